"""One way to read every recording format."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ... import checks
from ...limits import MAX_POSITION
from ...logs import log
from ...scenario import Scenario
from ..arrays import ARRAY_SUFFIXES, PathLike, blaming, has_array_header, open_array, split_variable
from ..output import protect
from . import meta_sink
from .array_files import AXES, array_samples
from .csv_files import CSV_SUFFIX, open_csv
from .joining import in_number_order, joined
from .kraken_files import KRAKEN_SUFFIX, SYNC_WORD, open_kraken
from .notes import NOTES_SUFFIX, Notes, notes_path, read_json
from .pipes import STDIN, is_pipe
from .raw_files import BITS_SUFFIX, open_raw
from .sample_types import checked_part_type
from .sigmf_files import COLLECTION, DATA, META, is_archive, is_sigmf, open_sigmf, partner, sigmf_notes
from .stored import Stored

PIECE_BYTES = 2**21


class Recording:
    """A capture, as a stream of (M,) samples.

    Args:
        paths: one file, or one for each antenna or board. A named pipe, or "-" for standard input, gives raw samples.
        antennas: M, for files that do not state it.
        axes: one of AXES: the order of an array whose shape does not tell, or "antennas,samples" for a planar raw file.
        sample_type: of raw samples, such as "int16" or "complex64_be", where the name does not tell or is wrong.

    Attributes:
        length: samples for each antenna; None for a pipe.
        slot_length: as the array's shape gives it, or 0.
        notes: what the file says of itself.
    """

    notes: Notes
    length: int | None

    def __init__(
        self, paths: PathLike | Sequence[PathLike], antennas: int = 0, axes: str = "", sample_type: str = ""
    ) -> None:
        sources = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
        if not sources:
            raise ValueError("no recording is named")
        self.paths = [_located(source) for source in sources]
        axes = axes and checks.one_of("axes", axes, AXES)
        self._stored = _open_all(sources, antennas, axes, checked_part_type(sample_type) if sample_type else None)
        self.notes, self.length, self.slot_length = self._stored.notes, self._stored.length, self._stored.slot_length
        self._is_stopped = False
        if antennas and antennas != self.notes.antennas:
            raise ValueError(f"{self} has {self.notes.antennas} antennas, not the {antennas} expected")
        if self.length == 0:
            raise ValueError(f"{self} holds no samples")
        if self.length is not None and self.length < self.notes.length:
            log.warning("%s has been cut short: it has %d of its %d samples", self, self.length, self.notes.length)
        protect(self, [*self._stored.files, *(file for path in self.paths for file in files_of(path))])

    def __str__(self) -> str:
        if self.paths == [STDIN]:
            return "the standard input"
        return f"the set of {len(self.paths)} files from {self.paths[0]}" if self.paths[1:] else str(self.paths[0])

    @property
    def is_live(self) -> bool:
        """Whether it is a pipe, whose samples cannot be read again."""
        return self.length is None

    def is_aligned(self, scenario: Scenario) -> bool:
        """Whether it holds whole slots. If it does not say, a preamble or OFDM means that it does not."""
        has_frames = len(scenario.preamble_matrix) or scenario.subcarriers
        return not has_frames if self.notes.aligned is None else self.notes.aligned

    def check_slots(self, scenario: Scenario) -> None:
        stated = self.slot_length or (self.notes.aligned and self.notes.scenario and self.notes.scenario.slot_length)
        if stated and stated != scenario.slot_length:
            raise ValueError(f"{self} has slots of {stated} symbols, but the scenario's have {scenario.slot_length}")

    def pieces(self) -> Iterator[tuple[int, np.ndarray]]:
        """All samples, a few megabytes at a time, each piece with its position in the original stream.

        While a pipe has nothing to give, the pieces are empty.
        """
        unit = self.slot_length or 1
        step = max(PIECE_BYTES // (8 * self.notes.antennas * unit), 1) * unit
        for index, position, count in self._stored.stretches(MAX_POSITION):
            done = 0
            while done < count and not self._is_stopped:
                with blaming(self.paths[0]):
                    samples = self._stored.read(index + done, index + min(done + step, count))
                if samples is None:
                    if not index + done:
                        raise ValueError(f"{self} ended without a sample")
                    return
                yield position + done, samples
                done += len(samples)

    def stop(self) -> None:
        """End `pieces` early, which is how an endless pipe is ended."""
        self._is_stopped = True


def _open_all(sources: Sequence[PathLike], antennas: int, axes: str, chosen: np.dtype | None) -> Stored:
    """A shell's pattern also lists the files that belong to others, and puts rx10 before rx2."""
    names = [os.fspath(source) for source in sources]
    if len(names) == 1:
        return _open(names[0], antennas, antennas, axes, chosen)
    if names != (ordered := in_number_order(names)) and any(
        names == sorted(names, key=key) for key in (str, _collated)
    ):
        log.info("the antennas' files are taken in the order of their numbers: %s", " ".join(ordered))
        names = ordered
    names = [name for name in names if not name.endswith((NOTES_SUFFIX, ".hdr"))]
    if all(name.lower().endswith(KRAKEN_SUFFIX) for name in names):
        _warn_of_idle_type(Path(names[0]), chosen)
        with blaming(Path(names[0])):
            return open_kraken([_located(name) for name in names])
    parts: dict[int, Stored] = {}
    claimed: set[Path] = set()
    ranks = [(not name.lower().endswith(COLLECTION), not is_sigmf(_located(name))) for name in names]
    for index in sorted(range(len(names)), key=ranks.__getitem__):
        if (path := _located(names[index])).resolve() not in claimed:
            share = antennas // len(names) if antennas % len(names) == 0 else 0
            # Radios of two channels are common. Any other shortfall is more likely a file that was forgotten.
            width = share if share and (share == 2 or axes) else 1
            parts[index] = _open(names[index], width, share or 1, axes, chosen)
            claimed |= {file.resolve() for file in parts[index].files if is_sigmf(path)}
    if len(parts) > 1 and any(part.is_width_assumed and part.notes.antennas > 1 for part in parts.values()):
        log.warning(
            "there are %d files for %d antennas, so each is read as %d channels, interleaved",
            len(parts),
            antennas,
            share,
        )
    return joined([parts[index] for index in sorted(parts)])


def _collated(name: str) -> str:
    """Most locales sort without regard to punctuation."""
    return "".join(filter(str.isalnum, name.lower()))


def _open(source: PathLike, raw_antennas: int, array_antennas: int, axes: str, chosen: np.dtype | None) -> Stored:
    path = _located(source)
    if is_sigmf(path):
        with blaming(path):
            return open_sigmf(path, chosen)
    notes, head = _notes_beside(path), b""
    if not is_pipe(path):
        with path.open("rb") as file:
            head = file.read(16)
    array = open_array(source) if path.suffix.lower() in ARRAY_SUFFIXES or has_array_header(head) else None
    with blaming(path):
        if array is not None:
            stored = array_samples(path, array, notes, notes.antennas or array_antennas, axes)
        elif meta_sink.is_header(head) or _has_detached_headers(path):
            stored = meta_sink.open_meta_sink(path, not meta_sink.is_header(head))
        elif head.startswith(SYNC_WORD) or path.suffix.lower() == KRAKEN_SUFFIX:
            stored = open_kraken([path])
        elif path.suffix.lower() == CSV_SUFFIX and not is_pipe(path):
            stored = open_csv(path)
        else:
            is_width_assumed = not notes.antennas
            stored = open_raw(path, notes, notes.antennas or raw_antennas, axes == AXES[2], chosen)
            stored.is_width_assumed = is_width_assumed
            if is_width_assumed and path.suffix.lower() != BITS_SUFFIX:  # another tool's raw samples
                return stored
    _warn_of_idle_type(path, chosen)
    return stored


def _warn_of_idle_type(path: Path, chosen: np.dtype | None) -> None:
    if chosen is not None:
        log.warning("the sample type has no effect on %s, whose format tells its own", path)


def _has_detached_headers(path: Path) -> bool:
    if is_pipe(path) or not meta_sink.detached_headers(path).is_file():
        return False
    with meta_sink.detached_headers(path).open("rb") as file:
        return meta_sink.is_header(file.read(16))


def files_of(recording: PathLike) -> list[Path]:
    """The samples' file, then the one that describes it, if that is another."""
    path = split_variable(recording)[0]
    if path.suffix.lower() in (META, DATA):
        return [partner(path, DATA), partner(path, META)]
    return [path] if is_archive(path) else [path, notes_path(path)]


def is_recording(path: PathLike) -> bool:
    """Going by its name."""
    path = split_variable(path)[0]
    return is_sigmf(path) or path.suffix.lower() in (*ARRAY_SUFFIXES, BITS_SUFFIX) or notes_path(path).exists()


def recorded_scenario(source: PathLike) -> Scenario | None:
    path = _located(source)
    if not is_sigmf(path):
        return _notes_beside(path).scenario
    with blaming(path):
        return sigmf_notes(path).scenario


def _located(source: PathLike) -> Path:
    """A SigMF pair may be named without its ending."""
    path = split_variable(source)[0]
    if path == STDIN:
        return path
    if not path.exists() and path.with_name(path.name + META).exists():
        return path.with_name(path.name + META)
    if path.is_dir():
        raise ValueError(f"{path} is a folder, not a recording")
    path.stat()
    return path


def _notes_beside(path: Path) -> Notes:
    if not notes_path(path).exists():
        return Notes()
    with blaming(notes_path(path)):
        return Notes.from_json(read_json(notes_path(path)))
