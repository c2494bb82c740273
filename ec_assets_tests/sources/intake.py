"""Take in a project's sources without a run, and see what the pipeline would get."""

import numpy as np
import pandas as pd

from ec_assets.clock import to_stamps
from ec_assets.pipeline.common.runtime import no_progress
from ec_assets.project import Project
from ec_assets.sources.files import days_in, names_in, read_series
from ec_assets.sources.intake import update_sources
from ec_assets.sources.meters import Meters
from ec_assets.sources.remote.fetch import fetch_databases


def take_in(folder, kind="meters"):
    project = Project.find(folder)
    with project.store.locked():
        fetch_databases(project, kind)
        return update_sources(project, kind, no_progress)


def load_of(folder):
    """Each meter on the project's steps, from the first reading's day to the last one's."""
    project, files = Project.find(folder), take_in(folder)
    meters = Meters(project, files, *days_in(files, project.clock))
    columns = {name: meters.on_grid(name)[0] for name in names_in(files)}
    return pd.DataFrame(columns, to_stamps(meters.grid.start))


def weather_of(folder, variable="temperature"):
    project, files = Project.find(folder), take_in(folder, "weather")
    pieces = read_series(project, "weather", files, *days_in(files, project.clock))[variable]
    time, _, value = map(np.concatenate, zip(*(piece for _, piece in pieces), strict=True))
    return pd.Series(value, to_stamps(time)).groupby(level=0).last()


def assert_holds(found, expected):
    """The same values at the same times; a missing row and an empty one are alike."""
    found, expected = found.dropna(how="all"), expected.dropna(how="all").sort_index()
    assert list(found.index) == list(expected.index)
    if isinstance(expected, pd.DataFrame):
        assert sorted(found) == sorted(expected)
        found = found[expected.columns]
    np.testing.assert_allclose(found, expected, atol=1e-9)
