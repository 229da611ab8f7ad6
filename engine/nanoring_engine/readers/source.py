"""A file's bytes, and its text in whatever encoding it was saved."""

import codecs
import zlib
from dataclasses import dataclass
from functools import cached_property

from nanoring_engine.base.errors import SpecError, refusal

MAX_FILE_BYTES = 32 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True)
class Source:
    name: str
    stored: bytes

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
    def is_npy(self) -> bool:
        return self.content.startswith(b"\x93NUMPY")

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
            raise self.fault(None, None, "not text", "Save it as plain text, CSV or .npy.")
        return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
