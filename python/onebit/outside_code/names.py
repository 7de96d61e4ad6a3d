"""From a class, `file.py:Class`, `package.module:Class` or an entry point's name to the class."""

import importlib
import re
import sys
from collections.abc import Collection
from functools import reduce
from pathlib import Path
from typing import Any

from ..checks import one_of
from . import folders
from .calling import blamed_on
from .digests import files_read, noting_reads, source_digest

Method = str | type  # an estimator's or a detector's name, or its class


class InFile(str):
    """The name `file.py:Class` with that file's text, so that a worker on another machine needs no copy of it."""

    path: Path
    source: bytes
    digest: str


class OfClass(str):
    """A class's name, with the class. One that no module holds, as in a notebook, travels to a worker whole."""

    class_: type

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpacked, (str(self), self.packed())

    def packed(self) -> bytes:
        import cloudpickle

        return cloudpickle.dumps(self.class_)


def _of_class(name: str, class_: type) -> OfClass:
    found = OfClass(name)
    found.class_ = class_
    return found


def _unpacked(name: str, packed: bytes) -> OfClass:
    import cloudpickle

    return _of_class(name, cloudpickle.loads(packed))


def named(method: Any, built_in: Collection[str] = (), folder: Path = Path()) -> Any:
    """The name as it should be passed on. A file is looked for in `folder`, and read now."""
    if isinstance(method, type):
        name = method.__name__
        return _of_class(f"{method.__module__}:{name}" if name in built_in else name, method)
    if type(method) is not str or not (place := method.rpartition(":")[0]).endswith(".py"):
        return method
    found = InFile(method)
    found.path = (folder / Path(place).expanduser()).resolve()
    found.source = found.path.read_bytes()
    found.digest = source_digest(found.path, found.source)
    return found


def distinct(names: list[str]) -> list[str]:
    """Without repeats. Two classes of one name would share a row of results."""
    first: dict[str, Any] = {}
    for name in names:
        if getattr(first.setdefault(name, name), "class_", None) is not getattr(name, "class_", None):
            raise ValueError(f"two different estimators are both called {name}; give each class a name of its own")
    return list(first)


def installed(kind: str) -> dict[str, str]:
    """The names that packages have registered in the entry-point group `onebit.estimators` or `onebit.detectors`."""
    from importlib.metadata import entry_points  # slow to import

    points = entry_points(group=f"onebit.{kind}s")
    return {point.name: re.sub(r"\s|\[.*\]", "", point.value) for point in points}  # which may name extras


def outside_class(method: Any, kind: str, base: type, built_in: Collection[str]) -> Any:
    """The subclass of `base` that is so named."""
    if isinstance(method, base):
        raise TypeError(f"give the {kind}'s class, {type(method).__name__}, and not an object of it")
    name = named(method, built_in)
    if isinstance(name, OfClass):
        found: Any = name.class_
        problem = "it is not"
    else:
        if not isinstance(name, str) or ":" not in name:
            registered = installed(kind)
            if not (isinstance(name, str) and name in registered):
                one_of(f"the {kind} method (or a class, or file.py:Class)", name, [*built_in, *registered])
            name = registered[name]
        place, _, attribute = name.rpartition(":") if ":" in name else (name, "", "")
        with blamed_on(name):
            module = folders.load(name.path, name.source, name.digest) if isinstance(name, InFile) else _imported(place)
        found = reduce(lambda holder, part: getattr(holder, part, None), attribute.split("."), module)
        problem = f"{place} has no {attribute or 'class named'}" if found is None else f"{attribute} is not one"
    if not (isinstance(found, type) and issubclass(found, base)):
        raise TypeError(f"the {kind} {name} must be a subclass of onebit.{base.__name__}, but {problem}")
    if isinstance(name, InFile):
        folders.adopt(found, module)
    return found


def _imported(name: str) -> Any:
    if name not in sys.modules:
        with noting_reads() as digests:
            importlib.import_module(name)
        files_read[folders.owner_of(name)] |= digests
    return sys.modules[name]
