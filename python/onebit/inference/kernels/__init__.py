"""The loops of the tracker, which Numba compiles."""
