"""A file that is read in parts gives what it gives when read whole."""

import numpy as np
import pandas as pd
import pytest

from ec_assets.project import Project
from ec_assets.sources import growing, intake
from ec_assets.sources.files import days_in, joined, read_series
from ec_assets_tests.projects import ZONE, copy_inputs, synthetic_data, write_project

LOAD = synthetic_data()[0]
LOCAL = LOAD.set_axis(LOAD.index.tz_convert(ZONE).tz_localize(None))
LAYOUTS = {
    "wide": LOAD.to_csv(),
    "local clock": LOCAL.to_csv(sep=";", decimal=",", date_format="%d.%m.%Y %H:%M"),
    "a summer of export": (LOAD - 25 * (np.arange(len(LOAD)) // 300 == 1)[:, None]).to_csv(),
    "long": LOAD.rename_axis(columns="meter").stack().rename("kW").to_csv(),
    "registers": (LOAD.cumsum() + 5000).round(3).add_suffix(" register (kWh)").to_csv(),
}


@pytest.fixture
def parsed(monkeypatch):
    """The sizes of what the reader is given."""
    sizes, read = [], intake.read_meters
    monkeypatch.setattr(growing, "MIN_BYTES", 0)
    monkeypatch.setattr(
        intake, "read_meters", lambda path, *a: sizes.append(path.stat().st_size) or read(path, *a)
    )
    return sizes


def taken_in(folder, text=None):
    if text is not None:
        if not (folder / "ec.toml").exists():
            write_project(folder, LOAD[:2])
            config = folder / "ec.toml"
            config.write_text(
                config.read_text().replace(
                    'unit = "kW"\n', "" if "kWh" in text else 'unit = "kW"\n'
                )
            )
        (folder / "meters/load.csv").write_text(text)
    project = Project.find(folder)
    with project.store.locked():
        [file] = intake.update_sources(project, "meters", lambda *_: None)
    found = read_series(project, "meters", [file], *days_in([file], project.clock))
    series = {name: np.array(joined(pieces)).tolist() for name, pieces in found.items()}
    return (
        series,
        file.flows,
        list(dict(file.blocks)),
        file.span,
        file.warnings,
        file.error and file.error.split(":", 1)[1],
    )


def whole(folder, tmp_path_factory):
    return taken_in(copy_inputs(folder, tmp_path_factory.mktemp("fresh") / "project"))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_only_the_end_is_read_as_it_grows(layout, parsed, tmp_path, tmp_path_factory):
    lines = LAYOUTS[layout].splitlines(keepends=True)
    per_hour = (len(lines) - 1) // len(LOAD)
    repeated_hour = LOAD.index.get_loc(pd.Timestamp("2023-10-29 01:00Z"))
    taken_in(tmp_path, "".join(lines[: 1 + 1300 * per_hour]))
    for hours in 1324, 1600, repeated_hour, repeated_hour + 24, len(LOAD):
        parsed.clear()
        found = taken_in(tmp_path, "".join(lines[: 1 + hours * per_hour]))
        assert max(parsed) < len(LAYOUTS[layout]) / 3
        assert found == whole(tmp_path, tmp_path_factory)
    copies = list((tmp_path / "store/raw/meters").iterdir())
    assert len(copies) <= 4


TEXT = LAYOUTS["wide"]
LINES = TEXT.splitlines(keepends=True)
OLD = "".join(LINES[:-24])
CHANGES = {
    "an edit of the same length": (
        OLD,
        TEXT.replace(LINES[900], LINES[900].replace(".", ".0")[:-4] + "\n"),
    ),
    "a late correction": (OLD, TEXT + LINES[900].replace(",", ",1")),
    "a half-written line": (OLD + LINES[-24][:-3], TEXT),
    "a bad cell": (OLD, TEXT.replace(LINES[-3], LINES[-3].replace(".", "x", 1))),
    "a renamed meter": (OLD, TEXT.replace("timestamp,a", "timestamp,z")),
    "a new column": (OLD, OLD + "".join(line[:-1] + ",7\n" for line in LINES[-24:])),
}


@pytest.mark.parametrize("change", CHANGES)
def test_anything_but_plain_growth_comes_out_as_in_a_fresh_project(
    change, parsed, tmp_path, tmp_path_factory
):
    before, after = (taken_in(tmp_path, text) for text in CHANGES[change])
    assert after != before
    if after[-1]:
        assert after[:-1] == before[:-1]
    else:
        assert after == whole(tmp_path, tmp_path_factory)


def test_a_huge_file_is_read_a_part_at_a_time(parsed, monkeypatch, tmp_path):
    expected = taken_in(tmp_path / "whole", TEXT)
    monkeypatch.setattr(growing, "PART_BYTES", len(TEXT) // 5)
    parsed.clear()
    assert taken_in(tmp_path / "parts", TEXT) == expected
    assert max(parsed) < len(TEXT) / 3
