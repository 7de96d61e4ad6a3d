"""Decoding one burst on a resource grid. Nothing here knows of streams, packets or standards."""
