"""The column by which rows are fetched and filed. What its times mean is the reader's concern."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ec_assets.sources.remote.database import FetchFailed

ISSUE_COLUMN = "issued_at"
_ISO_TIME = r"^\d{4}-\d\d-\d\d"  # sorts as text in the order of time
_SECONDS = (0, 4_102_444_800)  # 1970 to 2099
_START_OF_2000 = 946_684_800


@dataclass(frozen=True)
class TimeColumn:
    name: str
    type: pa.DataType
    per_second: int = 1  # of a number since the epoch

    @classmethod
    def find(cls, rows: pa.Table, named: str | None) -> "TimeColumn":
        """The one that is named, or else the first of dates, or else of times since the epoch."""
        names = [name for name in rows.column_names if name.lower() != ISSUE_COLUMN]
        if named:
            names = [name for name in rows.column_names if name.lower() == named.strip().lower()]
        for name in names:
            if _holds_dates(rows[name]):
                return cls(name, rows[name].type)
        for name in names:
            if per_second := _epoch_unit(rows[name]):
                return cls(name, rows[name].type, per_second)
        which = f'column "{named}" with' if named else "column of"
        raise FetchFailed(
            f"The query gives no {which} timestamps, ISO dates or Unix times, only "
            f"{', '.join(rows.column_names)}. Select one, or convert one in the query."
        )

    def value_at(self, day: date) -> object:
        """The start of a day, as the database compares it with this column."""
        if pa.types.is_timestamp(self.type):
            return datetime.combine(day, time(), UTC if self.type.tz else None)
        if pa.types.is_date(self.type):
            return day
        if pa.types.is_string(self.type):
            return day.isoformat()
        return (day - date(1970, 1, 1)).days * 86400 * self.per_second

    def times(self, rows: pa.Table) -> NDArray[np.datetime64]:
        """On the column's own clock. A row without a time goes with its neighbour."""
        seconds = self._seconds(rows).ffill().bfill()
        return pd.to_datetime(seconds, unit="s").to_numpy("datetime64[s]")

    def blank_impossible(self, rows: pa.Table) -> pa.Table:
        """The reader leaves out a row without a time, but refuses a whole file over a year 1900."""
        cells = pc.if_else(self._seconds(rows).notna().to_numpy(), rows[self.name], None)
        return rows.set_column(rows.column_names.index(self.name), self.name, cells)

    def _seconds(self, rows: pa.Table) -> pd.Series:
        column = rows[self.name]
        if pa.types.is_string(column.type):
            wall = pc.extract_regex(column, r"^(?P<day>.{10})(?:[ T](?P<time>[\d:]+))?")
            day, clock = (pc.struct_field(wall, part).to_pandas() for part in ("day", "time"))
            parsed = pd.to_datetime(day + " " + clock, format="ISO8601", errors="coerce")
            # An hour such as 24:00 is for the reader to judge.
            column = pa.array(parsed.fillna(pd.to_datetime(day, format="ISO8601", errors="coerce")))
        if pa.types.is_temporal(column.type):
            column = column.cast(pa.timestamp("s"), safe=False).cast(pa.int64())
        seconds = column.cast(pa.float64(), safe=False).to_pandas() // self.per_second
        return seconds.where(seconds.between(*_SECONDS))


def _holds_dates(column: pa.ChunkedArray) -> bool:
    if pa.types.is_string(column.type):
        return (pc.mean(pc.match_substring_regex(column, _ISO_TIME)).as_py() or 0) > 0.5
    return bool(pa.types.is_timestamp(column.type) or pa.types.is_date(column.type))


def _epoch_unit(column: pa.ChunkedArray) -> int | None:
    """Unlike ids and registers, the times of readings are mostly whole minutes."""
    if not (pa.types.is_integer(column.type) or pa.types.is_floating(column.type)):
        return None
    for per_second in (1, 1000):
        seconds = column.to_pandas().dropna() / per_second
        if (seconds.between(_START_OF_2000, _SECONDS[1]) & (seconds % 60 == 0)).mean() > 0.5:
            return per_second
    return None
