"""The Parquet copy of an input file's readings, so that the file is read only once.

Both kinds of file are named series of (time, second time, value). The second time is the end of
a meter's interval, or the issue time of a weather value.
"""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from ec_assets.errors import InputError
from ec_assets.store.files import replacing

BLOCK = 16 * 86400  # changes are tracked in blocks of time, so a file that grows costs little


class Series(NamedTuple):
    time: NDArray[np.int64]  # sorted
    second_time: NDArray[np.int64]
    value: NDArray[np.float64]

    def between(self, begin: float, end: float) -> "Series":
        rows = slice(*np.searchsorted(self.time, [begin, end]))
        return Series._make(column[rows] for column in self)

    @classmethod
    def joined(cls, pieces: Iterable["Series"]) -> "Series":
        return cls._make(map(np.concatenate, zip(*pieces, strict=True)))


_COPY = pa.schema(
    {"series": pa.int32(), "time": pa.int64(), "second_time": pa.int64(), "value": pa.float64()}
)


def write_copy(path: Path, series: Mapping[str, Series], times: list[int]) -> list[tuple[int, str]]:
    """One row group for each block that has readings. Returns the blocks, with their digests."""
    numbers = np.arange(min(times, default=0) // BLOCK, max(times, default=0) // BLOCK + 2)
    edges = np.array([np.searchsorted(one.time, numbers * BLOCK) for one in series.values()])
    encoding = dict.fromkeys(_COPY.names[:3], "DELTA_BINARY_PACKED")
    blocks = []
    with (
        replacing(path) as aside,
        pq.ParquetWriter(
            aside, _COPY, compression="zstd", use_dictionary=False, column_encoding=encoding
        ) as writer,
    ):
        for block in np.flatnonzero(np.diff(edges).any(axis=0)) if series else ():
            begin, end = edges[:, block], edges[:, block + 1]
            pieces = list(zip(series.values(), map(slice, begin, end), strict=True))
            columns = [np.repeat(np.arange(len(series), dtype=np.int32), end - begin)]
            columns += [np.concatenate([one[k][rows] for one, rows in pieces]) for k in range(3)]
            writer.write_table(pa.table(columns, _COPY), row_group_size=len(columns[0]))
            content = hashlib.sha256(repr(list(series)).encode())
            for column in columns:
                content.update(column.data)
            blocks.append((int(numbers[block]), content.hexdigest()[:16]))
    return blocks


def read_copy(path: Path, groups: list[int]) -> Iterator[tuple[int, Series]]:
    """The pieces in these row groups, each with the number of its series."""
    try:
        with pq.ParquetFile(path) as copy:
            for group in groups:
                number, *columns = (one.to_numpy() for one in copy.read_row_group(group).columns)
                edges = np.flatnonzero(np.diff(number, prepend=-1, append=-1))
                for begin, end in pairwise(edges):
                    yield int(number[begin]), Series(*(column[begin:end] for column in columns))
    except (pa.ArrowException, OSError):
        path.unlink(missing_ok=True)
        raise InputError(f"{path} was damaged. Run again, and it is read anew.") from None
