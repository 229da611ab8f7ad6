"""People's files as parts of a spec. The readers take bytes, and never open a user's path."""

from nanoring_engine.readers.options import SIDE_FILES, ImportOptions
from nanoring_engine.readers.parts import Imported, read_density, read_part
from nanoring_engine.readers.source import MAX_FILE_BYTES, Source

__all__ = [
    "MAX_FILE_BYTES",
    "SIDE_FILES",
    "ImportOptions",
    "Imported",
    "Source",
    "read_density",
    "read_part",
]
