"""How often sound data draw a mark: the share of node-days whose `quality` is not `ok`."""

import argparse
import tempfile
from pathlib import Path

import duckdb

from benchmarks.projects import command, copy_project

RANGES = {  # from when each node has four weeks of history
    "uk_lv10": ("2013-07-20", "2014-01-24"),
    "tetouan": ("2017-02-01", "2017-12-30"),
    "london_buildings": ("2017-01-01", "2017-12-30"),
    "gefcom2012": ("2007-01-01", "2007-12-31"),
}
SHARES = """
    SELECT quality, round(100 * count(*) / sum(count(*)) OVER (), 2) AS percent
    FROM (SELECT DISTINCT date, node, quality FROM forecasts) GROUP BY 1 ORDER BY 2 DESC
"""
NOTICES = "SELECT kind, count(DISTINCT node) AS nodes, count(*) AS days FROM notices GROUP BY 1"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.quiet", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds the data sets' projects")
    parser.add_argument("--sets", nargs="+", default=list(RANGES), choices=RANGES)
    options = parser.parse_args()
    for name in options.sets:
        first, last = RANGES[name]
        with tempfile.TemporaryDirectory() as scratch:
            project = copy_project(options.data / name, Path(scratch), ["ec-auto"])
            command("run", "--project", project, "--from", first, "--to", last)
            with duckdb.connect(project / "warehouse.duckdb", read_only=True) as db:
                print(name, db.sql(SHARES), db.sql(NOTICES), sep="\n", flush=True)


if __name__ == "__main__":
    main()
