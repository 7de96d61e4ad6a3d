"""Running estimators and detectors that live outside the package."""
