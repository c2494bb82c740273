import subprocess
import sys

import numpy as np
import pytest

import ec_assets
from ec_assets_tests.projects import ZONE, query, run, synthetic_data, write_project

LOAD, WEATHER = synthetic_data(meters=["a"])
SETTINGS = {"timezone": ZONE, "step": "60min", "holidays": "CH-VD"}


def test_the_api_gives_the_pipelines_numbers(tmp_path):
    run(write_project(tmp_path, LOAD, WEATHER, ["ec-auto"]), "2023-10-29", "2023-10-30")
    found = ec_assets.forecast(LOAD["a"], "2023-10-29", "2023-10-30", weather=WEATHER, **SETTINGS)
    stored = query(tmp_path, "FROM forecasts ORDER BY timestamp")
    assert list(found.index) == list(stored["timestamp"])
    columns = ["mean", "q01", "q50", "q99"]
    np.testing.assert_allclose(found[columns], stored[columns], rtol=1e-3)


def test_a_model_of_ones_own_without_weather():
    own = {"lags": ["1d", "7d"], "bandwidth": 0.1}
    found = ec_assets.forecast(LOAD["a"], "2023-11-01", model=own, **SETTINGS)
    assert np.abs(found["q50"] - LOAD["a"][found.index]).mean() < 1


@pytest.mark.parametrize(
    ("load", "arguments", "message"),
    [
        (LOAD["a"].tz_localize(None), {}, "tz_localize"),
        (LOAD, {}, "must be a pandas Series"),
        (LOAD["a"].iloc[[0, 0, 1]], {}, "twice"),
        (LOAD["a"][:100], {}, "outside the data"),
        (LOAD["a"], {"model": "lstm"}, "unknown model"),
        (LOAD["a"], {"model": {"weather": ["wind"]}}, 'no column "wind"'),
    ],
)
def test_bad_arguments(load, arguments, message):
    with pytest.raises(ec_assets.InputError, match=message):
        ec_assets.forecast(load, "2023-11-01", **arguments)


def test_the_library_does_not_import_dagster():
    modules = "ec_assets.api, ec_assets.pipeline.hierarchy_aggregates"
    check = f"import sys, {modules}; sys.exit('dagster' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0
