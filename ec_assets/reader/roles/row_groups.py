"""Sort a table's rows by id and kind."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import reduce
from itertools import pairwise

import numpy as np
import pyarrow.compute as pc

from ec_assets.reader import limits
from ec_assets.reader.log import Log, NeedsOption, quote
from ec_assets.reader.options import NO_SETTING, ColumnSetting, merged
from ec_assets.reader.roles.channel import Channel, Kind
from ec_assets.reader.roles.keys import Keys
from ec_assets.reader.table import Column, Labels, Table
from ec_assets.reader.time.timeline import Rows, in_table

_BETWEEN = "\x1f"


@dataclass
class RowGroup:
    """The rows of one id, in the file's order."""

    name: str
    former_name: str
    setting: ColumnSetting
    rows: dict[Kind, Rows] = field(default_factory=dict)
    channels: list[Channel] = field(default_factory=list)


def row_groups(table: Table, keys: Keys, log: Log) -> list[RowGroup]:
    parts = [_id_labels(c, table) for c in keys.ids] + [column.labels for column in keys.kinds]
    if not parts:
        return [RowGroup("", "", NO_SETTING, {(): slice(0, len(table.lines))})]
    key = reduce(lambda left, right: left.joined(right, _BETWEEN), parts)
    limits.check(len(key.texts), limits.MAX_METERS, "meters")
    groups: dict[Kind, RowGroup] = {}
    for text, rows in zip(key.texts.to_pylist(), rows_by_code(key), strict=True):
        if rows is not None:
            texts = tuple(text.split(_BETWEEN, len(parts) - 1))
            ids = texts[: len(keys.ids)]
            if ids not in groups:
                groups[ids] = _group(ids, keys, in_table(rows, 0))
            groups[ids].rows[texts[len(ids) :]] = rows
    if len(groups) > 1 and (nameless := groups.pop(("",) * len(keys.ids), None)):
        for rows in nameless.rows.values():
            at = np.arange(len(table.lines))[rows]
            if any(column.cells[int(at[0])].as_py() for column in keys.numbers):
                log.warn("Rows without a meter id are left out.", len(at), table.place(at[0]))
    return list(groups.values())


def _group(ids: tuple[str, ...], keys: Keys, row: int) -> RowGroup:
    setting = row_setting(keys.ids, ids)
    if setting.meter:
        return RowGroup(setting.meter, "", setting.model_copy(update={"meter": None}))
    former = ids if keys.former_ids == keys.ids else (c.labels.text(row) for c in keys.former_ids)
    return RowGroup(" / ".join(ids), " / ".join(former), setting)


def row_setting(columns: list[Column], texts: tuple[str, ...]) -> ColumnSetting:
    setting = NO_SETTING
    for column, text in zip(columns, texts, strict=True):
        if text in column.row_settings:
            setting = merged(setting, column.row_settings[text])
    return setting


def _id_labels(column: Column, table: Table) -> Labels:
    labels = column.labels
    if rounded := labels.texts.filter(pc.match_substring_regex(labels.texts, r"^\d[.,]\d+E\+\d+$")):
        raise NeedsOption(
            f"a spreadsheet has rounded the ids in column {quote(column.name)} to such as "
            f"{rounded[0]}, so meters cannot be told apart. Use the export as it was downloaded.",
            "columns",
            f"{table.keys[column]}=ignored",
            " if it holds one meter",
        )
    mostly_blank = (labels.codes == labels.texts.index("").as_py()).mean() > 0.5
    return labels.filled_down() if mostly_blank else labels


def rows_by_code(labels: Labels) -> Iterator[Rows | None]:
    """Slices where each code's rows stand together, which spares sorting and copying."""
    codes, count = labels.codes, len(labels.texts)
    changes = codes[1:] != codes[:-1]
    if np.count_nonzero(changes) < count:
        edges = [0, *(np.flatnonzero(changes) + 1).tolist(), len(codes)]
        runs = {int(codes[a]): slice(a, b) for a, b in pairwise(edges)}
        if len(runs) == len(edges) - 1:
            yield from (runs.get(code) for code in range(count))
            return
    small = codes.astype(np.uint16) if count <= 2**16 else codes  # which NumPy sorts by radix
    order = np.argsort(small, kind="stable").astype(np.int32)
    ends = np.searchsorted(small[order], np.arange(count, dtype=small.dtype), side="right")
    for start, end in pairwise([0, *ends.tolist()]):
        yield order[start:end] if end > start else None
