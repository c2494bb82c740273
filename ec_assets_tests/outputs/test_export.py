import io

import numpy as np
import pandas as pd
import pytest

from ec_assets_tests.projects import cli, query, run, synthetic_data, write_project

NAMES = ["<script>", "a'b", "../x", "=1+1", "[bold]007"]
SETTINGS = "[prices]\nshort = 3\nlong = 1\n[limits]\ntotal = { import = 160, export = 0 }\n"


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("names") / "project"
    write_project(folder, *synthetic_data(meters=NAMES), ["qr", "naive"], SETTINGS)
    run(folder, "2023-10-28", "2023-10-29")
    return folder


def export(project, *arguments):
    return pd.read_csv(io.StringIO(cli("export", "--project", project, *arguments).out))


def test_awkward_names_stay_names(project):
    for table in ("load", "forecasts", "aggregates", "scores"):
        assert set(query(project, f"FROM {table}")["node"]) == {*NAMES, "total"}
    printed = cli("scores", "--project", project).out
    assert all(name in printed for name in [*NAMES, "vs qr", "vs naive", "Synthetic"])
    assert [path.name for path in project.parent.iterdir()] == ["project"]


def test_quantiles_have_offsets_and_no_formulas(project):
    rows = export(project, "--node", "=1+1", "--node", "a'b", "--model", "qr")
    assert set(rows["node"]) == {"'=1+1", "a'b"}
    assert list(rows["timestamp"][2:4]) == [
        "2023-10-29T02:00:00+02:00",
        "2023-10-29T02:00:00+01:00",
    ]
    sql = "FROM forecasts WHERE node = 'a''b' AND model = 'qr' AND date = '2023-10-29'"
    np.testing.assert_allclose(rows[rows["node"] == "a'b"]["q37"], query(project, sql)["q37"], 1e-6)


def test_scenarios_are_coherent_and_give_the_stored_decisions(project, tmp_path):
    cli("export", "--project", project, "--scenarios", 500, "-o", tmp_path / "paths.parquet")
    rows = pd.read_parquet(tmp_path / "paths.parquet")
    paths = rows.pivot(index=["timestamp", "scenario"], columns="node", values="value")
    np.testing.assert_allclose(paths[NAMES].sum(axis=1), paths["total"], rtol=1e-5)

    total, chosen = paths["total"].unstack(), ["--node", "total", "--model", "qr"]
    assert total.shape == (25, 500)
    steps = export(project, "--table", "decisions", *chosen)
    low, bid, high = np.quantile(total, [0.05, 0.75, 0.95], 1, method="hazen")
    assert (np.abs(steps["bid"] - bid) <= 0.002 * (high - low)).all()
    np.testing.assert_allclose(steps["p_over_import"], (total > 160).mean(axis=1))
    [day] = export(project, "--table", "daily_outlook", *chosen).itertuples()
    assert 0 < day.p_over_import == pytest.approx((total.max() > 160).mean())
    assert day.p_over_export == 0
    assert day.energy_q50 == pytest.approx(total.sum().median(), rel=1e-5)


def test_a_few_scenarios_over_a_range(project):
    rows = export(project, "--scenarios", 3, "--node", "total", "--from", "2023-10-28")
    assert len(rows) == 3 * (24 + 25)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--node", "totl"], 'did you mean "total"'),
        (["--model", "x", "--scenarios", 2], 'no model "x"'),
        (["--from", "2023-11-02"], "some from 2023-10-28 to 2023-10-29"),
        (["-o", "out.txt"], "must end in .csv or .parquet"),
    ],
)
def test_bad_selections(project, arguments, message):
    assert message in cli("export", "--project", project, *arguments, code=2).err


def test_an_input_file_is_never_overwritten(project):
    target = project / "meters/load.csv"
    assert "is an input file" in cli("export", "--project", project, "-o", target, code=2).err
