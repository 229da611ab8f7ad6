"""Writes that survive a power cut."""

import os
import secrets
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path


def sync(path: Path) -> None:
    """Flush a file, or a folder's list of names."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def sync_tree(folder: Path) -> None:
    # Flushes that wait together share one commit of the file system's journal.
    with ThreadPoolExecutor(16) as pool:
        list(pool.map(sync, [*folder.rglob("*"), folder]))


def make_folder(path: Path) -> None:
    if not path.is_dir():
        make_folder(path.parent)
        path.mkdir(exist_ok=True)
        sync(path.parent)


def replace_privately(path: Path, content: bytes) -> None:
    with _draft(path, content, 0o600) as draft:
        draft.replace(path)


def create_once(path: Path, content: bytes, mode: int) -> None:
    """Of several processes that try at once, one wins, and none sees half a file."""
    if not path.exists():
        with _draft(path, content, mode) as draft, suppress(FileExistsError):
            os.link(draft, path)


@contextmanager
def _draft(path: Path, content: bytes, mode: int) -> Iterator[Path]:
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}")
    try:
        draft.touch(mode, exist_ok=False)
        draft.write_bytes(content)
        sync(draft)
        yield draft
        sync(path.parent)
    finally:
        draft.unlink(missing_ok=True)
