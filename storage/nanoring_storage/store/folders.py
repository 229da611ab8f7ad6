"""A job's folder in the store.

    <job>/result.zarr                    once it has succeeded
    <job>/final.tally                    its moments, for a larger ensemble to go on from
    <job>/work/trial-<key>.samples       a trial of the search for its cutoffs
    <job>/work/<chunk>.head              the start of a chunk, taken over from a smaller ensemble
    <job>/work/<chunk>-<token>.tally     a chunk's moments, until they are merged
    <job>/work/<chunk>-<token>.samples   its samples, until they are published
    <job>/work/merged-<token>.tally      the running tally
    <job>/work/result-<token>            a store being written

Each attempt writes under its own token, and the ledger says which token counts. A head has no
token: every attempt writes the same, and without one its chunk is computed from the start.

A file holds a list of tallies. That of a chunk has its pieces, and `final.tally` has one for all
the whole chunks, if there are any, and then the pieces of an incomplete one.
"""

import errno
import io
import json
import shutil
import zipfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from nanoring_engine.base.arrays import HostArray
from nanoring_engine.ensembles.chunks import Reduced
from nanoring_engine.ensembles.tally import Tally
from nanoring_storage.constants import REDUCTION
from nanoring_storage.durable import make_folder, sync
from nanoring_storage.errors import DamagedError
from nanoring_storage.settings import Settings

Wanted: TypeAlias = Callable[[str], bool]  # whether to read a variable
_CONTENTS = "contents.json"


def everything(_: str) -> bool:
    return True


class DamagedChunkError(DamagedError):
    def __init__(self, chunk: int, path: Path, cause: Exception) -> None:
        super().__init__(
            f"The file work/{path.name} of this job is missing or damaged "
            f"({type(cause).__name__}). Retry the job: that computes only this part again."
        )
        self.chunk = chunk


class JobFolder:
    def __init__(self, settings: Settings, job_id: str) -> None:
        self._reserve = settings.min_free_bytes
        self._store = settings.store_path
        self.path = self._store / job_id
        self.result = self.path / "result.zarr"
        self.work = self.path / "work"
        self._final = self.path / "final.tally"

    def prepare(self, size: int) -> None:
        """Refuse before the disk is full, so that the ledger still has room to record it."""
        if shutil.disk_usage(self._store).free < size + self._reserve:
            raise OSError(errno.ENOSPC, "No space left on device")
        make_folder(self.work)

    def write_chunk(self, chunk: int, token: str, reduced: Reduced) -> None:
        self.write_samples(chunk, token, reduced.samples)
        self.write_tallies(chunk, token, reduced.pieces)

    def write_samples(self, chunk: int, token: str, samples: Mapping[str, HostArray]) -> None:
        """Its name is safe on disk once a tally has been written after it."""
        if samples:
            self._write(self._file(chunk, token, "samples"), Reduced([], samples))

    def write_tallies(self, chunk: int, token: str, tallies: Sequence[Tally]) -> None:
        """The chunk REDUCTION stands for the running tally, which in the end becomes the final."""
        self._write(self._file(chunk, token, "tally"), Reduced(tallies, {}))
        sync(self.work)

    def write_head(self, chunk: int, head: Reduced) -> None:
        self._write(self.work / f"{chunk}.head", head)

    def write_trial(self, key: str, token: str, samples: Mapping[str, HostArray]) -> None:
        draft = self.work / f"trial-{token}.draft"
        self._write(draft, Reduced([], samples))
        draft.replace(self.work / f"trial-{key}.samples")

    def read_trial(self, key: str) -> Mapping[str, HostArray] | None:
        try:
            return _read(REDUCTION, self.work / f"trial-{key}.samples").samples
        except DamagedChunkError:
            return None

    def read_tallies(self, chunk: int, token: str, wanted: Wanted = everything) -> Sequence[Tally]:
        return _read(chunk, self._file(chunk, token, "tally"), wanted).pieces

    def read_final(self) -> Sequence[Tally]:
        return _read(REDUCTION, self._final).pieces

    def read_samples(self, chunk: int, token: str, name: str) -> HostArray:
        path = self._file(chunk, token, "samples")
        return _read(chunk, path, lambda each: each == name).samples[name]

    def read_head(self, chunk: int) -> Reduced | None:
        try:
            return _read(chunk, self.work / f"{chunk}.head")
        except DamagedChunkError:
            return None

    def remove_tally(self, chunk: int, token: str) -> None:
        self._file(chunk, token, "tally").unlink(missing_ok=True)

    def draft(self, token: str) -> Path:
        return self.work / f"result-{token}"

    def put_in_place(self, token: str) -> None:
        if not self.draft(token).exists():  # this attempt did it, and then lost the database
            return
        if (tally := self._file(REDUCTION, token, "tally")).exists():
            tally.replace(self._final)
        if self.result.exists():  # damaged, or left by an attempt that died before its commit
            self.result.rename(self.work / f"replaced-{token}")
        self.draft(token).rename(self.result)
        sync(self.path)

    def discard(self, chunk: int, token: str) -> None:
        """Remove what an attempt wrote and could not hand in."""
        self.remove_tally(chunk, token)
        self._file(chunk, token, "samples").unlink(missing_ok=True)
        shutil.rmtree(self.draft(token), ignore_errors=True)

    def _file(self, chunk: int, token: str, suffix: str) -> Path:
        return self.work / f"{'merged' if chunk == REDUCTION else chunk}-{token}.{suffix}"

    def _write(self, path: Path, content: Reduced) -> None:
        """A zip file of .npy members, for the checksum that zip keeps of each."""
        arrays = {f"samples/{name}": array for name, array in content.samples.items()}
        for at, tally in enumerate(content.pieces):
            arrays |= {f"{at}/mean/{name}": array for name, array in tally.mean.items()}
            arrays |= {f"{at}/spread/{name}": array for name, array in tally.spread.items()}
        contents = {"samples": list(content.samples), "tallies": list(map(_facts, content.pieces))}
        self.prepare(sum(array.nbytes for array in arrays.values()))
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr(_CONTENTS, json.dumps(contents))
            for name, array in arrays.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.save(member, array, allow_pickle=False)
        sync(path)


def _facts(tally: Tally) -> dict[str, Any]:
    return {
        "count": tally.count,
        "means": list(tally.mean),
        "worst": tally.worst,
        "devices": sorted(tally.devices),
        "earlier_errors": tally.earlier_errors,
    }


def _read(chunk: int, path: Path, wanted: Wanted = everything) -> Reduced:
    def arrays(folder: str, names: Sequence[str]) -> dict[str, HostArray]:
        # Reading a member whole is what makes zipfile test its checksum.
        return {
            name: np.load(io.BytesIO(archive.read(f"{folder}/{name}.npy")))
            for name in filter(wanted, names)
        }

    try:
        with zipfile.ZipFile(path) as archive:
            contents = json.loads(archive.read(_CONTENTS))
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
    except (MemoryError, PermissionError):
        raise
    except Exception as error:  # zipfile has no one error for a damaged archive
        raise DamagedChunkError(chunk, path, error) from error
