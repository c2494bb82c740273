"""Read only the end of a large text file that has grown, and a huge one a part at a time.

The reader judges a file as a whole, so it gets two excerpts: the first days with the last days
read so far, and the same with the new lines. The new lines count only if the first excerpt gives
the stored readings, and the second changes nothing before them. Otherwise all is read again.
"""

import tempfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ec_assets.errors import InputError
from ec_assets.sources.files import Extent, SourceFile, read_blocks
from ec_assets.store.copies import BLOCK, Series

MIN_BYTES, PART_BYTES = 8 << 20, 128 << 20
EXCERPT_DAYS = 3  # at each end
SUFFIXES = (".csv", ".tsv", ".txt")
DAY = 86400

Parsed = tuple[SourceFile, dict[str, Series]]  # what a file holds, before it has a copy
Parse = Callable[[Path], Parsed]
Keep = Callable[[SourceFile, dict[str, Series], SourceFile | None], SourceFile]


def read_in_parts(
    path: Path, known: SourceFile, settings: str, copies: Path, parse: Parse, keep: Keep
) -> SourceFile:
    """`keep` stores readings, after the blocks of an earlier state if it is given one."""
    size = path.stat().st_size
    if size < MIN_BYTES or path.suffix.lower() not in SUFFIXES:
        return replace(keep(*parse(path), None), sums={})
    with path.open("rb") as source, tempfile.TemporaryDirectory() as scratch:

        def excerpt(*spans: tuple[int, int]) -> Parsed:
            with (aside := Path(scratch, path.name)).open("wb") as file:
                for span in spans:
                    file.writelines(_chunks(source, *span))
            return parse(aside)

        def with_extent(file: SourceFile, end: int, earlier: Extent | None = None) -> SourceFile:
            start = (earlier.size, end, earlier.checksum) if earlier else (0, end)
            return replace(file, extent=Extent(end, _checksum(source, *start), settings))

        old, file = known.extent, None
        try:
            if old and old.settings == settings and old.size < size:
                file = known if _checksum(source, 0, old.size) == old.checksum else None
            if not file and size > 2 * PART_BYTES:
                end = _line_end(source, PART_BYTES)
                file = with_extent(keep(*excerpt((0, end)), None), end)
            while file and file.extent and file.extent.size < size:
                end = min(_line_end(source, file.extent.size + PART_BYTES), size)
                grown = _grown(file, end, source, excerpt, copies)
                file = grown and with_extent(keep(*grown, file), end, file.extent)
        except InputError:  # the whole file will say where
            file = None
        # Lines that come while it is read make the next comparison fail, which is safe.
        return file or with_extent(keep(*parse(path), None), size)


def _grown(
    file: SourceFile, end: int, source: BinaryIO, excerpt: Callable[..., Parsed], copies: Path
) -> Parsed | None:
    """The readings from the start of some block on, up to byte `end`; None if in doubt."""
    if not (file.span and file.extent) or file.span[1] - file.span[0] < 3 * EXCERPT_DAYS * DAY:
        return None
    size, (first, last) = file.extent.size, file.span
    reach = size * EXCERPT_DAYS * DAY // (last - first)
    head, tail = (0, _line_end(source, reach)), _line_end(source, size - reach)
    (was, before), (now, after) = (excerpt(head, (tail, stop)) for stop in (size, end))
    seam = last - DAY
    stored: dict[str, list[Series]] = {name: [] for name in file.names}
    for name, piece in read_blocks(copies, file, range(seam // BLOCK, last // BLOCK + 1)):
        stored[name].append(piece)
    agreed = ("names", "former_names", "spare", "kept", "unless_parent")
    stated = {name: "offtake" if name in file.sums else file.flows[name] for name in file.names}
    if (was.warnings, was.flows, now.flows) != (now.warnings, stated, stated) or any(
        getattr(one, key) != getattr(file, key) for one in (was, now) for key in agreed
    ):
        return None
    series = {}
    for name, pieces in stored.items():
        kept = Series.joined([before[name].between(0, 0), *pieces])
        if not (
            _same(before[name].between(seam, np.inf), kept.between(seam, np.inf))
            and _same(before[name].between(-np.inf, seam), after[name].between(-np.inf, seam))
        ):
            return None
        series[name] = Series.joined(
            [kept.between(-np.inf, seam), after[name].between(seam, np.inf)]
        )
    return replace(now, warnings=file.warnings), series


def _same(first: Series, second: Series) -> bool:
    return all(map(np.array_equal, first, second))


def _line_end(source: BinaryIO, position: int) -> int:
    source.seek(position)
    return position + len(source.readline())


def _chunks(source: BinaryIO, begin: int, end: int) -> Iterator[bytes]:
    source.seek(begin)
    while chunk := source.read(min(1 << 20, end - source.tell())):
        yield chunk


def _checksum(source: BinaryIO, begin: int, end: int, checksum: int = 0) -> int:
    for chunk in _chunks(source, begin, end):
        checksum = zlib.crc32(chunk, checksum)
    return checksum
