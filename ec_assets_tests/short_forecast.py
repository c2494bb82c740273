"""A short forecast by the commands, with nothing but the product's own dependencies.

python -m ec_assets_tests.short_forecast
"""

import subprocess
import tempfile
from datetime import date, timedelta
from pathlib import Path

import ec_assets
from ec_assets_tests.projects import COMMAND, TREE, query, synthetic_data, write_project

SETTINGS = '[[deliver]]\nfile = "outbox/{date}.csv"\n[limits]\ntotal = { import = 1 }\n'


def main():
    today = date.today()
    load, weather = synthetic_data(today - timedelta(days=60), today + timedelta(days=1))
    with tempfile.TemporaryDirectory() as folder:
        project = write_project(Path(folder), load, weather, ["ec-auto", "qr"], TREE + SETTINGS)
        days = "--from", today - timedelta(days=1), "--to", today
        for command in (
            ("run", *days),
            ("run", *days),
            ("run", "--as-of", "now", "--horizon", "6h"),
            ("backtest", *days),
            ("explain",),
            ("scores",),
            ("export", "--table", "decisions", "-o", project / "bids.parquet"),
        ):
            arguments = [*COMMAND, *map(str, command), "--project", folder]
            subprocess.run(arguments, check=True, stdout=subprocess.DEVNULL)
        covered = query(project, "SELECT avg(picp_90) AS covered FROM scores")["covered"].item()
        assert covered > 0.5, covered
        assert len(query(project, "FROM replaced_forecasts")) > 0
        assert (project / f"outbox/{today}.csv").exists()
        assert ec_assets.dagster_definitions(project, "north").resolve_job_def("north_forecast")
    assert len(ec_assets.forecast(load["a"], today, weather=weather, holidays="SE")) == 96
    print("The short forecast works.")


if __name__ == "__main__":
    main()
