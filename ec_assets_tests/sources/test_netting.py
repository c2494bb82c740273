"""A meter's offtake and injection in separate files."""

import os

import numpy as np
import pandas as pd
import pytest

from ec_assets.project import Project
from ec_assets.sources.files import reader_warnings
from ec_assets.sources.meters import Meters
from ec_assets_tests.projects import edit_config, synthetic_data, write_project
from ec_assets_tests.reader.test_interchange import sdat, series
from ec_assets_tests.sources.intake import assert_holds, load_of, take_in

BOTH = synthetic_data("2023-07-01", "2023-11-05", meters=("Injection", "Offtake"))[0]
OFFTAKE, INJECTION = BOTH[["Offtake"]], BOTH[["Injection"]]
NET = BOTH["Offtake"] - BOTH["Injection"]


def project_of(folder, *files):
    """Each file is modified after the one before."""
    (write_project(folder, BOTH) / "meters/load.csv").unlink()
    for number, rows in enumerate(files):
        rows.assign(meter="hall").to_csv(path := folder / f"meters/{number}.csv")
        os.utime(path, (number, number))
    return folder


@pytest.mark.parametrize("order", [1, -1])
def test_they_are_netted_whichever_comes_first(tmp_path, order):
    files = [OFFTAKE[:1000], INJECTION[:2000], OFFTAKE[900:], INJECTION[2000:]]
    assert_holds(load_of(project_of(tmp_path, *files[::order]))["hall"], NET)
    assert not reader_warnings(take_in(tmp_path))


def test_daily_sdat_files_of_each_direction_and_of_reactive_energy(tmp_path):
    edit_config(project_of(tmp_path), "*.csv", "*.xml")
    hours = pd.date_range("2023-10-28 22:00Z", periods=48, freq="1h")
    for day in hours[::24]:
        documents = {
            "taken": series([3] * 96, start=day),
            "given": series([1] * 96, "Production", start=day),
            "reactive": series([9] * 96, product="8716867000047", unit="K3", start=day),
        }
        for name, content in documents.items():
            (tmp_path / f"meters/{day:%d}{name}.xml").write_text(sdat(content))
    assert_holds(load_of(tmp_path), pd.DataFrame({"CH01": 8.0}, hours))


def test_their_intervals_may_differ(tmp_path):
    quarters = pd.date_range(BOTH.index[0], periods=4 * len(BOTH), freq="15min", name="timestamp")
    fine = INJECTION.reindex(quarters, method="ffill").add([-1, 0, 0, 1] * len(BOTH), axis=0)
    assert_holds(load_of(project_of(tmp_path, OFFTAKE, fine))["hall"], NET)


def test_a_correction_replaces_its_own_direction_alone(tmp_path):
    project_of(tmp_path, OFFTAKE, INJECTION, INJECTION[100:200] + 1)
    expected = NET.copy()
    expected.iloc[100:200] -= 1
    assert_holds(load_of(tmp_path)["hall"], expected)


def test_injection_is_not_taken_from_net_load_again(tmp_path):
    signed = (NET[500:600] - 15).to_frame("load")
    project_of(tmp_path, BOTH[:300] + 5, OFFTAKE[200:], INJECTION, signed)
    expected = NET.copy()
    expected.iloc[500:600] -= 15
    assert_holds(load_of(tmp_path)["hall"], expected)


def test_a_direction_is_zero_before_it_begins_and_awaited_after_it_ends(tmp_path):
    project_of(tmp_path, OFFTAKE, INJECTION[500:1000])
    expected = BOTH["Offtake"].copy()
    expected.iloc[500:1000] = NET[500:1000]
    expected.iloc[1000 : 1000 + 40 * 24] = np.nan
    assert_holds(load_of(tmp_path)["hall"], expected)
    [warning] = reader_warnings(files := take_in(tmp_path))
    assert warning.startswith('meters/1.csv: The injection of "hall" ends on 2023-08-11')

    day = pd.Timestamp("2023-09-20").date()  # a day alone is as it is in a range
    alone, _ = Meters(Project.find(tmp_path), files, day, day).on_grid("hall")
    np.testing.assert_allclose(alone, expected["2023-09-19 22:00":][:24])
