"""Reads contents as the files of an import."""

import io
from pathlib import Path

import numpy as np

from nanoring_engine.readers import SIDE_FILES, ImportOptions, Source, read_part

FILES = Path(__file__).parents[1] / "data/files"
# The matrix of h4.dat.
H4 = np.array([[12400, -90, 6, -5], [-90, 12500, 30, 8], [6, 30, 12200, -50], [-5, 8, -50, 12300]])
H3 = H4[:3, :3]
DIPOLES = [[1, 0, 0], [0, 1, 0], [0, 0, 1], [0.6, 0.8, 0]]


def source(content, name):
    if isinstance(content, Path):
        return Source(content.name, content.read_bytes())
    return Source(name, content.encode() if isinstance(content, str) else content)


def read(content, name="file", **options):
    """The contents are text, bytes or a path."""
    beside = {role: source(options.pop(role), role) for role in SIDE_FILES if role in options}
    return read_part(source(content, name), ImportOptions(**options), **beside)


def matrix(found):
    return np.array(found.value["hamiltonian_cm1"])


def warned(found):
    return "\n".join(found.warnings)


def saved(save, *arguments, **named):
    stream = io.BytesIO()
    save(stream, *arguments, **named)
    return stream.getvalue()
