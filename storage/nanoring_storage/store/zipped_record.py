"""Reads the files of version 0.1.0: one record, as a zip file of .npy members."""

import io
import json
import zipfile
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from nanoring_engine.base.arrays import HostArray
from nanoring_engine.ensembles.chunks import Reduced
from nanoring_engine.ensembles.tally import Tally


def read_zipped(path: Path, wanted: Callable[[str], bool]) -> Reduced:
    def arrays(folder: str, names: Sequence[str]) -> dict[str, HostArray]:
        # Reading a member whole is what makes zipfile test its checksum.
        return {
            name: np.load(io.BytesIO(archive.read(f"{folder}/{name}.npy")))
            for name in filter(wanted, names)
        }

    with zipfile.ZipFile(path) as archive:
        contents = json.loads(archive.read("contents.json"))
        tallies = [
            Tally(
                count=facts["count"],
                mean=arrays(f"{at}/mean", facts["means"]),
                spread=arrays(f"{at}/spread", facts["means"]),
                worst=facts["worst"],
                devices=frozenset(facts["devices"]),
                earlier_errors=facts["earlier_errors"],
            )
            for at, facts in enumerate(contents["tallies"])
        ]
        return Reduced(tallies, arrays("samples", contents["samples"]))
