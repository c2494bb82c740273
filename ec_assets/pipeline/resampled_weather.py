"""The `weather` and `site_weather` tables: all variables as known at each day's cutoff."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date

import numpy as np
import pyarrow as pa

from ec_assets import __version__
from ec_assets.clock import Clock, Grid
from ec_assets.grid.weather_issues import UNSTAMPED, Chosen, choose_by_day
from ec_assets.pipeline.common.conflicts import Conflicts, noting_conflicts
from ec_assets.pipeline.common.outdated import outdated_days
from ec_assets.project import Project
from ec_assets.reader.weather.sites import in_words, site_and_variable
from ec_assets.sources.files import SourceFile, joined, manifest, read_series
from ec_assets.sources.weather_series import WeatherSeries
from ec_assets.store.copies import Series
from ec_assets.store.files import digest

CONFLICT_SHARE = 0.1  # of a variable's standard deviation
CONFLICT_DAYS = 16  # daily files of forecasts without issue times overlap by less


def update_weather(project: Project) -> None:
    """Write the days that changed files bear on."""
    files, clock = manifest(project, "weather"), project.clock
    found = WeatherSeries.of(files)
    unnamed = [file for file in files if not all(site_and_variable(n)[0] for n in file.names)]
    for table, own, measured in (
        ("weather", unnamed, set()),
        ("site_weather", files if found.beyond_one_table else [], found.measured),
    ):
        settings = digest(clock.cutoff_time, __version__, sorted(measured))
        with (
            outdated_days(project, table, own, settings, reach_days=1) as runs,
            noting_conflicts(project, "weather", files) as conflicts,
        ):
            for days in runs:
                span, series = (days[0], days[-1]), {}
                for name, pieces in sorted(read_series(project, "weather", own, *span).items()):
                    if table == "weather" and site_and_variable(name)[0]:
                        continue
                    conflicts |= _conflicts(name, pieces, clock) | conflicts
                    series[name] = choose_by_day(joined(pieces), clock, span, name in measured)
                project.store.write_days(table, _by_day(clock.grid(*span), days, series))


def _conflicts(name: str, pieces: list[tuple[SourceFile, Series]], clock: Clock) -> Conflicts:
    """Pairs of files that differ for long on the same times and issue, as those of two sites do."""
    file = np.repeat(np.arange(len(pieces)), [len(piece.time) for _, piece in pieces])
    time, issued, value = joined(pieces)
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
        (site_and_variable(name)[0], lost, won): f"Conflict: {paths[lost]} and {paths[won]} differ "
        f'on "{in_words(name)}", from '
        f"{clock.day_of(min(when))} to {clock.day_of(max(when))}. {paths[won]} was modified later, "
        "so its values are used. If they are of two places, give each a [[weather]] table with a "
        'site of its own, as in site = "north".'
        for (lost, won), when in times.items()
        if lost != won
        and (max(when) - min(when) > CONFLICT_DAYS * 86400 or spans[lost] == spans[won])
    }


def _by_day(
    grid: Grid, days: list[date], series: dict[str, Chosen]
) -> Iterator[tuple[date, list[dict]]]:
    sites, variables = (
        pa.array([site_and_variable(name)[part] for name in series], pa.string()) for part in (0, 1)
    )
    nothing = np.full(len(grid.start), np.nan)
    layers = [
        (
            one.value,
            one.issued,
            one.earlier_value,
            nothing if one.measured is None else one.measured,
        )
        for one in series.values()
    ]
    value, issued, early, measured = np.reshape(layers, (-1, 4, len(grid.start))).swapaxes(0, 1)
    for row, day in enumerate(days):
        steps = np.arange(*np.searchsorted(grid.row, [row, row + 1]))
        which, at = np.nonzero(np.isfinite(value[:, steps]))
        cells = which, steps[at]
        times = issued[cells].astype(np.int64)
        columns = {
            "site": sites.take(which),
            "variable": variables.take(which),
            "timestamp": grid.start[steps[at]] * 10**6,
            "issued_at": pa.array(
                times * 10**6, pa.timestamp("us", "UTC"), mask=times == UNSTAMPED
            ),
            "value": value[cells],
            "earlier_value": early[cells],
            "measured": measured[cells],
        }
        yield day, [columns] if len(which) else []
