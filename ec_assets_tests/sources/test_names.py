"""Projects from before meters were named by their ids keep their names."""

import io
import json
import subprocess
import tarfile
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import pandas as pd
import pytest

from ec_assets.reader import read_meters
from ec_assets.sources.files import reader_warnings
from ec_assets_tests.projects import COMMAND, ZONE, query, run, synthetic_data, write_project
from ec_assets_tests.sources.intake import assert_holds, load_of, take_in

RELEASE = "97f836c"  # the last commit that named meters the former way
ID = "AT0099990000000000000000000000077"
LOAD = synthetic_data("2023-08-01", "2023-11-01", meters=["a"])[0]["a"].tz_convert(ZONE)
AUGUST, SEPTEMBER = (f"{ID} ab 01.{month:02}.2023" for month in (8, 9))


def project_in(folder, tables=""):
    (write_project(folder, LOAD, tables=tables) / "meters/load.csv").unlink()
    return folder


def export(folder, month):
    """A portal's export, which has its period in the header."""
    rows = LOAD.loc[f"2023-{month:02}"].rename(f"{ID} ab 01.{month:02}.2023")
    rows.to_csv(folder / f"meters/{month}.csv")


def read_as_released(folder):
    """Leave the manifest of a reader that gave the former names."""

    def former(*arguments):
        file = read_meters(*arguments)
        meters = {file.former_names.get(name, name): its for name, its in file.meters.items()}
        return replace(file, meters=meters, flows={}, former_names={})

    with patch("ec_assets.sources.intake.read_meters", former):
        take_in(folder)
    path = folder / "store/raw/meters.json"
    files = [file | {"seen": "released"} for file in json.loads(path.read_text())["files"]]
    path.write_text(json.dumps({"files": files}))


def test_a_new_project_uses_the_id(tmp_path):
    for month in 8, 9:
        export(project_in(tmp_path), month)
        load = load_of(tmp_path)
    assert_holds(load, LOAD[:"2023-09"].to_frame(ID))


def test_a_parent_may_be_called_like_the_file_of_its_meter(tmp_path):
    project_in(tmp_path, f'[hierarchy]\n"{AUGUST}" = ["{ID}"]')
    export(tmp_path, 8)
    assert list(load_of(tmp_path)) == [ID]


@pytest.mark.parametrize("used_by", ["config", "store"])
def test_a_name_in_use_also_means_the_next_export(tmp_path, used_by):
    project_in(tmp_path, f'[limits."{AUGUST}"]\nimport = 9' if used_by == "config" else "")
    export(tmp_path, 8)
    if used_by == "store":
        read_as_released(tmp_path)
    export(tmp_path, 9)
    assert_holds(load_of(tmp_path), LOAD[:"2023-09"].to_frame(AUGUST))
    (tmp_path / "meters/8.csv").unlink()
    export(tmp_path, 10)
    assert_holds(load_of(project_in(tmp_path)), LOAD["2023-09":].to_frame(AUGUST))
    assert not reader_warnings(take_in(tmp_path))


def test_two_names_of_one_meter_stay_until_the_config_has_its_id(tmp_path):
    for month in 8, 9:
        export(project_in(tmp_path), month)
    read_as_released(tmp_path)
    export(tmp_path, 10)
    parts = {AUGUST: LOAD[:"2023-08"], SEPTEMBER: LOAD["2023-09":]}
    assert_holds(load_of(tmp_path), pd.DataFrame(parts))
    assert f'To join them, list "{ID}"' in reader_warnings(take_in(tmp_path))[0]
    project_in(tmp_path, f'[hierarchy]\ntotal = ["{ID}"]')
    assert_holds(load_of(tmp_path), LOAD.to_frame(ID))


def test_offtake_and_injection_that_were_two_meters_stay_two(tmp_path):
    project_in(tmp_path, "[limits.hall_offtake]\nimport = 9")
    LOAD.rename("Offtake").to_csv(tmp_path / "meters/hall_offtake.csv")
    (LOAD / 2).rename("Injection").to_csv(tmp_path / "meters/hall_injection.csv")
    read_as_released(tmp_path)
    assert_holds(
        load_of(tmp_path), pd.DataFrame({"hall_offtake": LOAD, "hall_injection": -LOAD / 2})
    )


def test_a_name_after_a_file_passes_to_a_replacement_but_not_to_another_meter(tmp_path):
    def deliver(month, point, name):
        rows = LOAD.loc[f"2023-{month:02}"].to_frame("kW").assign(MPR=point)
        rows.to_csv(project_in(tmp_path) / f"meters/{name}")

    deliver(8, 9900000000011, "site 2023-08.csv")
    read_as_released(tmp_path)
    deliver(9, 9900000000022, "site 2023-09.csv")
    take_in(tmp_path)
    deliver(9, 9900000000033, "site 2023-09 (1).csv")
    expected = {"site": LOAD[:"2023-09"], "9900000000033": LOAD.loc["2023-09"]}
    assert_holds(load_of(tmp_path), pd.DataFrame(expected))


def test_the_stored_copy_shows_former_names_that_the_reader_does_not_know(tmp_path):
    load = synthetic_data(meters=["a", "b", "c"])[0]
    write_project(tmp_path, load.set_axis(["old a", "b", "old c"], axis=1))
    read_as_released(tmp_path)
    write_project(tmp_path, load.assign(c=load["c"][::-1].to_numpy()))
    assert list(load_of(tmp_path)) == ["b", "c", "old a"]
    load.to_csv(tmp_path / "meters/load.csv")
    assert_holds(load_of(tmp_path), load.rename(columns={"a": "old a"}))


def test_a_meter_that_was_read_in_parts_keeps_the_name_of_the_first(tmp_path):
    load = synthetic_data(meters=["low", "high"])[0]
    read_as_released(write_project(tmp_path, load))
    write_project(tmp_path, load.sum(axis=1).rename("a"), tables='[hierarchy]\nS = ["low", "high"]')
    assert_holds(load_of(tmp_path), load.assign(low=load.sum(axis=1), high=float("nan")))


PARTS = synthetic_data(meters=["north", "south"])[0].round(3)
SUM = PARTS.sum(axis=1)


@pytest.mark.parametrize(
    ("load", "name"),
    [
        (PARTS.assign(station=SUM), "station"),
        (PARTS.set_axis(["L1", "L2"], axis=1).assign(hall=SUM), "L2"),
        (PARTS.assign(Capacity=400.0), "Capacity"),
    ],
)
def test_a_column_is_a_meter_for_as_long_as_the_config_names_it(tmp_path, load, name):
    assert name not in load_of(write_project(tmp_path, load))
    config = (tmp_path / "ec.toml").read_text()
    (tmp_path / "ec.toml").write_text(f'{config}[hierarchy]\ntotal = ["{name}"]')
    assert_holds(load_of(tmp_path)[name], load[name])
    assert f'"{name}" is read as a meter because' in reader_warnings(take_in(tmp_path))[-1]
    (tmp_path / "ec.toml").write_text(config)
    assert name not in load_of(tmp_path)


def test_tariffs_that_the_config_names_as_meters_stay_apart(tmp_path):
    by_day = LOAD.index.hour >= 8
    parts = pd.DataFrame({"1": LOAD * by_day, "2": LOAD * ~by_day})
    export = parts.add_prefix("delivered_").join((parts / 4).add_prefix("returned_"))
    assert_holds(load_of(write_project(tmp_path, export)), (0.75 * LOAD).to_frame("load"))
    write_project(tmp_path, export, tables='[hierarchy]\ntotal = ["1", "2"]')
    assert_holds(load_of(tmp_path), 0.75 * parts)


@pytest.mark.parametrize(("name", "losses"), [("Ost", 1), ("Ost", 1.03), ("Summe", 1.5)])
def test_a_metered_parent_keeps_its_readings_and_draws_no_warning(tmp_path, name, losses):
    load = PARTS.assign(**{name: SUM * losses})
    assert repr(name) in reader_warnings(take_in(write_project(tmp_path, load)))[0]
    with (tmp_path / "ec.toml").open("a") as config:
        config.write(f'[hierarchy]\n{name} = ["north", "south"]')
    assert_holds(load_of(tmp_path), load)
    assert not reader_warnings(take_in(tmp_path))


@pytest.mark.slow
def test_a_store_that_the_release_wrote(tmp_path):
    archive = subprocess.run(
        ["git", "archive", RELEASE, "ec_assets"], cwd=Path(__file__).parents[2], capture_output=True
    )
    if archive.returncode:
        pytest.skip("the release's code is not in this checkout's history")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as code:
        code.extractall(tmp_path / "release", filter="data")
    tree = f'[hierarchy]\ntotal = ["{AUGUST}", "feeder", "feeder Amps"]'
    project = project_in(tmp_path / "project", tree)
    export(project, 8)
    amperes = {"feeder Amps": LOAD * 1.6}
    LOAD.to_frame("feeder").assign(**amperes).to_csv(project / "meters/scada.csv")
    command = [*COMMAND, "run", "--project", project, "--to", "2023-08-30"]
    subprocess.run(command, cwd=tmp_path / "release", check=True, capture_output=True)
    assert "names" not in json.loads((project / "store/raw/meters.json").read_text())
    issued = query(project, "FROM forecasts ORDER BY ALL")

    export(project, 9)
    assert '"feeder Amps" is no longer read as a meter' in run(project, "2023-09-20").err
    load = query(project, "FROM load").pivot(index="timestamp", columns="node", values="value")
    assert_holds(load[AUGUST], LOAD[:"2023-09"])
    assert_holds(load["total"][:"2023-09"], 2 * LOAD[:"2023-09"])
    kept = query(project, "FROM forecasts WHERE date = '2023-08-30' ORDER BY ALL")
    pd.testing.assert_frame_equal(kept[issued.columns], issued)
