"""Channel estimation for massive MIMO receivers with one-bit ADCs.

This package needs no GNU Radio. The blocks are imported with ``from gnuradio import onebit``.
"""

from .channel import GaussMarkovChannel, ReplayChannel
from .correlation import exponential_correlation, jakes_eta
from .estimators import ESTIMATORS, Estimator, make_estimator
from .io.client import Client
from .io.scenario_file import load_scenario, save_scenario
from .metrics import decibels, nmse, nmse_by_user
from .pilots import dft_pilots
from .quantization import arcsine_law, bussgang_gain, quantize
from .rate import achievable_rate, sum_rate
from .scenario import PAPER_SCENARIO, Scenario
from .simulation import simulate
from .uplink import Uplink

__version__ = "0.1.0"

__all__ = [
    "ESTIMATORS",
    "PAPER_SCENARIO",
    "Client",
    "Estimator",
    "GaussMarkovChannel",
    "ReplayChannel",
    "Scenario",
    "Uplink",
    "achievable_rate",
    "arcsine_law",
    "bussgang_gain",
    "decibels",
    "dft_pilots",
    "exponential_correlation",
    "jakes_eta",
    "load_scenario",
    "make_estimator",
    "nmse",
    "nmse_by_user",
    "quantize",
    "save_scenario",
    "simulate",
    "sum_rate",
]
