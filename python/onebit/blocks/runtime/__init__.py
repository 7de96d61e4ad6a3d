"""What the blocks share: their base classes, ports, tags, and how a run starts and ends."""

from .base import DONE, POLL_SECONDS, Block
from .failures import BlockError, has_failed_beside
from .item_block import ItemBlock
from .monitor import Monitor
from .numbered_input import NumberedInput, drop_slots
from .outbox import Outbox
from .ports import Port
from .running import run, wait
from .slot_block import REPORT_PORT, SlotBlock
from .time_tags import read_stamps, tag_time, timed_pieces, write_stamps
from .uplink_source import UplinkSource
