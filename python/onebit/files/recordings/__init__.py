"""Captures of antenna samples in files."""

from .array_files import AXES
from .corrections import Corrected
from .notes import Notes
from .reader import Recording, files_of, is_recording, recorded_scenario
from .slot_reader import SlotReader
from .writer import recording_writer
