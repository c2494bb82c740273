import json
import shutil

import duckdb
import pytest

from ec_assets.config import load_config
from ec_assets.errors import InputError
from ec_assets_tests.projects import TREE, cli, edit_config, run, synthetic_data, write_project

MINIMAL = 'timezone = "Europe/Zurich"\n{}\n[[meters]]\nfiles = "*.csv"\n{}'


@pytest.mark.parametrize(
    ("top", "tables", "message"),
    [
        ('modles = ["qr"]', "", 'modles: unknown key; did you mean "models"'),
        ("", 'unti = "kW"', r'meters\[1\].unti: unknown key; did you mean "unit"'),
        ("", 'cutoff = "09:00"', "move it above the first"),
        ('step = "7min"', "", 'step: "7min" is not a step; use one of "5min"'),
        ("step = 15", "", "is not a step"),
        ('unit = "kWh"', "", "unit: should be 'W', 'kW' or 'MW'"),
        ('cutoff = "25:00"', "", 'write it as "10:00"'),
        ('holidays = "CH-XX"', "", "CH-VD"),
        ('holidays = "Narnia"', "", "ISO code"),
        ('models = ["lstm"]', "", 'unknown model "lstm"'),
        ('models = ["qr", "qr"]', "", "list each model once"),
        ("step = 15min", "", "not valid TOML.*line 2"),
        ("", '[hierarchy]\na = ["b"]\nb = ["a"]', "cycle, a -> b -> a"),
        ("", '[hierarchy]\na = ["x"]\nb = ["x"]', "count twice"),
        ("", "[model.qr]", "built in"),
        ("", '[model.mine]\nlags = ["soon"]', "model.mine.lags: 'soon' is not a duration"),
        ("", "[prices]\nshort = -1", "prices.short: should be greater than 0"),
        ("", "[limits.a]\nimprot = 1", 'did you mean "import"'),
        ("", "[[weather]]\nlatitude = 46", r"weather\[1\].longitude: is missing"),
        ("", '[weather]\nfiles = "w.csv"', "double brackets"),
    ],
)
def test_a_bad_config_names_the_file_the_key_and_the_fix(tmp_path, top, tables, message):
    (tmp_path / "ec.toml").write_text(MINIMAL.format(top, tables))
    with pytest.raises(InputError, match=f"ec.toml.*{message}"):
        load_config(tmp_path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_config_saved_by_notepad_is_read(tmp_path, encoding):
    (tmp_path / "ec.toml").write_text(MINIMAL.format("", ""), encoding, newline="\r\n")
    assert load_config(tmp_path).models == ["ec-auto", "qr"]


def test_a_folder_without_a_project(tmp_path):
    assert "ec-assets init" in cli("run", "--project", tmp_path, code=2).err
    assert not list(tmp_path.iterdir())


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    project = write_project(tmp_path_factory.mktemp("finished"), *synthetic_data(), tables=TREE)
    run(project, "2023-11-01")
    return project


@pytest.fixture
def project(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "project")


def results(project):
    return {path: path.read_bytes() for path in project.glob("store/*/2023-*")}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"b"]', '"bb"]', 'hierarchy.north: unknown meter "bb"; did you mean "b"?'),
        ('"b"]', '"total"]', "cycle"),
        ("meters/*.csv", "metres/*.csv", 'no file matches "metres/*.csv"'),
        ("weather/*.csv", "wetter/*.csv", "weather[1].files"),
        ("[hierarchy]", "[limits.nord]\nimport = 1\n[hierarchy]", 'did you mean "north"'),
        ('["naive"]', '["own"]\nmodel.own.weather = ["wind"]', 'no weather file has "wind"'),
    ],
)
def test_bad_input_leaves_the_results_untouched(project, old, new, message):
    before = results(project)
    edit_config(project, old, new)
    error = run(project, "2023-11-01", code=2).err
    assert message in error
    assert error.count("Error") == 1
    assert results(project) == before


@pytest.mark.parametrize(
    ("first", "last", "message"),
    [
        ("2023-08-01", "2023-09-01", "2023-08-01 is outside the data"),
        ("2024-03-01", "2024-03-01", "run from 2023-08-20 to 2023-11-04"),
        ("2023-10-02", "2023-10-01", "is after --to"),
        ("2023-13-01", "2023-10-01", "is not a day"),
    ],
)
def test_a_bad_range_leaves_the_results_untouched(project, first, last, message):
    before = results(project)
    assert message in run(project, first, last, code=2).err
    assert results(project) == before


def test_a_newer_store_is_refused(project):
    header = project / "store/format.json"
    header.write_text(json.dumps(json.loads(header.read_text()) | {"version": 2}))
    assert "format version 2" in run(project, "2023-11-01", code=2).err


def test_a_newer_warehouse_is_refused(project):
    with duckdb.connect(project / "warehouse.duckdb") as db:
        db.execute("UPDATE internal.format SET version = 2")
    assert "format version 2" in run(project, "2023-11-01", code=2).err
    assert not list(project.glob("warehouse.old*"))
