"""Cells to numbers. The decimal mark is settled for a whole table, from evidence."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ec_assets.errors import InputError
from ec_assets.reader.log import Log, NeedsOption, quote
from ec_assets.reader.readings import Floats, Mask
from ec_assets.reader.table import Column, Table, cells

_NINES = [float("9" * n + end) for n in range(3, 13) for end in ("", ".9", ".99", ".999")]
_LOW_MARKS = [-value for value in _NINES] + [-(2.0**15), -(2.0**31)]
_HIGH_MARKS = [*_NINES[4:], *(2.0**bits - 1 for bits in (15, 16, 31, 32))]  # 999 is a fair load
_LARGEST = 1e15  # beyond this lie only the marks that loggers write for an overflow
_SAMPLE = 2000
_BEFORE = r"[^\pL\d.,]*"  # signs, padding and quotes
_DOUBTFUL = rf"^{_BEFORE}\d\d?\d?[.,]\d\d\d[^\deE]*$"
_HUNDREDS = rf"^{_BEFORE}[1-9]\d\d\D*$"
_OTHER = {".": ",", ",": "."}
_MARK_NAMES = {".": "point", ",": "comma"}


def read_numbers(
    table: Table, columns: Sequence[Column], stated: str | None, log: Log
) -> list[Floats]:
    """Each column's values, with NaN where there is none."""
    written = [column for column in columns if not _is_typed(column)]
    typed = [column for column in columns if _is_typed(column)]
    marks = _decimal_marks(table, written, stated, log)
    blocks = [([c], c.cells.cast(pa.float64(), safe=False).to_numpy()[None]) for c in typed]
    size = max(10**6 // len(table.lines), 1)  # many short columns are quicker parsed as one
    for mark in set(marks):
        alike = [column for column, its in zip(written, marks, strict=True) if its == mark]
        groups = (alike[start : start + size] for start in range(0, len(alike), size))
        blocks += [(group, _parse(table, group, mark, log)) for group in groups]
    values: dict[Column, Floats] = {}
    for group, block in blocks:  # (columns, rows)
        values.update(zip(group, block, strict=True))
        low, high = np.fmin.reduce(block, axis=1), np.fmax.reduce(block, axis=1)
        marked = (low <= _LOW_MARKS[0]) | (high > _LARGEST) | (high[:, None] == _HIGH_MARKS).any(1)
        for n in np.flatnonzero(marked):
            values[group[n]] = _without_sentinels(block[n], table, log)
    return [values[column] for column in columns]


def any_value(values: list[Floats]) -> Mask:
    """The rows that have a value in some column."""
    filled = np.isfinite(values[0])
    for column in values[1:]:
        if filled.all():
            break
        filled |= np.isfinite(column)
    return filled


def unit_in_cells(column: Column) -> str:
    """What follows the numbers, as in "12.3 kWh"."""
    if cells.PLAIN_NUMBER.fullmatch(column.first) or _is_typed(column):
        return ""
    texts = column.labels.texts
    texts = texts.filter(pc.match_substring_regex(texts, r"\d ?(?:[kKMG]?[wW][hH]?|°[CF])$"))
    suffixes = {re.sub(r".*\d ?", "", text) for text in texts.to_pylist()}
    if len({suffix.lower() for suffix in suffixes}) > 1:
        raise InputError(
            f"column {quote(column.name)} mixes the units {' and '.join(sorted(suffixes))}. "
            "Put them in a column of their own, named unit."
        )
    return suffixes.pop() if suffixes else ""


def _is_typed(column: Column) -> bool:
    kind = column.cells.type
    return pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_decimal(kind)


def _joined(columns: Sequence[Column]) -> pa.ChunkedArray:
    chunks = [chunk for column in columns for chunk in column.cells.chunks]
    plain = [chunk if chunk.type == pa.string() else chunk.cast(pa.string()) for chunk in chunks]
    joined = pa.chunked_array(plain, pa.string())
    return pa.chunked_array([joined.combine_chunks()]) if len(columns) > 1 else joined


def _decimal_marks(table: Table, columns: list[Column], stated: str | None, log: Log) -> list[str]:
    if stated or not columns:
        return [stated or "."] * len(columns)
    for texts in (_joined(columns[:10]).slice(0, _SAMPLE), None):
        texts = _joined(columns) if texts is None else texts
        if table.separator == "," and not _any(texts, r",|\..*\."):
            return ["."] * len(columns)
        if proven := _proven_marks(texts):
            break
    if len(proven) == 2:  # columns from different sources, side by side
        return [_column_mark(table, column, log) for column in columns]
    mark = proven[0] if proven else _likely_mark(table, columns, log)
    if proven == [","]:
        log.detect("Numbers have a decimal comma.")
    return [mark] * len(columns)


def _column_mark(table: Table, column: Column, log: Log) -> str:
    texts = _joined([column])
    if len(proven := _proven_marks(texts)) < 2:
        return proven[0] if proven else _likely_mark(table, [column], log)
    rows = [pc.index(pc.match_substring_regex(texts, _proof(mark)), True).as_py() for mark in ".,"]
    places = " and ".join(f"{quote(texts[row].as_py())} on {table.place(row)}" for row in rows)
    raise NeedsOption(
        f"decimal points and decimal commas are mixed: column {quote(column.name)} has {places}.",
        "decimal",
        ",",
        " or the point, to leave out the numbers that do not fit",
    )


def _proof(mark: str) -> str:
    """Numbers in which `mark` cannot be a thousands mark, or the other mark must be one."""
    m, other = re.escape(mark), re.escape(_OTHER[mark])
    return (
        rf"^{_BEFORE}(?:(?:\d[\d{other}\'’ \xa0]*)?{m}(?:\d\d?|\d{{4,}})"
        rf"|(?:0|\d{{4,}}|\d+(?:[^\d{m}]\d{{3}})+)?{m}\d{{3}}"
        rf'|\d{{1,3}}(?:{other}\d{{3}}){{2,}})[\s")-]*{cells.UNIT}?$'
    )


def _any(texts: pa.ChunkedArray, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(texts, pattern)).as_py())


def _proven_marks(texts: pa.ChunkedArray) -> list[str]:
    return [mark for mark in ".," if _any(texts, _proof(mark))]


def _likely_mark(table: Table, columns: list[Column], log: Log) -> str:
    """Where every number with a mark is like 1.234 or 1,234, only the file's customs are left."""
    texts = _joined(columns)
    doubtful = texts.filter(pc.match_substring_regex(texts, _DOUBTFUL))
    if not len(doubtful):
        return "."
    example = doubtful[0].as_py().strip()
    mark = "," if "," in example else "."
    if not _any(doubtful, re.escape(_OTHER[mark])):
        # 987 beside 1,230 in one column: a writer that drops the decimals of 987 would write 1,23.
        each = (_joined([column]) for column in columns)
        hundreds = any(_any(its, _HUNDREDS) and _any(its, _DOUBTFUL) for its in each)
        if hundreds and _any(doubtful, r"0\s*$") and len(doubtful) >= 20:
            log.detect(f"The {_MARK_NAMES[mark]} in numbers like {example} marks thousands.")
            return _OTHER[mark]
        dotted = any(re.match(r"\d\d?\.\d\d?\.\d\d", column.first) for column in table.columns[:12])
        continental = table.separator == ";" or any(
            c.says.has("continental") for c in table.columns
        )
        usual = dotted or continental if mark == "," else not dotted
        if usual and not hundreds and table.separator != mark:
            log.assume(f"The {_MARK_NAMES[mark]} in numbers like {example} is the decimal mark.")
            return mark
    raise NeedsOption(
        f"the {_MARK_NAMES[mark]} in {quote(example)} could mark decimals or thousands.",
        "decimal",
        mark,
        f" if it is the decimal mark, otherwise {_OTHER[mark]!r}",
    )


def _parse(table: Table, columns: list[Column], mark: str, log: Log) -> Floats:
    texts = _joined(columns)
    values, start, unreadable = np.empty(len(texts)), 0, []
    for chunk in texts.chunks:
        values[start : start + len(chunk)], bad = _parse_chunk(chunk, mark)
        unreadable.append(start + bad)
        start += len(chunk)
    index, rows = np.divmod(np.concatenate(unreadable), len(table.lines))
    by_column = values.reshape(len(columns), -1)
    for n in np.unique(index):
        _report(table, columns[n], rows[index == n], by_column[n], mark, log)
    return by_column


def _parse_chunk(texts: pa.Array, mark: str) -> tuple[Floats, NDArray[np.intp]]:
    """The values, and the places of cells that are neither numbers nor marks for none."""
    try:
        if mark == "." or not pc.any(pc.match_substring(texts, ".")).as_py():
            plain = texts if mark == "." else pc.replace_substring(texts, ",", ".")
            if not pc.min(pc.binary_length(plain)).as_py():
                plain = pc.if_else(pc.equal(plain, ""), None, plain)
            return plain.cast(pa.float64()).to_numpy(zero_copy_only=False), np.empty(0, np.intp)
    except pa.ArrowInvalid:
        pass
    simple = pc.match_substring_regex(texts, rf"^-?\d+(?:[{mark}]\d+)?$").fill_null(False)
    plain = pc.replace_substring(pc.if_else(simple, texts, None), ",", ".")
    values = plain.cast(pa.float64()).to_numpy(zero_copy_only=False, writable=True)
    odd = np.flatnonzero(~simple.to_numpy(zero_copy_only=False))
    encoded = texts.take(odd).fill_null("").dictionary_encode()
    parsed = [_parse_cell(text, mark) for text in encoded.dictionary.to_pylist()]
    codes = encoded.indices.to_numpy()
    values[odd] = np.array(parsed, float)[codes]
    return values, odd[np.array([value is None for value in parsed], bool)[codes]]


def _parse_cell(text: str, mark: str) -> float | None:
    text = cells.clean(unicodedata.normalize("NFKC", text))
    if cells.is_missing(text):
        return np.nan
    if re.fullmatch(r"[-+]?\d+(?:[.,]\d+)?[eE][-+]?\d+", text):
        return float(text.replace(",", "."))
    grouped = rf"[1-9]\d{{0,2}}(?:[{_OTHER[mark]}'’ ]\d\d\d)+"
    match = re.fullmatch(
        rf"([-+−–(]?) ?({grouped}|\d*)(?:[{mark}](\d*))?([-)]?) ?{cells.UNIT}?",
        text,
    )
    if not match or not (match[2] or match[3]) or (match[1] == "(") != (match[4] == ")"):
        return None
    value = float(re.sub(r"\D", "", match[2]) + "." + (match[3] or "0"))
    return -value if match[1] not in ("", "+") or match[4] else value


def _report(
    table: Table, column: Column, rows: NDArray, values: NDArray, mark: str, log: Log
) -> None:
    first = (
        f"{quote(column.cells[int(rows[0])].as_py())} on {table.place(rows[0])}, "
        f"column {quote(column.name)}"
    )
    other_mark = _any(_joined([column]).take(rows), _proof(_OTHER[mark]))
    if other_mark and len(rows) > max(np.isfinite(values).sum() // 100, 2):
        raise NeedsOption(
            f"{first}, is not a number with a decimal {_MARK_NAMES[mark]}.",
            "decimal",
            _OTHER[mark],
            ", or write all numbers alike",
        )
    log.warn("Cells that are not numbers are read as missing.", len(rows), first)


def _without_sentinels(values: Floats, table: Table, log: Log) -> Floats:
    marked = np.abs(values) > _LARGEST
    for sign, marks in ((-1, _LOW_MARKS), (1, _HIGH_MARKS)):
        found = np.isin(values, marks)
        reach = np.fmax.reduce(sign * values[~(found | marked)], initial=0)
        marked |= found & (sign * values > 2 * reach)  # or else it is within the meter's range
    if not marked.any():
        return values
    first = int(marked.argmax())
    log.warn(
        "Placeholders such as -999 and infinity are read as missing.",
        marked.sum(),
        f"{values[first]:g} on {table.place(first)}",
    )
    return np.where(marked, np.nan, values)
