"""Blocks for massive MIMO receivers with one-bit ADCs."""

from onebit import ESTIMATORS, Scenario, load_scenario
from onebit.blocks import (
    BlockError,
    channel_estimator,
    channel_replay,
    channel_source,
    nmse_monitor,
    quantizer,
    run,
    sum_rate_monitor,
    wait,
    zmq_source,
    zmq_tap,
)

__all__ = [
    "ESTIMATORS",
    "BlockError",
    "Scenario",
    "channel_estimator",
    "channel_replay",
    "channel_source",
    "load_scenario",
    "nmse_monitor",
    "quantizer",
    "run",
    "sum_rate_monitor",
    "wait",
    "zmq_source",
    "zmq_tap",
]
