"""Cell files: YAML or JSON, whose keys are the arguments of nr.Cell, nr.Carrier and nr.Grant."""

from inspect import Parameter, signature
from pathlib import Path
from typing import Any

from ..nr import Carrier, Cell, Grant
from .arrays import PathLike
from .typed_yaml import known_keys, read_mapping, reading, typed

LISTS = ("dmrs_symbols", "dmrs_ports", "slots")


def load_cell(path: PathLike | dict[str, Any], antennas: int = 0) -> Cell:
    """Read a 5G cell from a file, or from a dictionary of its keys. `antennas`, unless it is 0, replaces its own."""
    if isinstance(path, dict):
        return _cell(path, antennas)
    path = Path(path).expanduser()
    with reading(path):
        return _cell(read_mapping(path), antennas)


def _cell(written: Any, antennas: int) -> Cell:
    arguments = _arguments(Cell, written, "a cell")
    if not isinstance(arguments["grants"], list | tuple):
        raise ValueError("grants must be a list, with a '-' before each grant")
    grants = []
    for index, keys in enumerate(arguments["grants"]):
        try:
            grants.append(Grant(**_arguments(Grant, keys, "it")))
        except (ValueError, TypeError) as error:
            raise ValueError(f"grant {index}: {error}") from None
    carrier = Carrier(**_arguments(Carrier, arguments["carrier"], "the carrier"))
    return Cell(**arguments | {"carrier": carrier, "grants": grants} | ({"antennas": antennas} if antennas else {}))


def _arguments(kind: type, written: Any, name: str) -> dict[str, Any]:
    if not isinstance(written, dict):
        raise ValueError(f"{name} must hold lines of the form 'key: value'")
    parameters = signature(kind).parameters
    values = {key: typed(key, value) for key, value in known_keys(written, parameters).items()}
    values = {key: value for key, value in values.items() if value is not None}
    if missing := [key for key, each in parameters.items() if each.default is Parameter.empty and key not in values]:
        raise ValueError(f"{name} must have {' and '.join(missing)}")
    if values.get("slots") == []:
        raise ValueError("slots is empty; leave it out for a grant that holds in all")
    return values | {key: [values[key]] for key in LISTS if isinstance(values.get(key), int)}
