"""Run with `./gr-onebit benchmark`."""
