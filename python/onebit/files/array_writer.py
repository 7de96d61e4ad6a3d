"""Writing an array of unknown length as .npy, .npz or .mat, in bounded memory."""

import io
import os
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from ..logs import log
from .arrays import ARRAY_SUFFIXES, MappedArray, PathLike
from .output import move_into_place, scratch_file, whole_file

HEADER_BYTES = 128
COPY_BYTES = 2**23
HDF5_SLACK_BYTES = 2**16
MATLAB_HEADER = b"MATLAB 7.3 MAT-file, written by gr-onebit. HDF5 schema 1.00 .".ljust(116) + bytes(8) + b"\0\2IM"


def require_array_suffix(path: PathLike) -> None:
    if Path(path).suffix.lower() not in ARRAY_SUFFIXES:
        raise ValueError(f"cannot write {path}: its name must end in {', '.join(ARRAY_SUFFIXES)}")


@contextmanager
def array_writer(
    path: PathLike,
    row_shape: tuple[int, ...],
    name: str,
    extras: Callable[[], Mapping[str, np.ndarray]] = dict,
    is_live: bool = False,
) -> Iterator[Callable[[np.ndarray], object]]:
    """Yields a function that appends complex64 rows. A .npz or .mat file also gets `extras`, asked for at the end.

    What `is_live` cannot be made again, so if the run fails its rows are kept as NAME-partial.npy, which takes no room.
    """
    require_array_suffix(path)
    with scratch_file(path) as spool:
        try:
            with spool.open("wb") as file:
                file.seek(HEADER_BYTES)
                yield lambda rows: file.write(np.ascontiguousarray(rows, "<c8").data)
            publish_array(path, spool, row_shape, name, extras())
        except Exception:
            if is_live:
                _keep_rows(Path(path).expanduser(), spool, row_shape, extras)
            raise


def _keep_rows(path: Path, spool: Path, row_shape: tuple[int, ...], extras: Callable[[], Mapping[str, Any]]) -> None:
    row_bytes = 8 * int(np.prod(row_shape))
    with suppress(OSError):
        if (rows := (spool.stat().st_size - HEADER_BYTES) // row_bytes) > 0:
            names = (path.with_name(f"{path.stem}-partial{number or ''}.npy") for number in count())
            target = next(name for name in names if not name.exists())
            os.truncate(spool, HEADER_BYTES + rows * row_bytes)
            publish_array(target, spool, row_shape, "", {})
            log.warning("the first %d rows of %s are kept in %s", rows, path, target)
            for values in extras().values():
                with whole_file(target.with_suffix(".slots.npy")) as temporary:
                    np.save(temporary, values[:rows])


def publish_array(
    path: PathLike, spool: Path, row_shape: tuple[int, ...], name: str, extras: Mapping[str, np.ndarray]
) -> None:
    """Make the file out of a spool of complex64 rows that begins with HEADER_BYTES of room."""
    shape = (max(spool.stat().st_size - HEADER_BYTES, 0) // (8 * int(np.prod(row_shape))), *row_shape)
    with spool.open("r+b") as file:
        file.write(_npy_header(shape))
    suffix = Path(path).suffix.lower()
    if suffix == ".npy":
        move_into_place(spool, path)
        return
    with whole_file(path) as temporary:
        if suffix == ".npz":
            _write_npz(temporary, spool, name, extras)
        else:
            _write_matlab(temporary, spool, shape, name, extras)


def _npy_header(shape: tuple[int, ...]) -> bytes:
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<c8", "fortran_order": False, "shape": shape})
    assert header.tell() == HEADER_BYTES
    return header.getvalue()


def _write_npz(path: Path, spool: Path, name: str, extras: Mapping[str, np.ndarray]) -> None:
    with zipfile.ZipFile(path, "w") as archive:
        archive.write(spool, f"{name}.npy")
        for key, array in extras.items():
            with archive.open(f"{key}.npy", "w", force_zip64=True) as member:
                np.save(member, array)


def _write_matlab(path: Path, spool: Path, shape: tuple[int, ...], name: str, extras: Mapping[str, np.ndarray]) -> None:
    import h5py

    if hasattr(os, "posix_fallocate"):  # HDF5 crashes the process when a write fails, so try the room first
        with path.open("wb") as trial:
            sizes = [spool.stat().st_size, *(8 * array.size for array in extras.values())]
            os.posix_fallocate(trial.fileno(), 0, sum(sizes) + HDF5_SLACK_BYTES)
    source = spool.open("rb")
    source.seek(HEADER_BYTES)
    rows = MappedArray(source, np.dtype([("real", "<f4"), ("imag", "<f4")]), shape)
    step = max(COPY_BYTES // (8 * int(np.prod(shape[1:]))), 1)
    with h5py.File(path, "w", userblock_size=512) as file:
        dataset = file.create_dataset(name, shape[::-1], rows.dtype)
        _set_class(dataset, b"single")
        for start in range(0, shape[0], step):
            dataset[..., start : start + step] = rows[start : start + step].T
        for key, array in extras.items():
            _set_class(file.create_dataset(key, data=array.astype(float)[None]), b"double")
    with path.open("r+b") as written:
        written.write(MATLAB_HEADER)


def _set_class(dataset: Any, name: bytes) -> None:
    """As MATLAB does. h5py would declare the string null-padded, and libmatio then drops its last letter."""
    import h5py

    text = h5py.h5t.C_S1.copy()
    text.set_size(len(name))
    text.set_strpad(h5py.h5t.STR_NULLTERM)
    h5py.h5a.create(dataset.id, b"MATLAB_class", text, h5py.h5s.create(h5py.h5s.SCALAR)).write(np.array(name), text)
