"""Whole runs on the reference data, where it is at hand."""

import shutil

import pandas as pd

from ec_assets_tests.projects import query, run


def writable_copy(source, folder):
    shutil.copytree(source, folder, copy_function=shutil.copyfile)
    for path in (folder, *folder.glob("*/")):
        path.chmod(0o755)
    return folder


def test_the_authors_quantiles_are_matched(shared, tmp_path):
    run(project := writable_copy(shared / "cases/authors", tmp_path / "authors"), "2017-12-11")
    expected = pd.read_csv(project / "expected.csv", index_col="timestamp")
    found = query(project, "FROM forecasts ORDER BY timestamp")[expected.columns].to_numpy()
    assert (
        abs(found - expected.to_numpy()).mean() < 0.04 * (expected["q90"] - expected["q10"]).mean()
    )


def test_tetouan_fills_every_table(shared, tmp_path):
    run(project := writable_copy(shared / "data/tetouan", tmp_path / "tetouan"), "2017-12-04")
    for table in ("load", "bandwidths", "forecasts", "aggregates", "scores"):
        assert query(project, f"SELECT DISTINCT node FROM {table}").size == 4
    assert set(query(project, "FROM scores")["model"]) == {"ec-ise", "qr"}
