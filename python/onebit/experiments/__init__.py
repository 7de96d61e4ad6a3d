"""Studies made of many simulations: sweeps and the figures."""
