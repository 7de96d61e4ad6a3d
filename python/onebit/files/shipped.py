"""The block definitions and examples that come with the package."""

import shutil
from pathlib import Path

PACKAGE = Path(__file__).parents[1]


def shipped(name: str) -> Path:
    """The grc or examples folder: in the package after pip or CMake, at the top of a checkout otherwise."""
    return next((folder for folder in (PACKAGE / name, PACKAGE.parents[1] / name) if folder.is_dir()), PACKAGE / name)


def example_path(name: str) -> Path:
    """Where an example file such as "link.yaml" is installed."""
    if not (path := shipped("examples") / name).is_file():
        raise FileNotFoundError(f"{name} is not among the examples in {path.parent}")
    return path


def copy_examples(folder: Path) -> tuple[int, int]:
    """Returns how many were copied, and how many were left alone because they were there."""
    folder.mkdir(parents=True, exist_ok=True)
    examples = [path for path in sorted(shipped("examples").iterdir()) if path.is_file()]
    missing = [path for path in examples if not (folder / path.name).exists()]
    for path in missing:
        shutil.copyfile(path, folder / path.name)
    return len(missing), len(examples) - len(missing)
