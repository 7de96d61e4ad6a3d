"""Where the names of released modules live now, so that `onebit.rate.sum_rate` and its like keep importing."""

import sys
from collections.abc import Callable
from functools import partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any


def _each(old_folder: str, new_folder: str, modules: str) -> dict[str, str]:
    return {f"{old_folder}.{name}".lstrip("."): f"{new_folder}.{name}" for name in modules.split()}


# A released module, and the modules that took over its names.
MOVED = {
    "channel": "channel.models channel.replay",
    "correlation": "channel.spatial channel.temporal",
    "detection": "detection.detectors detection.likelihood",
    "dynamics": "channel.temporal",
    "estimators.base": "inference.estimator",
    "estimators.references": "estimators.unquantized measures.bound",
    "experiments.sweep": "experiments.sweep_plot",
    "frames": "transmit.transmitters",
    "io": "",
    "io.arrays": "files.arrays files.channel_files",
    "io.plots": "experiments.plots",
    "matrix_checks": "scenario.matrix_checks",
    "io.recordings.reader": "files.recordings.reader files.recordings.raw_files",
    "metrics": "measures.errors",
    "modulation": "transmit.constellations",
    "phases": "sync.carrier_phase",
    "pilots": "transmit.pilots inference.split_model",
    "probit": "inference.probit",
    "quantization": "adc.quantizer adc.samples adc.bussgang",
    "radio": "",
    "radio.packing": "adc.packing",
    "rate": "measures.rate detection.linear",
    "scenario": "scenario.scenario scenario.propagation",
    "sequences": "transmit.transmitters adc.dither",
    "simulation": "experiments.simulation experiments.outcome experiments.results",
    "slots": "sync.numbering",
    "splitmix": "randomness",
    "uplink": "channel.uplink",
    **_each("", "measures", "health intervals meters"),
    **_each("blocks", "blocks.runtime", "base blas failures item_block monitor numbered_input outbox ports"),
    **_each("blocks", "blocks.runtime", "running slot_block time_tags uplink_source"),
    **_each("cli", "cli.shared", "console grc_setup live_plot options recording_options status_lines"),
    **_each("estimators", "inference", "belief general_filter spatial_fit split_filter"),
    **_each("estimators", "inference", "split_model temporal_fit"),
    **_each("io", "files", "array_writer estimates_file output recordings scenario_file tables typed_yaml"),
    **_each("io", "streams", "client endpoint layout peers pmt_codec receiver sender stream_decoder tap_monitor wire"),
    **_each("io.recordings", "files.recordings", "notes sigmf_files slot_reader writer"),
    "radio.antenna_watch": "diagnosis.antennas",
    **_each("radio", "sync", "clock dc_removal frame_detector offsets synchroniser"),
}


def moved_names(module: str) -> Callable[[str], Any]:
    """The `__getattr__` of a module that has lost names or submodules since a release."""
    return partial(_find, module)


def _find(module: str, name: str) -> Any:
    if f"{module}.{name}".removeprefix("onebit.") in MOVED:
        return import_module(f"{module}.{name}")
    # Python probes for special names, and for submodules not yet imported; neither may start an import.
    is_package = "__path__" in vars(sys.modules[module])
    is_probe = name != "__all__" and (name.startswith("__") or (is_package and find_spec(f"{module}.{name}")))
    heirs = [] if is_probe else MOVED.get(module.removeprefix("onebit."), "").split()
    names = {key: item for heir in heirs for key, item in vars(import_module(f"onebit.{heir}")).items()}
    if name == "__all__" and heirs:
        return [key for key in names if not key.startswith("_")]
    if name not in names:
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    return names[name]


class _StandIns(MetaPathFinder, Loader):
    """Asked first, because an upgrade can leave a moved module's old file or folder behind."""

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        package, _, module = name.partition(".")
        is_gone = package == "onebit" and module in MOVED and not MOVED[module].startswith((f"{module}.", f"{module}_"))
        return ModuleSpec(name, self, is_package=True) if is_gone else None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = moved_names(module.__name__)


sys.meta_path.insert(0, _StandIns())
