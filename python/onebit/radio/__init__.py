"""Between a radio's stream and the estimators' slots."""
