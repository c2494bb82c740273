"""Put one series' rows in order of time. The repeated hour is settled first, from their order."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ec_assets.reader.log import Log, NeedsOption
from ec_assets.reader.readings import Floats, Mask, Seconds
from ec_assets.reader.table import Table
from ec_assets.reader.time.instants import Times
from ec_assets.reader.time.repeated_hour import find_passes
from ec_assets.reader.time.steps import snapped
from ec_assets.reader.time.zones import HOUR, show

Rows = NDArray[np.integer] | slice

_SKIPPED = (
    "Readings in the hour that the clocks skip in spring are left out. If the file's clock has no "
    'summer time, set timezone to a fixed zone, such as "Etc/GMT-1" for UTC+1.'
)
_ONCE = "The hour that repeats in autumn is there only once, and is taken as its first pass."
_UNORDERED = "Readings in the repeated autumn hour are left out, as the rows are in no order."
_COVERING = "Rows that span other rows, such as daily totals, are left out."
_CONFLICT = "Rows for the same time have different values; the later row is used."


@dataclass(frozen=True, eq=False)
class Timeline:
    """Distinct instants in order. Series with the same stamps share one."""

    instants: Seconds
    lengths: Seconds | None  # where the file states them
    order: Rows  # the rows that are used, by instant and then as in the file
    slots: NDArray[np.intp] | None  # each of those rows' instant, if some share one
    remarks: list[tuple[str, NDArray[np.intp]]]  # to be made if these rows have values
    spring_ends: list[tuple[int, int]]  # rows that end as the clocks jump: by the old and new clock

    def collect(self, values: NDArray, rows: Rows, table: Table, log: Log) -> Floats:
        """The value at each instant. `rows` says where in the table the values come from."""
        values = values.copy() if self.spring_ends else values
        for old, new in self.spring_ends:  # one of the two only pads the skipped hour
            values[new if abs(values[old]) > 0 or np.isnan(values[new]) else old] = np.nan
        for remark, places in self.remarks:
            if len(places := places[np.isfinite(values[places])]):
                log.warn(remark, len(places), table.place(in_table(rows, places[0])))
        values = values[self.order]
        if self.slots is None:
            return values
        known = np.flatnonzero(np.isfinite(values))
        slots, values = self.slots[known], values[known]
        last = np.append(slots[1:] != slots[:-1], True)[: len(slots)]
        if len(differing := np.flatnonzero(~last[:-1] & (values[1:] != values[:-1]))):
            assert not isinstance(self.order, slice)
            row = in_table(rows, self.order[known[differing[0] + 1]])
            first = f"{show(self.instants[slots[differing[0]]])} on {table.place(row)}"
            log.repeated.update(self.instants[slots[differing[:50]]].tolist())
            _report_conflicts(slots[differing], last.sum(), first, log)
        elif not last.all():
            log.detect("Rows that are repeated are counted once.")
        collected = np.full(len(self.instants), np.nan)
        collected[slots[last]] = values[last]
        return collected


def in_table(rows: Rows, index: int) -> int:
    return (rows.start or 0) + index if isinstance(rows, slice) else rows[index]


def _report_conflicts(slots: NDArray, instants: int, first: str, log: Log) -> None:
    if len(np.unique(slots)) > max(instants / 2, 8) or len(slots) > max(instants, 8):
        raise NeedsOption(
            f"most times have several rows with different values, such as {first}. Check that the "
            "times are complete, with AM or PM if they need it. Does a column tell meters apart?",
            "meter_column",
            "NAME",
        )
    log.warn(_CONFLICT, len(slots), first)


def build_timeline(times: Times, codes: NDArray[np.int32], log: Log) -> Timeline:
    """`codes` are those of the series' rows, in the file's order."""
    rows = np.flatnonzero((times.valid & ~times.skipped)[codes])
    remarks = [(_SKIPPED, np.flatnonzero(times.skipped[codes]))] if len(rows) < len(codes) else []
    used = codes[rows]
    instants, second = times.early[used], np.zeros(len(rows), bool)
    if (doubtful := instants != times.late[used]).any():
        log.detect("The repeated autumn hour is told apart by its letters or the order of rows.")
        ends = times.side == "end"
        second, once, unknown = find_passes(times.wall[used], doubtful, times.fold[used], ends)
        remarks += [(_ONCE, rows[once]), (_UNORDERED, rows[unknown])]
        rows, second = rows[~unknown], second[~unknown]
        used = codes[rows]
        instants = np.where(second, times.late[used], times.early[used])
    lengths = None if times.lengths is None else times.lengths[second.astype(np.intp), used]

    if not (instants[1:] > instants[:-1]).all():
        order = np.argsort(instants, kind="stable")
        rows, instants = rows[order], instants[order]
        lengths = None if lengths is None else lengths[order]
    if lengths is not None and not (fits := fitting(instants, lengths, times.side)).all():
        remarks.append((_COVERING, rows[~fits]))
        rows, instants, lengths = rows[fits], instants[fits], lengths[fits]

    new = np.append(True, instants[1:] != instants[:-1])[: len(instants)]
    slots = None if new.all() else np.cumsum(new) - 1
    whole = slots is None and len(rows) == len(codes) and (rows[1:] > rows[:-1]).all()
    padded = times.side == "end" and times.skipped.any()
    return Timeline(
        snapped(instants[new], log) if lengths is None else instants[new],
        None if lengths is None else lengths[new],
        slice(None) if whole else rows,
        slots,
        [(remark, places) for remark, places in remarks if len(places)],
        _twins(rows, times.wall[codes[rows]], new) if padded and slots is not None else [],
    )


def _twins(rows: NDArray, wall: NDArray, new: Mask) -> list[tuple[int, int]]:
    """Rows of one instant whose clocks are an hour apart, the earlier clock first."""
    at = np.flatnonzero(~new[1:] & (np.abs(np.diff(wall)) == HOUR))
    return [(rows[n], rows[n + 1]) if wall[n] < wall[n + 1] else (rows[n + 1], rows[n]) for n in at]


def fitting(instants: NDArray, lengths: NDArray, side: str) -> Mask:
    """Which of these sorted intervals reach into no other."""
    if not len(instants):
        return np.zeros(0, bool)
    distinct, first, index = np.unique(instants, return_index=True, return_inverse=True)
    room = np.diff(distinct, prepend=-(2**60)) if side == "end" else np.diff(distinct, append=2**60)
    shortest = np.minimum.reduceat(np.where(lengths > 0, lengths, 2**60), first)
    return (lengths == shortest[index]) & (lengths <= room[index])
