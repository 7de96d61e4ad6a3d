"""Reading numeric arrays from NumPy and MATLAB files."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

PathLike = str | os.PathLike[str]
ARRAY_SUFFIXES = (".npy", ".npz", ".mat")


def split_variable(source: PathLike) -> tuple[Path, str | None]:
    """ "capture.mat:H" names the variable H in capture.mat."""
    name, colon, variable = os.fspath(source).rpartition(":")
    if colon and Path(name).suffix.lower() in ARRAY_SUFFIXES:
        return Path(name).expanduser(), variable
    return Path(source).expanduser(), None


def load_array(source: PathLike, ndim: int = 0) -> np.ndarray:
    """The array in a .npy, .npz or .mat file; a .npy file is mapped, not read.

    MATLAB drops trailing axes of length 1; they are put back, up to `ndim` axes.
    """
    path, variable = split_variable(source)
    suffix = path.suffix.lower()
    if suffix not in ARRAY_SUFFIXES:
        raise ValueError(f"{path}: expected a {', '.join(ARRAY_SUFFIXES)} file")
    with path.open("rb") as file:
        signature = file.read(10)
    with _blaming(path):
        if suffix == ".mat":
            array = _load_hdf5(path, variable) if signature == b"MATLAB 7.3" else _load_matlab(path, variable)
            array = array.reshape(array.shape + (1,) * (ndim - array.ndim))
        elif signature.startswith(b"\x93NUMPY"):
            array = np.load(path, mmap_mode="r", allow_pickle=False)
        elif signature.startswith(b"PK"):
            with np.load(path, allow_pickle=False) as archive:
                array = archive[_choose(archive.files, variable, path)]
        else:
            raise ValueError("it is not a NumPy file")
        if array.dtype.kind not in "iufc":
            raise ValueError(f"it holds {array.dtype}, not numbers")
    return array


def load_channel(source: PathLike) -> np.ndarray:
    """A measured channel, (slots, antennas, users)."""
    channel = load_array(source, ndim=3)
    if channel.ndim != 3 or not channel.size:
        raise ValueError(f"{source}: a channel must have shape (slots, antennas, users), not {channel.shape}")
    return channel


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # the readers raise almost any type on a damaged file
        raise ValueError(f"cannot read {path}: {error}") from error


def _choose(names: Sequence[str], variable: str | None, path: Path) -> str:
    if variable in names or (variable is None and len(names) == 1):
        return variable or names[0]
    if not names:
        raise ValueError("it holds no numeric array")
    problem = "it holds several arrays" if variable is None else f"it has no array {variable!r}"
    raise ValueError(f"{problem}; choose from {', '.join(names)}, as in {path.name}:{names[0]}")


def _load_matlab(path: Path, variable: str | None) -> np.ndarray:
    from scipy.io import loadmat, whosmat

    listed = whosmat(str(path))
    name = _choose([name for name, _, kind in listed if kind not in ("char", "cell", "struct")], variable, path)
    return np.asarray(loadmat(str(path), variable_names=[name])[name])


def _load_hdf5(path: Path, variable: str | None) -> np.ndarray:
    import h5py

    with h5py.File(path) as file:
        names = [
            name
            for name, item in file.items()
            if isinstance(item, h5py.Dataset) and item.attrs.get("MATLAB_class") not in (b"char", b"cell")
        ]
        stored = file[_choose(names, variable, path)][()]
    return (stored["real"] + 1j * stored["imag"] if stored.dtype.names else stored).T  # MATLAB is column-major
