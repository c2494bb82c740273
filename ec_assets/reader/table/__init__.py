"""A table of cells, whatever kind of file it came from."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ec_assets.reader.log import quote
from ec_assets.reader.options import NO_SETTING, ColumnSetting
from ec_assets.reader.table import cells
from ec_assets.reader.table.words import is_obis, phrase

Lines = Sequence[int] | NDArray[np.int64]

_SAMPLE = 40


@dataclass(frozen=True)
class Labels:
    """Text that repeats: each row's index into the distinct texts."""

    codes: NDArray[np.int32]
    texts: pa.Array

    @classmethod
    def of(cls, texts: pa.Array) -> "Labels":
        encoded = pc.dictionary_encode(texts)
        return cls(encoded.indices.to_numpy(), encoded.dictionary)

    def without_unused(self) -> "Labels":
        used = np.zeros(len(self.texts), bool)
        used[self.codes] = True
        if used.all():
            return self
        return Labels((np.cumsum(used, dtype=np.int32) - 1)[self.codes], self.texts.filter(used))

    def mapped(self, texts: Sequence[str]) -> "Labels":
        """With each text replaced, which may make some equal."""
        merged = Labels.of(pa.array(texts, pa.string()))
        same = len(merged.texts) == len(texts)
        return Labels(self.codes if same else merged.codes[self.codes], merged.texts)

    def aligned(self, other: "Labels") -> tuple["Labels", "Labels"]:
        """Both, with the same codes: one for each pair of texts that occurs."""
        pairs = pc.dictionary_encode(self.codes.astype(np.int64) * len(other.texts) + other.codes)
        mine, others = np.divmod(pairs.dictionary.to_numpy(), len(other.texts))
        codes = pairs.indices.to_numpy()
        return Labels(codes, self.texts.take(mine)), Labels(codes, other.texts.take(others))

    def joined(self, other: "Labels", separator: str = " ") -> "Labels":
        left, right = self.aligned(other)
        return Labels(left.codes, pc.binary_join_element_wise(left.texts, right.texts, separator))

    def filled_down(self) -> "Labels":
        """With each empty cell taking the text above it, as merged cells are meant."""
        empty = pc.equal(self.texts, "").to_numpy(zero_copy_only=False)
        if not empty.any():
            return self
        source = np.where(empty[self.codes], 0, np.arange(len(self.codes)))
        return Labels(self.codes[np.maximum.accumulate(source)], self.texts)

    def text(self, row: int) -> str:
        return self.texts[int(self.codes[row])].as_py()


@dataclass(eq=False)
class Column:
    name: str
    cells: pa.ChunkedArray  # text, or numbers where the file has types
    first: str  # the first cell, which spares a look at most columns of a wide file
    note: str = ""  # from a second header row, usually the unit
    title: str = ""  # the name without an export's dates or total, if it has them
    setting: ColumnSetting = NO_SETTING
    row_settings: dict[str, ColumnSetting] = field(default_factory=dict)  # by the cell's text

    def __post_init__(self) -> None:
        self.says = phrase(self.title or self.name)

    @property
    def unit(self) -> str | None:
        return self.says.unit or (phrase(self.note).unit if self.note else None)

    @cached_property
    def holds_numbers(self) -> bool:
        """An empty column counts: it may be a meter without readings."""
        if cells.PLAIN_NUMBER.fullmatch(self.first):
            return True
        numbers = [text for text in self.sample if cells.is_number(text) and not is_obis(text)]
        return 2 * len(numbers) >= len(self.sample)

    @property
    def counts(self) -> bool:
        """Whether it goes up in steps or stays, as row numbers, hours and weekdays do."""
        texts = as_text(self.cells[:500].combine_chunks()).to_pylist()
        numbers = [float(t.replace(",", ".")) for t in texts if cells.PLAIN_NUMBER.fullmatch(t)]
        _, times = np.unique(np.diff(numbers).round(3), return_counts=True)
        return bool(np.sort(times)[-3:].sum() >= 0.9 * times.sum())

    @property
    def numbers_rows(self) -> bool:
        """As pandas and spreadsheets add such a column."""
        says = self.says
        named = (says.has("counter", "id") or not says.text) and says.only("counter", "id")
        if not (self.first.isdecimal() and (named or says.text == "Unnamed: 0")):
            return False
        return self.counts and len(self.sample) >= min(len(self.cells), 8)

    @cached_property
    def labels(self) -> Labels:
        encoded = self.cells
        if not pa.types.is_dictionary(encoded.type):
            encoded = pc.dictionary_encode(encoded)
        encoded = encoded.combine_chunks()
        if encoded.type == self.cells.type:  # so that the codes are held only once
            self.cells = pa.chunked_array([encoded])
        texts = as_text(encoded.dictionary)
        codes = encoded.indices.cast(pa.int32())
        if codes.null_count:
            codes, texts = codes.fill_null(len(texts)), pa.concat_arrays([texts, pa.array([""])])
        labels = Labels(codes.to_numpy(), texts).without_unused()
        texts = labels.texts
        tidy = pc.utf8_trim(texts, " \t\"'=\0\x1a")
        plain = tidy.equals(texts) and pc.all(pc.string_is_ascii(texts)).as_py()
        if plain and not encoded.indices.null_count:
            return labels
        return labels.mapped([cells.clean(text) for text in texts.to_pylist()])

    @cached_property
    def sample(self) -> list[str]:
        """Distinct texts from all over the column, other than marks for a missing value."""
        if pa.types.is_dictionary(self.cells.type) or len(self.cells) < 10**6:
            texts = self.labels.texts
        else:  # too many to label them all
            starts = range(0, len(self.cells), len(self.cells) // _SAMPLE)
            pieces = [self.cells.slice(start, 100).combine_chunks() for start in starts]
            texts = as_text(pc.unique(pa.concat_arrays(pieces)))
        step = max(len(texts) // _SAMPLE, 1) | 1  # odd, so as not to land on one time of day
        picked = pa.concat_arrays([texts[:8], texts[8::step]]).to_pylist()
        return [text for text in map(cells.clean, picked) if not cells.is_missing(text)]


@dataclass(frozen=True)
class Preamble:
    meter: str | None = None
    code: str | None = None  # a meter's id that is known by its look or place alone
    unit: str | None = None
    zone: str | None = None
    direction: str | None = None
    local_zone: str | None = None  # as named, even where an offset outranks it

    def over(self, other: "Preamble") -> "Preamble":
        """These facts, and the other's where these are silent."""
        return replace(other, **{name: fact for name, fact in vars(self).items() if fact})


@dataclass(frozen=True)
class Table:
    columns: list[Column]
    lines: Lines  # each row's number in the file
    preamble: Preamble = field(default_factory=Preamble)
    separator: str = ""  # empty unless the file is text
    above: Sequence[Sequence[str]] = ()  # the preamble's rows
    member: str = ""
    sheet: str = ""

    def place(self, row: int) -> str:
        where = f"{'line' if self.separator else 'row'} {self.lines[int(row)]}"
        return f"{where} of {quote(self.part)}" if self.part else where

    @cached_property
    def keys(self) -> dict[Column, str]:
        """What options call each column: its header, or failing that its number."""
        counts = Counter(column.says.text for column in self.columns)
        return {
            column: column.says.text if column.name and counts[column.says.text] == 1 else str(n)
            for n, column in enumerate(self.columns, 1)
        }

    def release(self) -> None:
        """Give back the memory of the cells, once they are read."""
        if len(self.lines) * len(self.columns) > 10**6:
            for column in self.columns:
                column.cells = pa.chunked_array([], pa.string())
            pa.default_memory_pool().release_unused()

    @property
    def part(self) -> str:
        return "/".join(name for name in (self.member, self.sheet) if name)


def as_text(array: pa.Array) -> pa.Array:
    return array.cast(pa.string()).fill_null("")


def matching(wanted: str, names: Sequence[str]) -> list[int]:
    """The names that are `wanted`, or failing that contain it."""
    low = wanted.casefold()
    return (
        [n for n, name in enumerate(names) if name == wanted]
        or [n for n, name in enumerate(names) if name.casefold() == low]
        or [n for n, name in enumerate(names) if low in name.casefold()]
    )
