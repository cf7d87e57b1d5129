"""Bytes to text: as Unicode, in an encoding that the user stated, or else as Windows-1252."""

import codecs
import io
from typing import IO, NamedTuple

from bs4.dammit import UnicodeDammit

from ..errors import InputError

WESTERN = ("cp1252", "latin-1")
"""The second takes any bytes, so no statistical guess is ever made. Those misread short files."""


class Decoded(NamedTuple):
    text: str
    encoding: str

    @property
    def guessed(self) -> bool:
        """Whether it had to be taken as Western."""
        return self.encoding in WESTERN


def decode(data: bytes, stated: str | None = None) -> Decoded:
    decoded = UnicodeDammit(data, user_encodings=["utf-8", _known(stated or "utf-8"), *WESTERN])
    return Decoded(decoded.unicode_markup or "", decoded.original_encoding or "utf-8")


def as_bytes_of_ascii(stream: IO[bytes], stated: str | None) -> IO[bytes]:
    """Return a stream whose separators and digits are ASCII bytes. A large plain file is not held in memory."""
    encoding = decode(stream.read(len(codecs.BOM_UTF32))).encoding
    stream.seek(0)
    if stated or encoding.startswith(("utf-16", "utf-32")):
        return io.BytesIO(decode(stream.read(), stated).text.encode())
    return stream


def _known(encoding: str) -> str:
    try:
        codecs.lookup(encoding)
    except LookupError:
        raise InputError(f"Unknown encoding {encoding!r}. Examples are cp1251, cp932 and gbk.") from None
    return encoding
