"""A digest of a class that no module holds, as in a script or a notebook. It is the same in every run."""

import dis
import hashlib
import importlib.util
import io
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from .digests import is_installed, module_digest, package_digest


def class_digest(class_: type) -> str:
    """Changes with its code, with the values and functions that this uses, and with the files that it imports."""
    pickler = _SteadyPickler(pickled := io.BytesIO())
    pickler.dump(class_)
    imported = "".join(_imported_digest(name) for name in sorted(pickler.modules - {"__main__", ""}))
    return hashlib.sha256(pickled.getvalue() + imported.encode()).hexdigest()


class _SteadyPickler(cloudpickle.CloudPickler):
    """Leaves out what differs from run to run. What it writes is never read back."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.modules: set[str] = set()  # the top-level ones that it has met

    def persistent_id(self, value: Any) -> Any:
        if type(value) in (set, frozenset):  # their order follows a random hash
            return sorted(value, key=repr)
        return value.encode(errors="surrogatepass") if type(value) is str else None  # equal ones may be one object

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, ModuleType | FunctionType | type):
            self._meet(value.__name__ if isinstance(value, ModuleType) else value.__module__)
        reduced = super().reducer_override(value)
        if isinstance(value, type) and reduced is not NotImplemented and len(reduced) > 2:
            return tuple, (value.__qualname__, value.__bases__), *reduced[2:]  # without cloudpickle's random id
        if isinstance(value, CodeType):  # without its lines and its file, which a notebook names at random
            for instruction in dis.get_instructions(value):
                if instruction.opname == "IMPORT_NAME":
                    self._meet(instruction.argval)
            names = value.co_names, value.co_varnames, value.co_freevars
            return tuple, (value.co_code, getattr(value, "co_exceptiontable", b""), value.co_consts, names)
        return reduced

    def _meet(self, module: str | None) -> None:
        self.modules.add((module or "").partition(".")[0])


def _imported_digest(name: str) -> str:
    try:
        spec = importlib.util.find_spec(name)
    except ValueError:  # a module that was made by hand
        return ""
    if spec and (folders := tuple(spec.submodule_search_locations or ())):
        return "" if is_installed(Path(folders[0])) else package_digest(folders)
    if spec and spec.origin and spec.has_location and not is_installed(Path(spec.origin)):
        return module_digest(Path(spec.origin))
    return ""
