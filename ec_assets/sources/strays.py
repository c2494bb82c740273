"""Leave out readings whose dates cannot be right, such as one from 1970 or 2035.

All files are judged together, so their order of arrival does not matter. A stray lies further from
all other readings than a forecast can be from the last one, so no forecast depends on whether
later readings have joined it.
"""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from ec_assets.clock import DAY
from ec_assets.project import Project
from ec_assets.sources.discovery import Kind
from ec_assets.sources.files import SourceFile, copies_folder, read_blocks
from ec_assets.store.copies import BLOCK
from ec_assets.store.files import digest

MIN_DISTANCE_DAYS = 32  # two blocks, so an empty one lies between
PLENTY_OF_HOURS = 128  # believed at any distance, so there is no need to count on
END_OF_1970 = 365 * 86400  # a clock that has lost its time counts from the start of that year
END_OF_TIME = 2**40
MAX_LISTED = 4


@dataclass(frozen=True)
class Stretch:
    """Readings of any file and name, with an empty block before and after them."""

    times: range  # seconds since the epoch, from the first reading to the last
    hours: int  # how many different hours have a reading; none count in 1970

    @property
    def reach_days(self) -> int:
        """How far from other readings it is believed: 5 hours at 75 days, a day at 4.7 years."""
        return max(MIN_DISTANCE_DAYS, 3 * self.hours**2)

    def days_from(self, other: "Stretch") -> float:
        return max(self.times[0] - other.times[-1], other.times[0] - self.times[-1]) / 86400


def leave_out_strays(project: Project, kind: Kind, files: list[SourceFile]) -> list[SourceFile]:
    """The files without their strays, and with a warning that names them."""
    copies = _Copies(copies_folder(project, kind), ZoneInfo(project.config.timezone))
    if kind == "meters":  # tomorrow is let through, as a wrong time zone can reach it
        future = range(project.clock.grid(project.clock.today() + 2 * DAY).start[0], END_OF_TIME)
        files = [copies.without(file, [future], "in the future") for file in files]
    strays = _strays(copies.stretches(files))
    files = [copies.without(file, strays, "far from all others") for file in files]
    # A file of strays alone brings no meter, unless the config expects it.
    expected = project.config.named_nodes
    return [
        file.revised(names=[name for name in file.names if name in expected])
        if file.original.span and not file.span
        else file
        for file in files
    ]


def _strays(stretches: list[Stretch]) -> list[range]:
    """The largest stretch is believed, and so is each one within its own reach of such a one."""
    believed: list[Stretch] = []
    strays = []
    for stretch in sorted(stretches, key=lambda one: (one.hours, one.times[0]), reverse=True):
        if min(map(stretch.days_from, believed), default=0) <= stretch.reach_days:
            believed.append(stretch)
        else:
            strays.append(stretch.times)
    return strays


@dataclass(frozen=True)
class _Copies:
    folder: Path
    zone: ZoneInfo

    def stretches(self, files: list[SourceFile]) -> list[Stretch]:
        """Empty if the readings have no long gap, which the manifest alone shows."""
        blocks = np.unique([block for file in files for block, _ in file.blocks])
        runs = np.split(blocks, np.flatnonzero(np.diff(blocks) > 1) + 1)
        return [self._stretch(files, run.tolist()) for run in runs] if len(runs) > 1 else []

    def _stretch(self, files: list[SourceFile], blocks: list[int]) -> Stretch:
        first, last = self._times(files, blocks[0])[0], self._times(files, blocks[-1])[-1]
        hours = 0
        for block in blocks:
            if hours < PLENTY_OF_HOURS and last >= END_OF_1970:
                hours += len(np.unique(self._times(files, block) // 3600))
        return Stretch(range(first, last + 1), hours)

    def _times(self, files: list[SourceFile], block: int) -> NDArray[np.int64]:
        """The different times in a block that has readings, in order."""
        pieces = (piece for file in files for _, piece in read_blocks(self.folder, file, [block]))
        return np.unique(np.concatenate([piece.time for piece in pieces]))

    def without(self, file: SourceFile, periods: list[range], where: str) -> SourceFile:
        """`periods` are whole stretches, or run from some time to the end of time."""
        touched = {
            block: period
            for block, _ in file.blocks
            for period in periods
            if period[0] // BLOCK <= block <= period[-1] // BLOCK
        }
        strays: dict[int, str] = {}  # the first name for each time
        kept: dict[int, int] = {}  # the last time that stays in each block
        for name, piece in read_blocks(self.folder, file, touched):
            block = int(piece.time[0] // BLOCK)
            before, inside = np.split(piece.time, [np.searchsorted(piece.time, touched[block][0])])
            strays = dict.fromkeys(inside.tolist(), name) | strays
            if len(before):
                kept[block] = max(kept.get(block, 0), int(before[-1]))
        if not strays:
            return file
        blocks = [
            (block, digest(content, kept[block]) if block in kept else content)
            for block, content in file.blocks
            if block in kept or block not in touched
        ]
        span = None
        if blocks:
            first, last = blocks[0][0], blocks[-1][0]
            end = kept.get(last) or int(self._times([file], last)[-1])
            span = int(self._times([file], first)[0]), end
        return file.revised(
            blocks=blocks, span=span, warnings=[self._warning(strays, where), *file.warnings]
        )

    def _warning(self, strays: dict[int, str], where: str) -> str:
        listed = [
            f'"{name}" at {datetime.fromtimestamp(time, self.zone):%Y-%m-%d %H:%M}'
            for time, name in sorted(strays.items())
        ]
        if len(listed) > MAX_LISTED:
            listed[MAX_LISTED - 1 : -1] = [f"{len(listed) - MAX_LISTED:,} more"]
        return (
            f"Readings dated {where} are left out: {', '.join(listed)}. "
            "Correct their dates, or remove those rows."
        )
