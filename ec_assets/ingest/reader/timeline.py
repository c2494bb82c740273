"""Put one series' rows in order of time. The repeated hour is settled first, from their order."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ec_assets.ingest.reader.log import Log, NeedsOption
from ec_assets.ingest.reader.steps import snapped
from ec_assets.ingest.reader.table import Table
from ec_assets.ingest.reader.times import Times
from ec_assets.ingest.reader.zones import HOUR, show

Rows = NDArray[np.intp] | slice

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

    instants: NDArray[np.int64]
    lengths: NDArray[np.int64] | None  # where the file states them
    order: Rows  # the rows that are used, by instant and then as in the file
    slots: NDArray[np.intp] | None  # each of those rows' instant, if some share one
    remarks: list[tuple[str, NDArray[np.intp]]]  # to be made if these rows have values

    def collect(self, values: NDArray, rows: Rows, table: Table, log: Log) -> NDArray[np.float64]:
        """The value at each instant. `rows` says where in the table the values come from."""
        for remark, places in self.remarks:
            if len(places := places[np.isfinite(values[places])]):
                log.warn(remark, len(places), table.place(_in_table(rows, places[0])))
        values = values[self.order]
        if self.slots is None:
            return values
        known = np.flatnonzero(np.isfinite(values))
        slots, values = self.slots[known], values[known]
        last = np.append(slots[1:] != slots[:-1], True)[: len(slots)]
        if len(differing := np.flatnonzero(~last[:-1] & (values[1:] != values[:-1]))):
            assert not isinstance(self.order, slice)
            row = _in_table(rows, self.order[known[differing[0] + 1]])
            first = f"{show(self.instants[slots[differing[0]]])} on {table.place(row)}"
            _report_conflicts(
                slots[differing], self.order[known], differing, last.sum(), first, log
            )
        elif not last.all():
            log.detect("Rows that are repeated are counted once.")
        collected = np.full(len(self.instants), np.nan)
        collected[slots[last]] = values[last]
        return collected


def _in_table(rows: Rows, index: int) -> int:
    return (rows.start or 0) + index if isinstance(rows, slice) else rows[index]


def _report_conflicts(
    slots: NDArray, order: NDArray, differing: NDArray, instants: int, first: str, log: Log
) -> None:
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
    instants, second = times.early[used], np.zeros(len(rows), np.intp)
    if len(doubtful := np.flatnonzero(instants != times.late[used])):
        second[doubtful], once, unordered = _passes(times, used, doubtful, log)
        instants = np.where(second, times.late[used], instants)
        remarks.append((_ONCE, rows[once]))
        if unordered:
            remarks.append((_UNORDERED, rows[doubtful]))
            rows, used, instants, second = (
                np.delete(a, doubtful) for a in (rows, used, instants, second)
            )
    lengths = None if times.lengths is None else times.lengths[second, used]

    if not (instants[1:] > instants[:-1]).all():
        order = np.argsort(instants, kind="stable")
        rows, instants = rows[order], instants[order]
        lengths = None if lengths is None else lengths[order]
    if lengths is not None and not (fits := _fitting(instants, lengths, times.side)).all():
        remarks.append((_COVERING, rows[~fits]))
        rows, instants, lengths = rows[fits], instants[fits], lengths[fits]

    new = np.append(True, instants[1:] != instants[:-1])[: len(instants)]
    slots = None if new.all() else np.cumsum(new) - 1
    whole = slots is None and len(rows) == len(codes) and (rows[1:] > rows[:-1]).all()
    return Timeline(
        snapped(instants[new], log) if lengths is None else instants[new],
        None if lengths is None else lengths[new],
        slice(None) if whole else rows,
        slots,
        [(remark, places) for remark, places in remarks if len(places)],
    )


def _passes(
    times: Times, codes: NDArray, doubtful: NDArray[np.intp], log: Log
) -> tuple[NDArray[np.bool_], NDArray[np.intp], bool]:
    """Which doubtful rows are of the second pass, which have no twin, and if order is no help."""
    moves = np.diff(times.wall[codes])
    forward, backward = (moves > 0).sum(), (moves < 0).sum()
    way = -1 if backward > forward else 1
    lettered = times.fold[codes[doubtful]]
    second, once = np.zeros(len(doubtful), bool), []
    wall = times.wall[codes[doubtful]]
    apart = (np.diff(doubtful) > 1) | (np.abs(np.diff(wall)) > 2 * HOUR)
    runs = np.split(np.arange(len(doubtful)), np.flatnonzero(apart) + 1)
    seen: set[int] = set()
    for run in (run[::way] for run in runs[::way]):
        opens, closes = (doubtful[run[i]] == (0, len(codes) - 1)[::way][i] for i in (0, -1))
        second[run], twinned = _second_pass(wall[run], times.side == "end")
        if not twinned and _completes(wall[run], seen, codes, doubtful[run], times, way):
            second[run], twinned = True, True
        elif not twinned and opens and not closes and len(run) > 1:
            second[run] = True  # the file begins within the hour, and goes on beyond it
        elif not twinned and not closes and (lettered[run] < 0).all():
            once.extend(doubtful[run])
        seen.update(wall[run].tolist())
    log.detect("The repeated autumn hour is told apart by its letters or the order of the rows.")
    unordered = min(forward, backward) > max(0.2 * len(moves), 2) and (lettered < 0).any()
    return np.where(lettered < 0, second, lettered == 1), np.array(once, np.intp), unordered


def _completes(
    wall: NDArray, seen: set[int], codes: NDArray, at: NDArray, times: Times, way: int
) -> bool:
    """Whether this is the second pass tacked on elsewhere, as after the day's last column."""
    before = at[0] - way
    return (
        seen.issuperset(wall.tolist())
        and 0 <= before < len(codes)
        and times.wall[codes[before]] > wall[0] + HOUR
        and not (
            0 <= at[-1] + way < len(codes)
            and 0 < times.wall[codes[at[-1] + way]] - wall[-1] <= HOUR
        )
    )


def _second_pass(wall: NDArray[np.int64], ends: bool) -> tuple[NDArray[np.bool_], bool]:
    """For a stretch of rows within the repeated hour, oldest first."""
    back = np.flatnonzero(np.diff(wall) < 0)
    if len(back):  # as a block: the clock goes back once
        return np.arange(len(wall)) > back[0], True
    _, first, index, count = np.unique(
        wall, return_index=True, return_inverse=True, return_counts=True
    )
    second = (count[index] > 1) & (np.arange(len(wall)) - first[index] >= count[index] / 2)
    twinned = bool(second.any())
    if ends and twinned and count[-1] == 1:  # the end of the second pass has no twin
        second[-1] = True
    return second, twinned


def _fitting(instants: NDArray, lengths: NDArray, side: str) -> NDArray[np.bool_]:
    """Which of these sorted intervals reach into no other."""
    if not len(instants):
        return np.zeros(0, bool)
    distinct, first, index = np.unique(instants, return_index=True, return_inverse=True)
    room = np.diff(distinct, prepend=-(2**60)) if side == "end" else np.diff(distinct, append=2**60)
    shortest = np.minimum.reduceat(np.where(lengths > 0, lengths, 2**60), first)
    return (lengths == shortest[index]) & (lengths <= room[index])
