"""Blocks for massive MIMO receivers with one-bit ADCs."""

from onebit import ESTIMATORS, RECEIVERS, Scenario, decibels, load_scenario, nmse_bound
from onebit.blocks import (
    BlockError,
    adaptive_receiver,
    channel_estimator,
    channel_replay,
    channel_source,
    detector,
    dithered_quantizer,
    nmse_monitor,
    quantizer,
    run,
    sum_rate_monitor,
    symbol_monitor,
    wait,
    zmq_source,
    zmq_tap,
)

__all__ = [
    "ESTIMATORS",
    "RECEIVERS",
    "BlockError",
    "Scenario",
    "adaptive_receiver",
    "channel_estimator",
    "channel_replay",
    "channel_source",
    "decibels",
    "detector",
    "dithered_quantizer",
    "load_scenario",
    "nmse_bound",
    "nmse_monitor",
    "quantizer",
    "run",
    "sum_rate_monitor",
    "symbol_monitor",
    "wait",
    "zmq_source",
    "zmq_tap",
]
