"""Scenario files: YAML whose keys are the arguments of Scenario."""

from pathlib import Path
from typing import Any

import numpy as np
import yaml

from ..scenario import KEYS, Scenario
from .arrays import ARRAY_SUFFIXES, PathLike, load_array, split_variable
from .output import whole_file
from .recordings import is_recording, recorded_scenario
from .typed_yaml import known_keys, read_mapping, reading, typed

MATRIX_AXES = {name: key.matrix_axes for name, key in KEYS.items() if key.matrix_axes}


def load_scenario(path: PathLike) -> Scenario:
    """Read a scenario. Paths to matrices are relative to the file. A recording gives the scenario that it carries."""
    path = Path(path).expanduser()
    if is_recording(path):
        if (scenario := recorded_scenario(path)) is None:
            raise ValueError(f"{path} carries no scenario")
        return scenario
    with reading(path):
        return complete_scenario(scenario_arguments(read_mapping(path), path.parent))


def complete_scenario(arguments: dict[str, Any]) -> Scenario:
    missing = [key for key in ("antennas", "users", "pilots") if key not in arguments]
    if missing:
        raise ValueError(f"{', '.join(missing)} must be given")
    return Scenario(**arguments)


def scenario_arguments(written: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Arguments for Scenario from keys and values as they were typed, with matrix files loaded."""
    arguments = {}
    for key, text in known_keys(written, KEYS).items():
        value = typed(key, text)
        if value is False and "off" in KEYS[key].choices:
            value = "off"
        if isinstance(value, str):
            if key in MATRIX_AXES and split_variable(value)[0].suffix.lower() in ARRAY_SUFFIXES:
                value = load_array(folder / Path(value).expanduser(), MATRIX_AXES[key])
            else:
                value = value.lower()
        if value is not None:
            arguments[key] = value
    return arguments


def files_of_scenario(path: PathLike) -> list[PathLike]:
    """All that `save_scenario` may write."""
    return [path, *(Path(path).with_suffix(f".{key}.npy") for key in MATRIX_AXES)]


def save_scenario(scenario: Scenario, path: PathLike) -> None:
    """Write a scenario. Matrices go beside it, as NAME.pilots.npy and so on."""
    path = Path(path).expanduser()
    arguments = scenario.plain_arguments()
    with whole_file(path) as temporary:
        for key in MATRIX_AXES:
            if isinstance(arguments.get(key), np.ndarray):
                matrix_path = path.with_suffix(f".{key}.npy")
                with whole_file(matrix_path) as matrix_temporary:
                    np.save(matrix_temporary, arguments[key])
                arguments[key] = matrix_path.name
        for key, value in arguments.items():
            if np.iscomplexobj(value):  # which YAML has no type for
                arguments[key] = np.char.strip(np.array(value).astype(str), "()").tolist()
        lines = [
            yaml.safe_dump({key: value}, default_flow_style=None if isinstance(value, list) else False)
            for key, value in arguments.items()
        ]
        temporary.write_text("".join(lines), "utf-8")
