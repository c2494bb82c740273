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
from ec_assets.sources.files import SourceFile, read_pieces
from ec_assets.sources.netting import AWAITED_DAYS, net, netted_meters
from ec_assets.store.copies import Series
from ec_assets.store.spool import Spool

Pieces = list[tuple[SourceFile, Series]]
Steps = tuple[NDArray[np.float64], NDArray[np.int16]]  # as `resample_load` gives them


class Meters:
    """The meters' readings over some days, merged across files on demand."""

    def __init__(self, project: Project, files: list[SourceFile], first: date, last: date) -> None:
        self.project = project
        self.grid: Grid = project.clock.grid(first, last)
        self._netted = netted_meters(files)
        since = first - (AWAITED_DAYS + 1) * DAY if self._netted else first
        self._longer_grid = project.clock.grid(since, last)
        self.conflicts: dict[tuple[str | None, ...], str] = {}
        # Steps after the project's last reading are no gaps yet.
        self.end = max(file.span[1] for file in files if file.span)
        self._spool = Spool(project.store.folder)
        self._places: dict[str, list[tuple[SourceFile, int, int]]] = {}
        for file, name, piece in read_pieces(project, "meters", files, since, last + DAY):
            place = self._spool.put_rows(np.array([*piece[:2], piece.value.view(np.int64)]))
            self._places.setdefault(name, []).append((file, place, len(piece.time)))
            self.end = max(self.end, int(piece.second_time[-1]))

    def _pieces(self, meter: str) -> Pieces:
        pieces = []
        for file, place, count in self._places.get(meter, []):
            self._spool.get_row(place, 0, columns := np.empty((3, count), np.int64))
            pieces.append((file, Series(columns[0], columns[1], columns[2].view(np.float64))))
        return pieces

    def on_grid(self, meter: str) -> Steps:
        """In the project's unit."""
        pieces = self._pieces(meter)
        if meter in self._netted:
            kw, overhang = self._net(meter, pieces)
        else:
            kw, overhang = self._resampled(self._merged(meter, pieces), self.grid)
        return kw * UNITS_PER_KW[self.project.config.unit], overhang

    def _net(self, meter: str, pieces: Pieces) -> Steps:
        grid, steps = self._longer_grid, len(self.grid.start)
        given = [(file, piece) for file, piece in pieces if file.is_injection(meter)]
        taken = [(file, piece) for file, piece in pieces if not file.is_injection(meter)]
        offtake, overhang = self._resampled(self._merged(meter, taken), grid)
        injection, injection_overhang = self._resampled(self._merged(meter, given), grid)
        kw = net(offtake, injection, AWAITED_DAYS * self.project.clock.slots)

        # Where the file that wins holds both directions, the injection is in it already.
        marks = [
            Readings(start, end, np.full(len(start), float(file.flow(meter) == "net")))
            for file, (start, end, _) in taken
        ]
        is_net = self._resampled(merge_readings(marks)[0] if marks else None, grid)[0] > 0
        overhang = np.where(is_net, overhang, np.maximum(overhang, injection_overhang))
        return np.where(is_net, offtake, kw)[-steps:], overhang[-steps:]

    def _resampled(self, readings: Readings | None, grid: Grid) -> Steps:
        if readings is None:
            return np.full(len(grid.start), np.nan), np.zeros(len(grid.start), np.int16)
        return resample_load(readings, grid.start, self.project.clock.step_seconds)

    def _merged(self, meter: str, pieces: Pieces) -> Readings | None:
        if not pieces:
            return None
        readings, conflicts = merge_readings([Readings(*piece) for _, piece in pieces])
        for conflict in conflicts:
            loser, winner = pieces[conflict.loser][0], pieces[conflict.winner][0]
            when = datetime.fromtimestamp(conflict.first, ZoneInfo(self.project.config.timezone))
            self.conflicts.setdefault(
                (meter, loser.copy, winner.copy),
                f'Conflict: {loser.path} and {winner.path} differ on meter "{meter}", first at '
                f"{when:%Y-%m-%d %H:%M}. {winner.path} was modified later, so it wins.",
            )
        return readings
