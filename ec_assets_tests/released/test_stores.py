"""What a release stored opens whole.

format_1.tar.xz is a synthetic project as commit 97f836c left it after forecasting 2023-10-29:
two weeks of `synthetic_data`, the tree `TREE`, and the models ec-auto and naive.
"""

import tarfile
from pathlib import Path

import duckdb
import pytest

from ec_assets_tests.projects import assert_same, cli, contents, query, run

TABLES = (
    *("load", "weather", "calendar", "bandwidths", "forecasts"),
    *("aggregates", "decisions", "daily_outlook", "scores"),
)


@pytest.mark.parametrize("warehouse", ["kept", "deleted"])
def test_a_store_of_format_1_keeps_every_row(tmp_path, warehouse):
    with tarfile.open(Path(__file__).with_name("format_1.tar.xz")) as archive:
        archive.extractall(tmp_path, filter="data")
    project = tmp_path / "project"
    before, made_at = contents(project, TABLES), query(project, "FROM provenance ORDER BY ALL")
    assert all(len(rows) for rows in before.values())
    if warehouse == "deleted":
        (project / "warehouse.duckdb").unlink()
    else:
        with duckdb.connect(project / "warehouse.duckdb") as db:
            db.execute("CREATE TABLE own AS SELECT 7 AS number")

    run(project, "2023-10-31")
    history = {table: before.pop(table) for table in ("load", "weather")}
    assert_same(contents(project, tuple(history)), history)
    assert_same(contents(project, tuple(before), "date = '2023-10-29'"), before)
    assert query(project, "FROM provenance WHERE date = '2023-10-29' ORDER BY ALL").equals(made_at)
    assert len(query(project, "FROM forecasts WHERE date = '2023-10-31'")) == 5 * 2 * 24
    assert query(project, "FROM notices").empty
    assert not list(project.glob("*.old-*"))
    assert warehouse == "deleted" or query(project, "FROM own")["number"].item() == 7
    day = ("--project", project, "--from", "2023-10-29", "--to", "2023-10-29")
    assert len(cli("export", *day, "--scenarios", 2, "--node", "a").out.splitlines()) == 1 + 2 * 25
