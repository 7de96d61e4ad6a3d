"""The estimation error as a block."""

from ..files.arrays import PathLike
from ..measures.meters import NmseMeter
from ..nr import Cell
from ..scenario import Scenario
from ..streams.layout import require_sizes
from .runtime import Monitor


class nmse_monitor(Monitor):
    """The NMSE in dB of the estimate on input 0 against the true channel on input 1.

    Args:
        scenario: or a 5G cell.
        window: slots in the running average; 0 for all of them.
        warmup: slots at the start to leave out of averages.
        report_every: slots between messages on the `report` port; 0 for none.
        csv: a file for one row a slot; empty for none.
    """

    def __init__(
        self, scenario: Scenario | Cell, window: int = 0, warmup: int = 0, report_every: int = 100, csv: PathLike = ""
    ) -> None:
        super().__init__(scenario, NmseMeter(require_sizes(scenario).users, window, warmup), report_every, csv)
