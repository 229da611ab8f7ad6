"""Runs a library's reader in a process of its own.

Workbooks, MATLAB and GROMACS files are read by code that trusts the sizes in them, and partly in
C. In another process a damaged file can neither crash the service nor take its memory.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from nanoring_engine.readers.source import MAX_FILE_BYTES, Source
from nanoring_engine.readers.tables.cells import MAX_CELLS

MAX_SECONDS = 60
MAX_MEMORY_BYTES = 2 << 30
_SCRIPT = Path(__file__).with_name("library_process.py")
_ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "HDF5_PLUGIN_PRELOAD": "::"}  # no plugin is loaded


def read(source: Source, reader: str, content: bytes, *arguments: str) -> dict[str, Any]:
    """What the function `reader` of `library_process` returns."""
    limits = {
        "bytes": MAX_FILE_BYTES,
        "cells": MAX_CELLS,
        "memory": MAX_MEMORY_BYTES,
        "seconds": MAX_SECONDS,
    }
    with tempfile.TemporaryDirectory(prefix="nanoring-") as folder:
        (path := Path(folder, "file")).write_bytes(content)
        command = [sys.executable, "-P", str(_SCRIPT), reader, str(path), json.dumps(limits)]
        try:
            run = subprocess.run(
                [*command, *arguments],
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=MAX_SECONDS,
                env=os.environ | _ENVIRONMENT,
            )
        except subprocess.TimeoutExpired:
            fault = f"takes over {MAX_SECONDS} s to read"
            raise source.fault(None, None, fault, "Give a smaller file, or text.") from None
    if run.returncode:
        fault = f"is damaged, or needs over {MAX_MEMORY_BYTES:,} bytes of memory"
        raise source.fault(None, None, fault, "Save it again, with only what is needed.")
    reply = json.loads(run.stdout)
    if "fault" in reply:
        raise source.fault(None, None, reply["fault"], reply["remedy"])
    return dict(reply["found"])
