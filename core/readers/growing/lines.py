"""The whole lines that a file has gained since it was last looked at."""

import codecs
from pathlib import Path

from ...errors import InputError
from ...support.text import decode
from ..formats.containers import require_delimited

BLOCK_BYTES = 1 << 22
"""The most that is read at once. Rows within a block may be in any order."""
MARK_BYTES = 1024
"""So many of the last bytes read must still be in their place, or the file is taken for another."""


class Replaced(Exception):
    """The file no longer holds what was read from it."""


class GrowingFile:
    """It is opened afresh for each look, so that the receiver is free to move or replace it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.has_more = False
        """Whether the last look stopped short of the file's end."""
        self._position = 0
        self._mark = b""
        self._unfinished = b""
        self._after_return = False
        self._wide_decoder: codecs.IncrementalDecoder | None = None

    def new_lines(self) -> bytes:
        """Return the next whole lines, with ASCII separators. A half-written line waits for its end."""
        block = self._next_block()
        if self._wide_decoder:
            block = self._wide_decoder.decode(block).encode()
        text = self._unfinished + block
        if self._after_return and text:
            text = text.removeprefix(b"\n")
            self._after_return = False
        end = 1 + max(text.rfind(b"\n"), text.rfind(b"\r"))
        if len(text) - end > BLOCK_BYTES:  # no row is so long, and it must not fill the memory
            end = len(text)
        self._unfinished = text[end:]
        self._after_return |= text.endswith(b"\r")
        return text[:end]

    def _next_block(self) -> bytes:
        self.has_more = False
        try:
            with self.path.open("rb") as stream:
                stream.seek(self._position - len(self._mark))
                if stream.read(len(self._mark)) != self._mark:
                    raise Replaced
                block = stream.read(BLOCK_BYTES)
        except (FileNotFoundError, PermissionError):  # as it is for a moment while it is being replaced
            return b""
        except OSError as error:
            raise InputError(f"Cannot read {self.path}: {error.strerror or error}.") from None
        if not self._position:
            if len(block) < len(codecs.BOM_UTF32):
                return b""
            self._recognise(block)
        self.has_more = len(block) == BLOCK_BYTES
        self._position += len(block)
        self._mark = (self._mark + block)[-MARK_BYTES:]
        return block

    def _recognise(self, first_block: bytes) -> None:
        require_delimited(first_block[: 1 << 16], self.path.name)
        encoding = decode(first_block[: len(codecs.BOM_UTF32)]).encoding
        if encoding.startswith(("utf-16", "utf-32")):
            self._wide_decoder = codecs.getincrementaldecoder(encoding)(errors="replace")
