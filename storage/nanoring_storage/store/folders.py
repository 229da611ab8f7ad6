"""A job's folder in the store.

    <job>/result.zarr                    once it has succeeded
    <job>/final.tally                    its moments, for a larger ensemble to go on from
    <job>/work/trial-<key>.samples       a trial of the search for its cutoffs
    <job>/work/saved/<key>.state         how far a long realization has come
    <job>/work/<chunk>.head              the start of a chunk, taken over from a smaller ensemble
    <job>/work/<chunk>-<token>.tally     a batch's moments from that chunk on, until they are merged
    <job>/work/<chunk>-<token>.samples   its samples, until they are published
    <job>/work/merged-<token>.tally      the running tally
    <job>/work/result-<token>            a store being written

Each attempt writes under its own token, and the ledger says which token counts. A head has no
token: every attempt writes the same, and without one its chunk is computed from the start.

A record holds a list of tallies. That of a chunk has its pieces, and `final.tally` has one for all
the whole chunks, if there are any, and then the pieces of an incomplete one.
"""

import errno
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from nanoring_engine.base.arrays import HostArray
from nanoring_engine.ensembles.chunks import Reduced
from nanoring_engine.ensembles.tally import Tally
from nanoring_storage.constants import REDUCTION, SAVED_STATES, Batch
from nanoring_storage.durable import make_folder, sync
from nanoring_storage.errors import DamagedError
from nanoring_storage.settings import Settings
from nanoring_storage.store.records import Wanted, read_records, write_records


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
        self._saved = self.path / SAVED_STATES
        self._final = self.path / "final.tally"

    def write_batch(self, first: int, token: str, chunks: Sequence[Reduced]) -> None:
        if chunks[0].samples:
            self.write_samples(first, token, (each.samples for each in chunks))
        self._write(self._file(first, token, "tally"), (Reduced(c.pieces, {}) for c in chunks))
        sync(self.work)

    def write_samples(
        self, first: int, token: str, chunks: Iterable[Mapping[str, HostArray]]
    ) -> None:
        """Its name is safe on disk once a tally has been written after it."""
        self._write(self._file(first, token, "samples"), (Reduced([], each) for each in chunks))

    def write_merged(self, token: str, tallies: Sequence[Tally]) -> None:
        """The running tally, which in the end becomes the final."""
        self.write_batch(REDUCTION, token, [Reduced(tallies, {})])

    def write_head(self, chunk: int, head: Reduced) -> None:
        self._write(self.work / f"{chunk}.head", [head])

    def write_trial(self, key: str, token: str, samples: Mapping[str, HostArray]) -> None:
        draft = self.work / f"trial-{token}.draft"
        self._write(draft, [Reduced([], samples)])
        draft.replace(self.work / f"trial-{key}.samples")

    def read_trial(self, key: str) -> Mapping[str, HostArray] | None:
        trial = _read_if_whole(self.work / f"trial-{key}.samples")
        return trial.samples if trial else None

    def write_state(self, key: str, token: str, records: Sequence[Reduced]) -> None:
        """Any attempt's state is as good as another's, so the last one written counts."""
        make_folder(self._saved)
        write_records(draft := self._saved / f"{key}.{token}.draft", records, self._make_room)
        draft.replace(self._saved / f"{key}.state")

    def read_state(self, key: str) -> Sequence[Reduced]:
        try:
            return list(_read(REDUCTION, self._saved / f"{key}.state"))
        except DamagedChunkError:
            return []

    def saved_keys(self) -> set[str]:
        return {path.name.partition(".")[0] for path in self._saved.glob("*.*")}

    def remove_state(self, key: str) -> None:
        """With the drafts of attempts that died."""
        for path in self._saved.glob(f"{key}.*"):
            path.unlink(missing_ok=True)

    def read_tallies(
        self, batch: Batch, start: int, wanted: Wanted = everything
    ) -> Iterator[Sequence[Tally]]:
        """The pieces of each chunk, from the chunk `start` on."""
        first = batch.chunks.start
        path = self._file(first, batch.token, "tally")
        return (each.pieces for each in _read(first, path, wanted, max(start - first, 0)))

    def read_merged(self, token: str, wanted: Wanted = everything) -> Sequence[Tally]:
        return next(_read(REDUCTION, self._file(REDUCTION, token, "tally"), wanted)).pieces

    def read_final(self) -> Sequence[Tally]:
        return next(_read(REDUCTION, self._final)).pieces

    def read_samples(self, batch: Batch, name: str) -> Iterator[HostArray]:
        """A chunk at a time."""
        first = batch.chunks.start
        path = self._file(first, batch.token, "samples")
        return (each.samples[name] for each in _read(first, path, name.__eq__))

    def read_head(self, chunk: int) -> Reduced | None:
        return _read_if_whole(self.work / f"{chunk}.head")

    def remove_tally(self, chunk: int, token: str) -> None:
        self._file(chunk, token, "tally").unlink(missing_ok=True)

    def new_draft(self, token: str, size: int) -> Path:
        self._make_room(size)
        make_folder(self.work)
        return self._draft(token)

    def put_in_place(self, token: str) -> None:
        if not self._draft(token).exists():  # this attempt did it, and then lost the database
            return
        if (tally := self._file(REDUCTION, token, "tally")).exists():
            tally.replace(self._final)
        if self.result.exists():  # damaged, or left by an attempt that died before its commit
            self.result.rename(self.work / f"replaced-{token}")
        self._draft(token).rename(self.result)
        sync(self.path)

    def discard(self, chunk: int, token: str) -> None:
        """Remove what an attempt wrote and could not hand in."""
        self.remove_tally(chunk, token)
        self._file(chunk, token, "samples").unlink(missing_ok=True)
        shutil.rmtree(self._draft(token), ignore_errors=True)

    def _make_room(self, size: int) -> None:
        """Refuse before the disk is full, so that the ledger still has room to record it."""
        if shutil.disk_usage(self._store).free < size + self._reserve:
            raise OSError(errno.ENOSPC, "No space left on device")

    def _draft(self, token: str) -> Path:
        return self.work / f"result-{token}"

    def _file(self, chunk: int, token: str, suffix: str) -> Path:
        return self.work / f"{'merged' if chunk == REDUCTION else chunk}-{token}.{suffix}"

    def _write(self, path: Path, records: Iterable[Reduced]) -> None:
        make_folder(self.work)
        write_records(path, records, self._make_room)


def _read(
    chunk: int, path: Path, wanted: Wanted = everything, skipped: int = 0
) -> Iterator[Reduced]:
    try:
        yield from read_records(path, wanted, skipped)
    except (MemoryError, PermissionError):
        raise
    except Exception as error:  # zipfile has no one error for a damaged archive
        raise DamagedChunkError(chunk, path, error) from error


def _read_if_whole(path: Path) -> Reduced | None:
    try:
        return next(_read(REDUCTION, path))
    except DamagedChunkError:
        return None
