"""Holds the JSON of an installed `demo` or `simulate` against the reference values for the paper's scenario."""

import json
import statistics
import sys
from pathlib import Path

command, path = sys.argv[1:]
results = json.loads(Path(path).read_text())
for method, expected in {"blmmse": -6.36, "kalman": -10.41}.items():
    error = results[method]["nmse_db"]
    measured = statistics.mean(error[15:]) if command == "demo" else error
    print(f"{command}: {method} {measured:.2f} dB")
    assert abs(measured - expected) < 0.4, f"expected {expected}"
