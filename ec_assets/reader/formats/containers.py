"""Open a file, and what is packed in it. Formats are told by content, not by name."""

import bz2
import gzip
import lzma
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ec_assets.errors import InputError
from ec_assets.reader import limits
from ec_assets.reader.formats import interchange
from ec_assets.reader.log import Log, quote

_MAX_DEPTH = 3
_NOT_DATA = (".", "~$", "__MACOSX", "Metadaten_")  # the last is how DWD describes its stations
_COMPRESSED: dict[bytes, tuple[str, Callable[..., Any]]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"BZh91AY": ("bzip2", bz2.open),
    b"\xfd7zXZ": ("xz", lzma.open),
}
_FOREIGN = {
    b"%PDF": "a PDF document",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"7z\xbc\xaf": "a 7z archive",
    b"Rar!": "a RAR archive",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive",
}


class NoTable(InputError):
    """Nothing in here looks like a table of readings."""


@dataclass(frozen=True)
class Part:
    """A file, or a member of an archive."""

    kind: str  # "text", "workbook", "parquet", or the name of one of the industry's formats
    member: str  # empty unless it comes from a zip
    open: Callable[[], Any]  # a context manager that gives the bytes as a stream


def parts(path: Path, log: Log) -> Iterator[Part]:
    size = path.stat().st_size
    limits.check(size, limits.MAX_BYTES, "bytes")
    yield from _unpack(partial(path.open, "rb"), "", size, 0, log)


def _unpack(
    opener: Callable[[], Any], member: str, packed: int, depth: int, log: Log
) -> Iterator[Part]:
    if depth > _MAX_DEPTH:
        raise InputError(f"archives are nested over the limit of {_MAX_DEPTH}. Unpack it first.")
    with opener() as stream:
        magic = stream.read(2**16)
    for prefix, (name, decompress) in _COMPRESSED.items():
        if magic.startswith(prefix):
            log.detect(f"Packed with {name}.")
            _check_size(opener, decompress, packed)
            inner = partial(_decompressed, opener, decompress)
            yield from _unpack(inner, member, packed, depth + 1, log)
            return
    if magic.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        yield from _unzip(opener, member, packed, depth, log)
    elif foreign := next((name for start, name in _FOREIGN.items() if magic.startswith(start)), ""):
        if not member:
            raise NoTable(f"it is {foreign}. Save the readings as CSV or .xlsx.")
        log.warn(f"Skipped {quote(member)}: it is {foreign}.")
    elif magic.startswith(b"\xd0\xcf\x11\xe0"):
        yield Part("workbook", member, opener)
    else:
        kind = "parquet" if magic.startswith(b"PAR1") else interchange.recognise(magic)
        yield Part(kind or "text", member, opener)


def _unzip(
    opener: Callable[[], Any], member: str, packed: int, depth: int, log: Log
) -> Iterator[Part]:
    with opener() as stream, zipfile.ZipFile(stream) as archive:
        entries = sorted(archive.infolist(), key=lambda entry: entry.filename)
        names = {entry.filename for entry in entries}
        size = sum(entry.file_size for entry in entries)
        limits.check(len(entries), limits.MAX_MEMBERS, "files in an archive")
        limits.check_unpacked(size, packed)
        if names & {"xl/workbook.xml", "xl/workbook.bin"} or {"mimetype", "content.xml"} <= names:
            limits.check(size, limits.MAX_WORKBOOK_BYTES, "bytes in an unpacked workbook")
            yield Part("workbook", member, opener)
            return
        log.detect("Packed with zip.")
        for entry in entries:
            if entry.flag_bits & 1:
                raise InputError("the archive has a password. Unpack it first.")
            hidden = any(
                name.startswith(_NOT_DATA) and name != ".."
                for name in PurePosixPath(entry.filename).parts
            )
            if not hidden and not entry.filename.endswith("/"):
                inner = partial(archive.open, entry)
                yield from _unpack(inner, entry.filename, entry.compress_size, depth + 1, log)


@contextmanager
def _decompressed(opener: Callable[[], Any], decompress: Callable[..., Any]) -> Iterator[IO[bytes]]:
    with opener() as stream, decompress(stream) as unpacked:
        yield unpacked


def _check_size(opener: Callable[[], Any], decompress: Callable[..., Any], packed: int) -> None:
    """These formats do not state their unpacked size reliably, so count it."""
    size = 0
    with opener() as stream, decompress(stream) as unpacked:
        while block := unpacked.read(2**22):
            size += len(block)
            limits.check_unpacked(size, min(packed, stream.tell()))
