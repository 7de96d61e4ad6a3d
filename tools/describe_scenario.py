"""Write the scenario's GRC block, typed signatures and table of keys: ./gr-onebit python tools/describe_scenario.py

All follow from the keys' declarations in onebit/scenario, and a test fails if they are out of date.
"""

import re
import textwrap
from pathlib import Path
from typing import Any

import yaml

from onebit.files.presets import PRESETS
from onebit.scenario.keys import REQUIRED, Key
from onebit.scenario.scenario import KEYS, PARTS, POSITIONAL_KEYS

ROOT = Path(__file__).parents[1]
PART_OF = {name: part.__name__.replace("Adc", "ADC").replace("Ofdm", "OFDM") for part in PARTS for name in vars(part)}
# A new block starts as the paper's scenario.
BLOCK_DEFAULTS = {"antennas": 128, "users": 4, "pilots": 20, "snr_db": -5, "eta": 0.9881, "correlation": 0.6}
WRITTEN_DEFAULTS = {"speed_kmh": "3", "carrier_hz": "2.5e9"}
LABELS = {"snr_db": "SNR", "speed_kmh": "Speed", "carrier_hz": "Carrier", "qpsk": "QPSK", "16qam": "16-QAM"}
LABELS |= {"interferer_db": "Interferer (dB)"}
LABELS |= {"64qam": "64-QAM", "ldpc": "5G LDPC"} | {f"cdl-{letter}": f"3GPP CDL-{letter.upper()}" for letter in "abcde"}
# GRC's fields cannot be left empty, so a menu chooses between eta and a speed.
AGING = {"id": "aging", "label": "Fading Set By", "dtype": "enum", "default": "eta", "options": ["eta", "speed"]}
ONLY_WITH = {"eta": "eta", "speed_kmh": "speed"}
SHOWN_WITH = ONLY_WITH | {"carrier_hz": "speed", "slot_interval": "speed"}
PRESET = {"id": "preset", "label": "Preset", "dtype": "enum", "default": "none", "options": ["none", *PRESETS]}
PRESET_LABELS = ["None", "The paper's", "Link, two users", "Link, one user", "Link, two users with no common clock"]
CHANGES = {"id": "changes", "label": "Changes", "dtype": "raw", "default": "{}"}

BLOCK = """\
# Written by tools/describe_scenario.py from the keys in python/onebit/scenario.
id: onebit_scenario
label: Scenario
category: '[One-Bit MIMO]'
flags: [show_id, python, not_dsp, disable_bypass]

parameters:
{parameters}
asserts:
- >-
    ${{ "There must be at least as many pilots as users"
    and (preset != 'none' or not isinstance(pilots, int) or pilots >= users) }}

value: >-
{value}

# The keys are quoted because GRC would rewrite a keyword that shares its name with a variable.
templates:
    imports: from gnuradio import onebit
    var_make: |-
        <%
            graph = getattr(getattr(id, '_param', None), 'parent_flowgraph', None)
            pads = [block for block in getattr(graph, 'blocks', []) if block.enabled and block.key.startswith('pad_')]
            if any(id + '.' in str(pad.params['vlen'].get_value()) for pad in pads):
                raise ValueError("GRC sizes a hier block's pads before its variables exist, so a pad's Vector Length"
                                 " cannot use " + id + ". Give it a number or a Parameter; see docs/companion.md")
        %>\\
        % if preset != 'none':
        self.${{id}} = ${{id}} = onebit.preset_scenario('${{preset}}', **${{changes}})
        % else:
        self.${{id}} = ${{id}} = onebit.Scenario(**{{
{every_argument}
        }})
        % endif
    callbacks:
    - |-
        % if preset != 'none':
        self.set_${{id}}(self.get_${{id}}().replace(**${{changes}}))
        % else:
        self.set_${{id}}(self.get_${{id}}().replace(**{{
{tunable_arguments}
        }}))
        % endif

documentation: |-
    Describes the array and its users once. Other blocks take this block's ID, and derive their port sizes from it.

    Parameters; those with a star may follow a slider while the flowgraph runs.
        Preset: a whole scenario in the place of the fields below. A link's suits the other blocks' defaults.
        Changes*: keys of the preset to change, such as {{'snr_db': 3, 'code': 'ldpc'}}. Name a slider here.
{documentation}

file_format: 1
"""


SIGNATURES = '''\
"""Written by tools/describe_scenario.py from the keys' declarations, for editors and type checkers."""

from __future__ import annotations

from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from .scenario import Scenario


class Signatures:
    if TYPE_CHECKING:

        def __init__(
            self,
{constructor}
        ) -> None: ...

        def replace(
            self,
            *,
{changes}
        ) -> Scenario:
            """A copy with some arguments changed."""
'''


def signatures() -> str:
    def annotation(name: str) -> str:
        key = KEYS[name]
        if key.is_list or key.matrix_axes:
            kind = "ArrayLike"
        else:
            declared = next(part.__annotations__[name] for part in PARTS if name in vars(part))
            kind = getattr(declared, "__name__", str(declared).removesuffix(" | None"))
        return f"{name}: {kind}" + " | None" * (key.default is None)

    def with_default(name: str) -> str:
        default = KEYS[name].default
        return annotation(name) + ("" if default is REQUIRED else f" = {default!r}".replace("'", '"'))

    constructor = [with_default(name) for name in KEYS]
    constructor.insert(len(POSITIONAL_KEYS), "*")
    changes = [f"{annotation(name)} = ..." for name in KEYS]
    return SIGNATURES.format(
        constructor="\n".join(f"{'':12}{line}," for line in constructor),
        changes="\n".join(f"{'':12}{line}," for line in changes),
    )


def label(name: str) -> str:
    unit = KEYS[name].unit if name in KEYS else ""
    return LABELS.get(name, name.replace("_", " ").title().replace("Adc", "ADC")) + f" ({unit})" * bool(unit)


def parameter(name: str, key: Key) -> dict[str, Any]:
    default = BLOCK_DEFAULTS.get(name, key.default)
    written = WRITTEN_DEFAULTS.get(name, f"{default:g}" if isinstance(default, float) else str(default))
    is_raw = key.is_list or key.matrix_axes
    dtype = (
        "raw" if is_raw else {type(None): "raw", str: "enum", bool: "bool", int: "int", float: "real"}[type(default)]
    )
    fields: dict[str, Any] = {"id": name, "label": label(name), "dtype": dtype, "default": written}
    if key.choices:
        fields |= {"options": list(key.choices), "option_labels": [label(option) for option in key.choices]}
    elif dtype == "bool":
        fields |= {"options": ["True", "False"], "option_labels": ["Yes", "No"]}
    if name in SHOWN_WITH:
        fields["hide"] = (
            f"${{ '{'none' if name in ONLY_WITH else 'part'}' if aging == '{SHOWN_WITH[name]}' else 'all' }}"
        )
    elif name not in BLOCK_DEFAULTS:  # the canvas shows what differs from the default; a matrix cannot be compared
        usual = (written, str(default))
        fields["hide"] = f"${{ 'part' if str({name}) in {tuple(dict.fromkeys(usual))} else 'none' }}"
    if name not in (*POSITIONAL_KEYS, *SHOWN_WITH, "modulation"):
        fields["category"] = PART_OF[name]
    return fields


def arguments(names: list[str]) -> str:
    lines = []
    for name in names:
        line = f"    '{name}': '${{{name}}}'," if KEYS[name].choices else f"    '{name}': ${{{name}}},"
        lines += [f"% if aging == '{ONLY_WITH[name]}':", line, "% endif"] if name in ONLY_WITH else [line]
    return textwrap.indent("\n".join(lines), " " * 8)


def grc_block() -> str:
    names = list(KEYS)
    for name in reversed(list(SHOWN_WITH)[1:]):
        names.insert(names.index("eta") + 1, names.pop(names.index(name)))
    parameters = [parameter(name, KEYS[name]) for name in names]
    parameters.insert(names.index("eta"), AGING | {"option_labels": ["Eta", "Speed"], "hide": "part"})
    for fields in parameters:
        hide = fields.get("hide", "none")
        usual = hide[3:-2] if hide.startswith("$") else repr(hide)
        fields["hide"] = f"${{ 'all' if preset != 'none' else {usual} }}"
    parameters[:0] = [
        PRESET | {"option_labels": PRESET_LABELS, "hide": "${ 'part' if preset == 'none' else 'none' }"},
        CHANGES | {"hide": "${ 'all' if preset == 'none' else 'none' if changes else 'part' }"},
    ]
    chosen = {name: f" if aging == '{choice}' else None" for name, choice in ONLY_WITH.items()}
    keys = ", ".join(f"{name}={name}{chosen.get(name, '')}" for name in names)
    value = f"${{ onebit.preset_scenario(preset, **changes) if preset != 'none' else onebit.Scenario({keys}) }}"
    return BLOCK.format(
        parameters=yaml.safe_dump(parameters, sort_keys=False, indent=4, width=120),
        value=textwrap.indent(textwrap.fill(value, 116), " " * 4),
        every_argument=arguments(names),
        tunable_arguments=arguments([name for name in names if not KEYS[name].fixed]),
        documentation="\n".join(
            f"        {label(name)}{'*' * (not KEYS[name].fixed)}: {KEYS[name].meaning}" for name in names
        ),
    )


def manual_table() -> str:
    def default(key: Key) -> str:
        shown = f"{key.default:g}" if isinstance(key.default, float) else str(key.default).lower()
        if key.choices:
            return f"`{shown}`; or " + ", ".join(f"`{option}`" for option in key.choices if option != key.default)
        return "required" if key.default is REQUIRED else "not set" if key.default is None else shown

    def meaning(key: Key) -> str:
        return key.help.replace("{unit}", key.unit)

    names = [name for part in PARTS for name in vars(part) if name in KEYS]
    rows = (
        f"| `{name}`{'*' * KEYS[name].per_user} | {meaning(KEYS[name])} | {default(KEYS[name])} |\n" for name in names
    )
    return "| key | meaning | default |\n|---|---|---|\n" + "".join(rows)


def current_files() -> dict[Path, str]:
    page = ROOT / "docs" / "python.md"
    manual = re.sub(r"(?m)^\| key \| meaning \| default \|.*\n(\|.*\n)+", lambda _: manual_table(), page.read_text())
    return {
        ROOT / "grc" / "onebit_scenario.block.yml": grc_block(),
        ROOT / "python" / "onebit" / "scenario" / "signatures.py": signatures(),
        page: manual,
    }


if __name__ == "__main__":
    for path, text in current_files().items():
        path.write_text(text)
