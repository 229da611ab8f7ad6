"""A job's folder in the store.

    <job>/result.zarr                    once it has succeeded
    <job>/whole.tally                    the moments of its whole chunks, for a larger ensemble
    <job>/work/<chunk>-<token>.tally     a chunk's moments, until they are merged
    <job>/work/<chunk>-<token>.samples   its samples, until they are published
    <job>/work/merged-<token>.tally      the running tally
    <job>/work/result-<token>            a store being written

Each attempt writes under its own token, and the ledger says which token counts.
"""

import errno
import io
import json
import shutil
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from nanoring_engine.arrays import HostArray
from nanoring_engine.ensemble import Reduced
from nanoring_engine.tally import Tally
from nanoring_storage.durable import make_folder, sync
from nanoring_storage.errors import DamagedError
from nanoring_storage.schema import REDUCTION
from nanoring_storage.settings import Settings

_CONTENTS = "contents.json"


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
        self._whole = self.path / "whole.tally"

    def prepare(self, size: int) -> None:
        """Refuse before the disk is full, so that the ledger still has room to record it."""
        if shutil.disk_usage(self._store).free < size + self._reserve:
            raise OSError(errno.ENOSPC, "No space left on device")
        make_folder(self.work)

    def write_chunk(self, chunk: int, token: str, reduced: Reduced) -> None:
        self.write_samples(chunk, token, reduced.samples)
        self.write_tally(chunk, token, reduced.tally)

    def write_samples(self, chunk: int, token: str, samples: Mapping[str, HostArray]) -> None:
        """Its name is safe on disk once a tally has been written after it."""
        if samples:
            self._write(self._file(chunk, token, "samples"), {}, samples)

    def write_tally(self, chunk: int, token: str, tally: Tally) -> None:
        """The chunk REDUCTION stands for the running tally."""
        arrays = {f"mean/{name}": array for name, array in tally.mean.items()}
        arrays |= {f"spread/{name}": array for name, array in tally.spread.items()}
        facts = {"count": tally.count, "worst": tally.worst, "devices": sorted(tally.devices)}
        self._write(self._file(chunk, token, "tally"), facts, arrays)
        sync(self.work)

    def read_tally(self, chunk: int, token: str, wanted: Callable[[str], bool]) -> Tally:
        return self._read_tally(chunk, self._file(chunk, token, "tally"), wanted)

    def read_whole_chunks(self) -> Tally:
        return self._read_tally(REDUCTION, self._whole, lambda _: True)

    def _read_tally(self, chunk: int, path: Path, wanted: Callable[[str], bool]) -> Tally:
        with self._open(chunk, path) as (facts, read):
            names = [
                key.removeprefix("mean/") for key in facts["arrays"] if key.startswith("mean/")
            ]
            mean = {name: read(f"mean/{name}") for name in names if wanted(name)}
            spread = {name: read(f"spread/{name}") for name in mean}
            return Tally(facts["count"], mean, spread, facts["worst"], frozenset(facts["devices"]))

    def read_samples(self, chunk: int, token: str, name: str) -> HostArray:
        with self._open(chunk, self._file(chunk, token, "samples")) as (_, read):
            return read(name)

    def remove_tally(self, chunk: int, token: str) -> None:
        self._file(chunk, token, "tally").unlink(missing_ok=True)

    def draft(self, token: str) -> Path:
        return self.work / f"result-{token}"

    def put_in_place(self, token: str) -> None:
        if not self.draft(token).exists():  # this attempt did it, and then lost the database
            return
        if (tally := self._file(REDUCTION, token, "tally")).exists():
            tally.replace(self._whole)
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

    def _write(self, path: Path, facts: dict[str, Any], arrays: Mapping[str, HostArray]) -> None:
        """A zip file of .npy members, for the checksum that zip keeps of each."""
        self.prepare(sum(array.nbytes for array in arrays.values()))
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr(_CONTENTS, json.dumps({**facts, "arrays": list(arrays)}))
            for name, array in arrays.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.save(member, array, allow_pickle=False)
        sync(path)

    @contextmanager
    def _open(
        self, chunk: int, path: Path
    ) -> Iterator[tuple[dict[str, Any], Callable[[str], HostArray]]]:
        try:
            with zipfile.ZipFile(path) as archive:
                # Reading a member whole is what makes zipfile test its checksum.
                yield (
                    json.loads(archive.read(_CONTENTS)),
                    lambda name: np.load(io.BytesIO(archive.read(f"{name}.npy"))),
                )
        except (MemoryError, PermissionError):
            raise
        except Exception as error:  # zipfile has no one error for a damaged archive
            raise DamagedChunkError(chunk, path, error) from error
