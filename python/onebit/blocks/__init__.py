"""The GNU Radio blocks. This is the only package that imports GNU Radio."""

try:
    from gnuradio import gr
except ImportError as error:
    raise ImportError(
        f"flowgraphs need GNU Radio 3.10, which this Python cannot import ({error}). Install it "
        "(apt-get install gnuradio) and use the Python that it belongs to; `gr-onebit doctor` tells more."
    ) from error

from ..link.packet_code import PacketCode
from ..released import moved_names
from .adaptive_receiver import adaptive_receiver
from .air_channel import air_channel
from .channel_estimator import channel_estimator
from .channel_replay import channel_replay
from .channel_source import channel_source
from .detector import detector
from .dithered_quantizer import dithered_quantizer
from .nmse_monitor import nmse_monitor
from .ofdm_modulator import ofdm_modulator
from .ofdm_receiver import ofdm_receiver
from .packed_bits import pack_bits, unpack_bits
from .packet_decoder import packet_decoder
from .packet_encoder import packet_encoder
from .pilot_transmitter import pilot_transmitter
from .pusch_channel import pusch_channel
from .pusch_receiver import pusch_receiver
from .pusch_transmitter import pusch_transmitter
from .quantizer import quantizer
from .radio_impairments import radio_impairments
from .recording_sink import recording_sink
from .recording_source import recording_source
from .runtime import BlockError, run, wait
from .sum_rate_monitor import sum_rate_monitor
from .symbol_monitor import symbol_monitor
from .synchroniser import synchroniser
from .uplink_receiver import uplink_receiver
from .uplink_transmitter import uplink_transmitter
from .zmq_source import zmq_source
from .zmq_tap import zmq_tap

__getattr__ = moved_names(__name__)

__all__ = [name for name, item in dict(vars()).items() if getattr(item, "__module__", "").startswith(__name__)]
__all__ += ["PacketCode"]
