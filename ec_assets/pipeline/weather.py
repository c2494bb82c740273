"""The `weather` table: every variable on the project's steps, as known at each day's cutoff."""

from datetime import date

import numpy as np
import pyarrow as pa

from ec_assets import __version__
from ec_assets.clock import DAY
from ec_assets.grid.weather_issues import UNSTAMPED, Chosen, choose_issues
from ec_assets.pipeline.changes import outdated_days
from ec_assets.project import Project
from ec_assets.sources.files import manifest, read_series
from ec_assets.store.files import digest


def update_weather(project: Project) -> None:
    """Write the days that changed files bear on."""
    files, clock = manifest(project, "weather"), project.clock
    settings = digest(clock.cutoff_time, __version__)
    with outdated_days(project, "weather", files, settings, reach_days=1) as runs:
        for days in runs:
            grid = clock.grid(days[0], days[-1])
            due = np.array([clock.cutoff(day).timestamp() for day in [days[0] - DAY, *days]])
            cutoffs, variables = (due[grid.row + 1], due[grid.row]), {}
            for name, pieces in read_series(project, "weather", files, days[0], days[-1]).items():
                columns = zip(*(piece for _, piece in pieces), strict=True)
                stamps, issued, values = map(np.concatenate, columns)
                variables[name] = choose_issues(
                    stamps, issued, values, grid.start, clock.step_seconds, cutoffs
                )
            _write_days(project, days, variables)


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
