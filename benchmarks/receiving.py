"""`python -m benchmarks.receiving FOLDER DETECTOR`: the processor seconds that any `receive` takes a sample.

The folder holds link.yaml, and one recording twice: short.cf32 and long.cf32. Their difference leaves the start-up out.
"""

import io
import json
import sys
import time
from contextlib import redirect_stdout
from pathlib import Path

from onebit import load_scenario
from onebit.cli import main


def processor_seconds(folder: Path, name: str) -> float:
    words = f"receive {folder}/{name}.cf32 --scenario {folder}/link.yaml --output {folder}/out --workers 1 --json"
    words += f" --detector {sys.argv[2]}"
    start = time.process_time()
    with redirect_stdout(io.StringIO()) as printed:
        main(words.split())
    assert min(json.loads(printed.getvalue())["packets_good"]) > 0
    return time.process_time() - start


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    short, long = (min(processor_seconds(folder, name) for _ in range(2)) for name in ("short", "long"))
    size = (folder / "long.cf32").stat().st_size - (folder / "short.cf32").stat().st_size
    print((long - short) / (size / 8 / load_scenario(folder / "link.yaml").antennas))
