"""What programs and flowgraphs can depend on, as plain data, and how a later version may differ from it."""

import argparse
import dis
import importlib
import inspect
import re

import yaml

import onebit
from onebit.cli import build_parser

# The packages that offer names. All of `__all__` counts, and of a package without one, the names given here.
PACKAGES = {
    "onebit": [],
    "onebit.blocks": [],
    "onebit.blocks.runtime": ["Block", "ItemBlock", "SlotBlock", "Monitor", "DONE", "POLL_SECONDS"],
    "onebit.link": ["Frame", "LinkReceiver"],
    "gnuradio.onebit": [],
}
# Members that have a docstring only for the package's own use.
WORKINGS = {
    "Detector": ["process"],
    "Frame": ["()"],
    "LinkReceiver": ["framer", "demodulator"],
    "Scenario": ["idle_keys"],
    "Synchroniser": ["push_in_place"],
}


def describe_names(root):
    """What each package offers, and of each class the members that the manual, GRC or a docstring documents."""
    quoted = {word for page in (root / "docs").glob("*.md") for word in _quoted_words(page.read_text())}
    called = {word for path in (root / "grc").glob("*.yml") for word in re.findall(r"(\w+)\(", path.read_text())}
    described = {}
    for name, offered in PACKAGES.items():
        package = importlib.import_module(name)
        items = {key: getattr(package, key) for key in offered or package.__all__}
        described[name] = {key: _documented(item, quoted | called) for key, item in items.items()}
    return described


def _documented(item, words):
    described = describe(item)
    if not isinstance(described, dict):
        return described
    docstrings = "\n".join(base.__doc__ or "" for base in _our_bases(item))
    listed = re.findall(r"^ +(\w+(?:, \w+)*): ", docstrings, re.M)
    words = words | {"()", *_quoted_words(docstrings), *", ".join(listed).split(", ")}
    return {
        key: member
        for key, member in described.items()
        if (key in words or _has_docstring(item, key)) and key not in WORKINGS.get(item.__name__, [])
    }


def _quoted_words(text):
    return re.findall(r"\w+", " ".join(re.findall(r"```.*?```|`[^`]+`", text, re.S)))


def _has_docstring(class_, key):
    member = inspect.getattr_static(class_, key, None)
    return hasattr(member, "__get__") and bool(member.__doc__)


def _our_bases(class_):
    return [base for base in class_.__mro__ if base.__module__.startswith("onebit")]


def _members(class_):
    """Those that it declares, and those that its methods set."""
    yield from vars(class_)
    yield from vars(class_).get("__annotations__", {})
    for method in filter(inspect.isfunction, vars(class_).values()):
        yield from (step.argval for step in dis.get_instructions(method) if step.opname == "STORE_ATTR")


def describe(item):
    """A function's parameters; a class's public members, with its constructor as "()"; None for anything else."""
    if not (callable(item) and getattr(item, "__module__", "").startswith("onebit")):
        return None
    if not inspect.isclass(item):
        return _parameters(item)
    ours = _our_bases(item)
    members = {key for base in ours for key in _members(base)}
    described = {key: describe(getattr(item, key, None)) for key in sorted(members) if not key.startswith("_")}
    constructs = any("__init__" in vars(base) or "__new__" in vars(base) for base in ours)
    is_plain = constructs and not issubclass(item, int) and not getattr(item, "_is_protocol", False)
    return described | ({"()": _parameters(item)} if is_plain else {})


def _parameters(function):
    return [
        re.sub(r" at 0x\w+", "", str(parameter.replace(annotation=parameter.empty)))
        + " by keyword" * (parameter.kind is parameter.KEYWORD_ONLY)
        for parameter in inspect.signature(function).parameters.values()
    ]


def describe_flags():
    (commands,) = (action for action in build_parser()._actions if isinstance(action, argparse._SubParsersAction))
    return {
        command: {
            flag: {
                "nargs": str(action.nargs),
                "default": str(action.default),
                "required": action.required,
                "choices": {"one of": list(action.choices or [])},
            }
            for action in parser._actions
            for flag in action.option_strings or [action.dest]
        }
        for command, parser in commands.choices.items()
    }


def describe_grc(root):
    described = {}
    for path in sorted((root / "grc").glob("*.block.yml")):
        block = yaml.safe_load(path.read_text())
        described[block["id"]] = {
            parameter["id"]: {
                "default": str(parameter.get("default", "")),
                "options": {"one of": [str(option) for option in parameter.get("options", [])]},
            }
            for parameter in block["parameters"]
        } | {
            f"{side} {port.get('id', index)}": port.get("dtype", "message")
            for side in ("inputs", "outputs")
            for index, port in enumerate(block.get(side, []))
        }
    return described


def describe_choices():
    return {"estimators": {"one of": list(onebit.ESTIMATORS)}, "receivers": {"one of": list(onebit.RECEIVERS)}}


def breaks(released, current, place=""):
    """Every way in which `current` would fail a user of `released`. Additions are no break."""
    if isinstance(released, dict) and "one of" in released:
        if current["one of"]:  # none means that anything goes
            yield from (f"{place} lost {option}" for option in released["one of"] if option not in current["one of"])
    elif isinstance(released, dict) and isinstance(current, dict):
        for key, value in released.items():
            yield from breaks(value, current[key], f"{place} {key}") if key in current else [f"{place} lost {key}"]
    elif isinstance(released, list) and isinstance(current, list):
        by_position = [each for each in released if not (each.endswith(" by keyword") or each.startswith("**"))]
        by_keyword = {parameter.removesuffix(" by keyword") for parameter in current}
        is_kept = current[: len(by_position)] == by_position and all(
            parameter.removesuffix(" by keyword") in by_keyword for parameter in released
        )
        if not is_kept or any("=" not in parameter for parameter in set(current) - set(released)):
            yield f"{place} took {released}, and now takes {current}"
    elif released is not None and released != current:
        yield f"{place} was {released}, and is now {current}"
