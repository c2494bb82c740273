"""The formats in which grid operators exchange load profiles: MSCONS, SDAT and NEM12.

They state the meter, direction, unit and interval of every value, so nothing is left to infer.
Each is read as a stream, and memory grows only with the readings that are kept.
"""

import codecs
from collections.abc import Callable, Iterator
from typing import BinaryIO

import pandas as pd

from ec_assets.reader.formats.interchange import mscons, nem12, sdat
from ec_assets.reader.formats.interchange.profiles import Profiles

_FORMATS = {"MSCONS": mscons, "SDAT": sdat, "NEM12": nem12}
_CHUNK_BYTES = 2**16


def recognise(head: bytes) -> str | None:
    """The name of the format that begins with these bytes."""
    text = head.decode(_encoding(head), errors="replace").lstrip()
    return next((name for name, module in _FORMATS.items() if module.BEGINNING.match(text)), None)


def read(
    name: str,
    stream: BinaryIO,
    timezone: str | None,
    warn: Callable[[str], None],
    unit: str | None = None,
) -> pd.DataFrame:
    """The readings in a stream of the format `name`, as `Profiles.table` gives them.

    `timezone` and `unit` serve where the file states none. Raises only InputError.
    """
    profiles = Profiles()
    _FORMATS[name].read(_text(stream), profiles, timezone, unit)
    return profiles.table(warn)


def _encoding(head: bytes) -> str:
    """Codes and numbers are ASCII, so a wrong guess among the 8-bit encodings does no harm."""
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    return {0: "utf-16-be", 1: "utf-16-le"}.get(head.find(b"\0", 0, 2), "utf-8-sig")


def _text(stream: BinaryIO) -> Iterator[str]:
    """The text, in pieces."""
    chunk = stream.read(_CHUNK_BYTES)
    decoder = codecs.getincrementaldecoder(_encoding(chunk))(errors="replace")
    while chunk:
        yield decoder.decode(chunk)
        chunk = stream.read(_CHUNK_BYTES)
