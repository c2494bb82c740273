"""Each meter's readings from all its files, on the project's steps."""

from datetime import date, datetime
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from ec_assets.clock import DAY, Grid
from ec_assets.config import UNITS_PER_KW
from ec_assets.grid.resample import resample_load
from ec_assets.project import Project
from ec_assets.reader.merge import merge_readings
from ec_assets.reader.readings import Readings
from ec_assets.sources.files import (
    SourceFile,
    read_series,
)


class Meters:
    """The meters' readings over some days, merged across files on demand."""

    def __init__(self, project: Project, files: list[SourceFile], first: date, last: date) -> None:
        self.project = project
        self.grid: Grid = project.clock.grid(first, last)
        self.series = read_series(project, "meters", files, first, last + DAY)
        self.conflicts: dict[tuple[str | None, ...], str] = {}
        # Steps after the project's last reading are no gaps yet.
        ends = (piece.second_time[-1] for pieces in self.series.values() for _, piece in pieces)
        self.end = max([*ends, *(file.span[1] for file in files if file.span)])

    def on_grid(self, meter: str) -> tuple[NDArray[np.float64], NDArray[np.int16]]:
        pieces, start = self.series.pop(meter, []), self.grid.start
        if not pieces:
            return np.full(len(start), np.nan), np.zeros(len(start), np.int16)
        readings, conflicts = merge_readings([Readings(*piece) for _, piece in pieces])
        for conflict in conflicts:
            loser, winner = pieces[conflict.loser][0], pieces[conflict.winner][0]
            when = datetime.fromtimestamp(conflict.first, ZoneInfo(self.project.config.timezone))
            self.conflicts.setdefault(
                (meter, loser.copy, winner.copy),
                f'Conflict: {loser.path} and {winner.path} differ on meter "{meter}", first at '
                f"{when:%Y-%m-%d %H:%M}. {winner.path} was modified later, so it wins.",
            )
        kw, overhang = resample_load(readings, start, self.project.clock.step_seconds)
        return kw * UNITS_PER_KW[self.project.config.unit], overhang
