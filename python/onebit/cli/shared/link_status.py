"""A link's status, for people or for programs."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from . import console


def print_link_status(summary: Mapping[str, Any], as_json: bool) -> None:
    """The table has a row for each user, and draws its delay profile as a digit for each tap, in tenths."""
    if as_json:
        console.print_json(summary)
        return
    columns: dict[str, Any] = {name: values for name, values in summary.items() if isinstance(values, np.ndarray)}
    del columns["heard"]
    columns["offset"] = [offset if np.isnan(offset) else f"{offset:.2e}" for offset in summary["offset"]]
    tenths = np.minimum(10 * summary["delay_profile"], 9).round().astype(int)
    columns["delay_profile"] = ["".join(".123456789"[tenth] for tenth in row) for row in tenths]
    console.print_table(["user", *columns], zip(range(len(tenths)), *columns.values(), strict=True))
