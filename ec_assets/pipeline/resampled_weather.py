"""The `weather` table: every variable on the project's steps, as known at each day's cutoff."""

from collections import defaultdict
from datetime import date

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ec_assets import __version__
from ec_assets.clock import DAY, Clock, Grid
from ec_assets.grid.weather_issues import UNSTAMPED, Chosen, choose_issues
from ec_assets.models.history import WeatherVariable
from ec_assets.pipeline.common.grid_data import GridData
from ec_assets.pipeline.common.outdated import outdated_days
from ec_assets.project import Project
from ec_assets.sources.files import SourceFile, manifest, read_series
from ec_assets.store.copies import Series
from ec_assets.store.files import digest

CONFLICT_SHARE = 0.1  # of a variable's standard deviation
CONFLICT_DAYS = 16  # daily files of forecasts without issue times overlap by less
_CONFLICTS = "weather_conflicts"


def update_weather(project: Project) -> None:
    """Write the days that changed files bear on."""
    files, clock = manifest(project, "weather"), project.clock
    settings = digest(clock.cutoff_time, __version__, "with conflicts")
    # A conflict stands for as long as both of its files do.
    copies, known = {file.copy for file in files}, project.store.note(_CONFLICTS).get("pairs", [])
    conflicts = {tuple(key): text for key, text in known if copies.issuperset(key)}
    with outdated_days(project, "weather", files, settings, reach_days=1) as runs:
        for days in runs:
            grid = clock.grid(days[0], days[-1])
            due = np.array([clock.cutoff(day).timestamp() for day in [days[0] - DAY, *days]])
            cutoffs, variables = (due[grid.row + 1], due[grid.row]), {}
            for name, pieces in read_series(project, "weather", files, days[0], days[-1]).items():
                conflicts = _conflicts(name, pieces, clock) | conflicts
                variables[name] = _choose(pieces, grid, clock, cutoffs)
            _write_days(project, days, variables)
        if runs or len(conflicts) != len(known):
            project.store.write_note(_CONFLICTS, {"pairs": list(conflicts.items())})


def weather_as_of(
    project: Project, grid_data: GridData, first: date, moment: float
) -> dict[str, WeatherVariable]:
    """The grid's weather, with the latest issue by `moment` for the days from `first` on."""
    clock, row = project.clock, (first - grid_data.first).days
    last = grid_data.first + (grid_data.load.shape[1] - 1) * DAY
    grid, weather = clock.grid(first, last), dict(grid_data.weather)
    moments = np.full(len(grid.start), moment)
    found = read_series(project, "weather", manifest(project, "weather"), first, last)
    for name, pieces in found.items():
        chosen = _choose(pieces, grid, clock, (moments, moments))
        known = np.isfinite(chosen.value) & (chosen.issued <= moment)
        value, issued = weather[name].value.copy(), weather[name].issued.copy()
        value[row:], issued[row:] = grid.fold(np.where(known, chosen.value, np.nan)), -np.inf
        stamped = known & (chosen.issued != UNSTAMPED)
        np.maximum.at(issued[row:], (grid.row[stamped], grid.slot[stamped]), chosen.issued[stamped])
        weather[name] = WeatherVariable(value, issued, value)
    return weather


def _choose(
    pieces: list[tuple[SourceFile, Series]],
    grid: Grid,
    clock: Clock,
    cutoffs: tuple[NDArray, NDArray],
) -> Chosen:
    stamps, issued, values = map(np.concatenate, zip(*(piece for _, piece in pieces), strict=True))
    return choose_issues(stamps, issued, values, grid.start, clock.step_seconds, cutoffs)


def weather_conflicts(project: Project) -> list[str]:
    return [text for _, text in project.store.note(_CONFLICTS).get("pairs", [])]


def _conflicts(
    name: str, pieces: list[tuple[SourceFile, Series]], clock: Clock
) -> dict[tuple[str | None, ...], str]:
    """Pairs of files that differ for long on the same times and issue, as those of two sites do."""
    file = np.repeat(np.arange(len(pieces)), [len(piece.time) for _, piece in pieces])
    time, issued, value = map(np.concatenate, zip(*(piece for _, piece in pieces), strict=True))
    order = np.lexsort((time, issued))
    earlier, later = order[:-1], order[1:]
    clash = (time[earlier] == time[later]) & (issued[earlier] == issued[later])
    clash &= np.abs(value[earlier] - value[later]) > CONFLICT_SHARE * value.std()
    times = defaultdict(list)
    for lost, won, when in zip(
        file[earlier[clash]], file[later[clash]], time[later[clash]], strict=True
    ):
        times[pieces[lost][0].copy, pieces[won][0].copy].append(int(when))
    paths = {source.copy: source.path for source, _ in pieces}
    spans = {source.copy: source.span for source, _ in pieces}
    return {
        (lost, won): f'Conflict: {paths[lost]} and {paths[won]} differ on "{name}", from '
        f"{clock.day_of(min(when))} to {clock.day_of(max(when))}. {paths[won]} was modified later, "
        "so every node gets its weather. If they are of two places, keep one of them."
        for (lost, won), when in times.items()
        if lost != won
        and (max(when) - min(when) > CONFLICT_DAYS * 86400 or spans[lost] == spans[won])
    }


def _write_days(project: Project, days: list[date], variables: dict[str, Chosen]) -> None:
    grid = project.clock.grid(days[0], days[-1])
    for row, day in enumerate(days):
        batches = []
        for name, chosen in sorted(variables.items()):
            steps = np.flatnonzero((grid.row == row) & np.isfinite(chosen.value))
            issued = chosen.issued[steps]
            batches.append(
                {
                    "variable": name,
                    "timestamp": grid.start[steps] * 10**6,
                    "issued_at": pa.array(
                        issued * 10**6, pa.timestamp("us", "UTC"), mask=issued == UNSTAMPED
                    ),
                    "value": chosen.value[steps],
                    "earlier_value": chosen.earlier_value[steps],
                }
            )
        project.store.write("weather", day, batches)
