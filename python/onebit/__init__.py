"""Channel estimation for massive MIMO receivers with one-bit ADCs.

This package needs no GNU Radio. The blocks are imported with ``from gnuradio import onebit``.
"""

from . import nr
from .adc.bussgang import arcsine_law, bussgang_gain
from .adc.converters import digitize
from .adc.dither import dithered
from .adc.packing import pack_bits, unpack_bits
from .adc.quantizer import quantize
from .channel.impairments import Air, Impairments
from .channel.models import ClusteredChannel, GaussMarkovChannel, JakesChannel
from .channel.replay import ReplayChannel
from .channel.spatial import exponential_correlation
from .channel.temporal import jakes_eta
from .channel.uplink import Uplink
from .coding.transport_block import TransportBlock
from .detection.detectors import detect, detect_bits
from .detection.outside import Detector
from .diagnosis.slots import Diagnosis
from .estimators import ESTIMATORS, RECEIVERS, Estimator, make_estimator
from .experiments.simulation import simulate
from .experiments.sweep import sweep
from .experiments.training import training_set
from .files.cell_file import load_cell
from .files.channel_files import load_channel
from .files.presets import preset_scenario
from .files.recordings import Recording
from .files.scenario_file import load_scenario, save_scenario
from .files.shipped import example_path
from .link import LinkReceiver
from .link.messages import receive_bytes, transmit_bytes
from .link.packet_code import PacketCode
from .link.packets import holds_a_packet
from .measures.bound import nmse_bound
from .measures.errors import decibels, nmse, nmse_by_user, symbol_error_rate
from .measures.health import HealthMeter
from .measures.rate import achievable_rate, sum_rate
from .released import moved_names
from .scenario import PAPER_SCENARIO, Scenario
from .streams.client import Client
from .sync.synchroniser import Synchroniser
from .transmit.pilots import dft_pilots
from .transmit.transmitters import Transmitters

__version__ = "0.1.0"
__getattr__ = moved_names(__name__)

__all__ = [
    "ESTIMATORS",
    "PAPER_SCENARIO",
    "RECEIVERS",
    "Air",
    "Client",
    "ClusteredChannel",
    "Detector",
    "Diagnosis",
    "Estimator",
    "GaussMarkovChannel",
    "HealthMeter",
    "Impairments",
    "JakesChannel",
    "LinkReceiver",
    "PacketCode",
    "Recording",
    "ReplayChannel",
    "Scenario",
    "Synchroniser",
    "Transmitters",
    "TransportBlock",
    "Uplink",
    "achievable_rate",
    "arcsine_law",
    "bussgang_gain",
    "decibels",
    "detect",
    "detect_bits",
    "dft_pilots",
    "digitize",
    "dithered",
    "example_path",
    "exponential_correlation",
    "holds_a_packet",
    "jakes_eta",
    "load_cell",
    "load_channel",
    "load_scenario",
    "make_estimator",
    "nmse",
    "nmse_bound",
    "nmse_by_user",
    "nr",
    "pack_bits",
    "preset_scenario",
    "quantize",
    "receive_bytes",
    "save_scenario",
    "simulate",
    "sum_rate",
    "sweep",
    "symbol_error_rate",
    "training_set",
    "transmit_bytes",
    "unpack_bits",
]
