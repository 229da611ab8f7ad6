"""When a result was made, by which build, and from which files.

It is kept beside a result's attributes and not among them, so that the same spec gives an identical
Dataset whenever it is computed, and whether its numbers came from files or were typed.
"""

import hashlib
import json
import platform
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

import nanoring_engine
from nanoring_engine import VERSION, _kernel
from nanoring_engine.base.errors import printable
from nanoring_engine.base.validation import ONE_LINE, Model

PROVENANCE = "provenance"  # the name of its group in a file, and of its key in a Dataset's encoding
MOST_INPUT_FILES = 200


class InputFile(Model):
    """A file from which a spec was made."""

    name: str = Field(min_length=1, max_length=256, pattern=ONE_LINE)
    """Without its folder."""
    sha256: str = Field(pattern="^[0-9a-f]{64}$")
    """Of its bytes, as `sha256sum` prints it."""


InputFiles = Annotated[list[InputFile], Field(max_length=MOST_INPUT_FILES, fail_fast=True)]


def input_file(name: str, content: bytes) -> dict[str, str]:
    return {
        "name": printable(name, 255)[:256] or "?",
        "sha256": hashlib.sha256(content).hexdigest(),
    }


def provenance(input_files: Sequence[Mapping[str, str]]) -> dict[str, Any]:
    """Of a result that is finished now, by this process."""
    now = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    return {"created_at": now, "build": dict(_build()), "input_files": list(input_files)}


def as_attributes(record: Mapping[str, Any]) -> dict[str, str]:
    """Only text, which NetCDF can hold too."""
    return {key: each if key == "created_at" else json.dumps(each) for key, each in record.items()}


def from_attributes(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    parts = {key: json.loads(attributes[key]) for key in ("build", "input_files")}
    return {"created_at": attributes["created_at"], **parts}


@cache
def _build() -> dict[str, str]:
    """The hash also tells apart two builds of one commit, and code that was edited in place."""
    digest, compiled = hashlib.sha256(), Path(_kernel.__file__)
    for path in (*sorted(Path(nanoring_engine.__file__).parent.rglob("*.py")), compiled):
        digest.update(path.read_bytes())
    commit, compiler = _kernel.origin()
    return {
        "nanoring": VERSION,
        "commit": commit or "unknown",
        "engine_sha256": digest.hexdigest(),
        "compiler": compiler,
        "python": platform.python_version(),
        **{name: version(name) for name in ("numpy", "scipy")},
        "platform": f"{platform.system()} {platform.machine()}",
    }
