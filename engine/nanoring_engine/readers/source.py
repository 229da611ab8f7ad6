"""A file's bytes, and its text in whatever encoding it was saved."""

import codecs
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

from nanoring_engine.base.errors import SpecError, printable, refusal

MAX_FILE_BYTES = 32 << 20
_SIGNATURES = ((b"\x93NUMPY", "npy"), (b"PK\x03\x04", "zip"), (b"\xd0\xcf\x11\xe0", "xls"))
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def listed(names: Iterable[object], most: int = 8) -> str:
    """For a message: the first few, and how many more there are."""
    every = [printable(str(each), 40) for each in names]
    return ", ".join(every[:most]) + (f" and {len(every) - most} more" if every[most:] else "")


@dataclass(frozen=True)
class Source:
    name: str
    stored: bytes
    warnings: list[str] = field(default_factory=list, init=False, compare=False)

    def warn(self, text: str) -> None:
        """`text` goes on from the file's name."""
        warning = f"{printable(self.name)} {printable(text, 1500)}"
        if warning not in self.warnings:
            self.warnings.append(warning)

    def fault(self, line: int | None, value: object, message: str, remedy: str) -> SpecError:
        return refusal(f"{self.name}, line {line}" if line else self.name, value, message, remedy)

    @cached_property
    def content(self) -> bytes:
        content = self.stored
        if content.startswith(b"\x1f\x8b"):
            unpacker = zlib.decompressobj(wbits=31)
            try:
                content = unpacker.decompress(content, MAX_FILE_BYTES + 1)
            except zlib.error:
                content = b""
            if len(content) <= MAX_FILE_BYTES and (not unpacker.eof or unpacker.unused_data):
                raise self.fault(None, None, "not one whole gzip stream", "Unpack it first.")
        if len(content) > MAX_FILE_BYTES:
            raise self.fault(None, None, f"over {MAX_FILE_BYTES:,} bytes", "Give a smaller file.")
        return content

    @property
    def plain_name(self) -> str:
        return self.name.lower().removesuffix(".gz")

    @property
    def format(self) -> str:
        """By the first bytes: npy, zip, xls, matlab or text."""
        start = self.content[:128]
        if start.startswith(b"MATLAB") and start[126:] in {b"IM", b"MI"}:
            return "matlab"
        if self.plain_name.endswith(".mat") and start[2:4] == b"\0\0":
            return "matlab"  # version 4 has no signature
        return next((name for mark, name in _SIGNATURES if start.startswith(mark)), "text")

    @cached_property
    def text(self) -> str:
        """With \\n for every kind of line end."""
        content, start = self.content, self.content[:2000]
        encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
        if encoding is None and start.count(0) > len(start) / 3:  # UTF-16 without its mark
            encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
        try:
            text = content.decode(encoding or "utf-8")
        except UnicodeDecodeError:
            # Numbers are the same in every legacy code page, so a wrong guess spoils only labels.
            text = "\0" if encoding else content.decode("cp1252", errors="replace")
        text = text.replace("\ufeff", "").rstrip("\x1a")
        if "\0" in text:
            remedy = "Save it as plain text, CSV, a workbook, .npy, .npz or .mat."
            raise self.fault(None, None, "not text", remedy)
        return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
