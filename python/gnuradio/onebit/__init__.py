"""Blocks for massive MIMO receivers with one-bit ADCs."""

from onebit import ESTIMATORS, RECEIVERS, Scenario, decibels, load_scenario, nmse_bound
from onebit import blocks as _blocks

__all__ = ["ESTIMATORS", "RECEIVERS", "Scenario", "decibels", "load_scenario", "nmse_bound"]
__all__ += _blocks.__all__
globals().update({name: getattr(_blocks, name) for name in _blocks.__all__})
