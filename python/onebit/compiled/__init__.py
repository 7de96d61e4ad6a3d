"""What all kernels share. Importing Numba takes half a second, so only what needs a kernel does, on first use."""
