"""The scenarios that GRC's Scenario block offers by name."""

from typing import Any

from .. import checks
from ..scenario import Scenario
from .scenario_file import load_scenario
from .shipped import example_path

# A link's air expects the amplitude that the Uplink Transmitter has by default.
_OF_A_LINK = {"reference_amplitude": 0.2}
PRESETS: dict[str, tuple[str, dict[str, Any]]] = {
    "paper": ("paper.yaml", {}),
    "link": ("link.yaml", _OF_A_LINK),
    "single_user": ("link.yaml", _OF_A_LINK | {"users": 1, "delay_profile": [1, 0, 0.5, 0, 0.25]}),
    "free_running": ("free_running.yaml", _OF_A_LINK),
}


def preset_scenario(name: str, **changes: Any) -> Scenario:
    """The scenario "paper", "link", "single_user" or "free_running", with any keys changed."""
    file, own_changes = PRESETS[checks.one_of("the preset", name, PRESETS)]
    return load_scenario(example_path(file)).replace(**own_changes).replace(**changes)
