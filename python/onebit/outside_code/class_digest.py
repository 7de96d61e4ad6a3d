"""A digest of what a user's class is now: its code, and every function and value of the user's that it reaches.

It is the same in every run of a script or a notebook, whatever their other lines say.
"""

import dis
import hashlib
import importlib
import importlib.util
import io
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import cloudpickle

from .digests import file_digest, is_installed

LOCKS = type(threading.Lock()), type(threading.RLock())
# What Python itself notes of a class or a module, and may note only later.
BOOKKEEPING = {"_abc_impl", "__dict__", "__weakref__", "__slotnames__", "__firstlineno__", "__annotations__"}


def class_digest(class_: type) -> str:
    """It raises what pickling raises, if the class reaches something whose state cannot be read."""
    digest = hashlib.sha256()
    _SteadyPickler(SimpleNamespace(write=digest.update)).dump(class_)
    return digest.hexdigest()


class _SteadyPickler(cloudpickle.CloudPickler):
    """Writes libraries' parts by name and the user's by content. What it writes is never read back."""

    def persistent_id(self, value: Any) -> Any:
        if type(value) in (set, frozenset):  # their order follows a random hash
            return sorted(value, key=repr)
        return value.encode(errors="surrogatepass") if type(value) is str else None  # equal ones may be one object

    def reducer_override(self, value: Any) -> Any:
        content = _content(value)
        # As a state, which is written after its owner, so that it may refer back to that.
        return super().reducer_override(value) if content is None else (list, (), [content])


def _content(value: Any) -> Any:
    """What stands for the value; None if pickling's usual way will do."""
    if isinstance(value, CodeType):  # without its lines and its file, which a notebook names at random
        return value.co_code, getattr(value, "co_exceptiontable", b""), value.co_consts, value.co_names
    if isinstance(value, ModuleType) and _is_the_users(value):
        path = getattr(value, "__file__", None) or ".py"
        members = {name: member for name, member in vars(value).items() if not name.startswith("__")}
        return members, "" if path.endswith(".py") else file_digest(path)
    if isinstance(value, type) and not _is_a_librarys(value):
        return value.__bases__, {name: member for name, member in vars(value).items() if name not in BOOKKEEPING}
    if isinstance(value, FunctionType) and not _is_a_librarys(value):
        cells = value.__closure__, value.__defaults__, value.__kwdefaults__, vars(value)
        return value.__code__, cells, list(_reached_by(value.__code__, value.__globals__))
    if isinstance(wrapped := getattr(value, "__dict__", {}).get("__wrapped__"), FunctionType):  # cached, or compiled
        return None if isinstance(value, FunctionType) else wrapped
    if isinstance(value, io.IOBase) and isinstance(name := getattr(value, "name", None), str):
        return file_digest(name) if getattr(value, "mode", "").startswith("r") else name
    return "a lock" if isinstance(value, LOCKS) else None


def _reached_by(code: CodeType, globals_: dict[str, Any]) -> Iterator[Any]:
    for instruction in dis.get_instructions(code):
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME") and instruction.argval in globals_:
            yield globals_[instruction.argval]
        elif instruction.opname == "IMPORT_NAME":
            yield _imported_late(instruction.argval)
        elif isinstance(instruction.argval, CodeType):
            yield from _reached_by(instruction.argval, globals_)


def _imported_late(name: str) -> ModuleType | None:
    """One of the user's is imported now, as it would be in the run."""
    with suppress(ImportError, ValueError):
        spec = importlib.util.find_spec(name.partition(".")[0])
        if spec and any(map(_is_a_users_path, [spec.origin, *(spec.submodule_search_locations or [])])):
            return importlib.import_module(name)
    return None


def _is_a_librarys(value: type | FunctionType) -> bool:
    """Not if it was made inside a function or by `exec`, and so cannot be found under its name."""
    module = sys.modules.get(value.__module__)
    if module is None or _is_the_users(module):
        return False
    if isinstance(value, FunctionType):
        return value.__globals__ is vars(module) and "<" not in value.__qualname__
    is_compiled = not any(isinstance(member, FunctionType) for member in vars(value).values())
    return is_compiled or getattr(module, value.__qualname__, None) is value


def _is_the_users(module: ModuleType) -> bool:
    places = [getattr(module, "__file__", None), *getattr(module, "__path__", [])]
    return module.__name__ == "__main__" or any(map(_is_a_users_path, places))


def _is_a_users_path(place: str | None) -> bool:
    path = Path(place or "")
    return path.is_absolute() and not (is_installed(path) or path.is_relative_to(Path(__file__).parents[1]))
