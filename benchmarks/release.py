"""Whole commands against the same ones of an earlier release, on the same machine.

python -m benchmarks.release DATA [year] [day] [paper]
"""

import argparse
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable
from datetime import date
from io import BytesIO
from pathlib import Path
from statistics import mean
from unittest.mock import patch

from benchmarks.projects import copy_project
from benchmarks.scale import TODAY, Deliveries, measure, size_of, write_grid
from ec_assets.clock import DAY

RELEASE = "97f836c"
ROOT = Path(__file__).parents[1]
PAPER_MODELS = ["ec-ise", "ec-ql1", "ec-ql2", "ec-rot1", "ec-rot2", "qr"]


def seconds(
    code: Path, label: str, command: str, project: Path, first: object, last: object
) -> float:
    label = f"{'now' if code == ROOT else RELEASE}: {label}"
    # With -P, the package comes from PYTHONPATH rather than from the current folder.
    python = [sys.executable, "-P", "-m", "ec_assets.cli"]
    with patch.dict(os.environ, PYTHONPATH=str(code)):
        days = ["--from", first, "--to", last]
        return measure(label, *python, command, "--project", project, *days).seconds


def year(released: Path, data: Path, scratch: Path) -> None:
    """wpd's 2019 with ec-auto, each on a fresh project."""
    times = []
    for code, command in (released, "run"), (ROOT, "run"), (ROOT, "backtest"):
        project = copy_project(data / "wpd", scratch / str(len(times)), ["ec-auto"])
        times.append(
            seconds(code, f"{command}, a year", command, project, "2019-01-01", "2019-12-31")
        )
    print(
        f"  run is {times[0] / times[1]:.1f} times as fast, and backtest {times[0] / times[2]:.1f}"
    )


def paper(released: Path, data: Path, scratch: Path) -> None:
    times = []
    for code in released, ROOT:
        project = copy_project(data / "gefcom2012", scratch / str(len(times)), PAPER_MODELS)
        times.append(seconds(code, "the paper's week", "run", project, "2007-01-14", "2007-01-20"))
    print(f"  {times[0] / times[1]:.1f} times as fast")


def day(released: Path, _: Path, scratch: Path) -> None:
    """500 synthetic meters with a year of readings, and five days that each bring another."""
    # The release refits every node on this Monday, and on no other day of the two weeks.
    monday = date.fromordinal((TODAY.toordinal() - 6) // 14 * 14 + 1)
    costs = []
    for code in released, ROOT:
        project = scratch / str(len(costs))
        write_grid(project, 500, 365, ["ec-auto"])
        deliveries = Deliveries(project, monday - DAY)
        seconds(code, "a first day", "run", project, monday - DAY, monday - DAY)
        times, sizes = [], []
        for number in range(5):
            today = monday + number * DAY
            deliveries.bring(today, appended=number < 3)
            label = f"{today:%A}, from {'a file that grows' if number < 3 else 'a new file'}"
            times.append(seconds(code, label, "run", project, today, today))
            sizes.append(size_of(project))
        grows, new = mean(times[1:3]), mean(times[3:])
        refits = (times[0] - grows) / 14 * (code == released)
        costs.append((grows + refits, new + refits, (sizes[-1] - sizes[0]) / 4e6))
        print(
            "  a day: {:.1f} s if a file grows, {:.1f} s with new files, {:.1f} MB".format(
                *costs[-1]
            )
        )
    grows, new, size = (before / now for before, now in zip(*costs, strict=True))
    print(f"  {grows:.1f} and {new:.1f} times as fast, with {1 / size:.2f} of the bytes")


BENCHMARKS: dict[str, Callable[[Path, Path, Path], None]] = {
    benchmark.__name__: benchmark for benchmark in (year, day, paper)
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.release", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds the data sets' projects")
    parser.add_argument("benchmarks", nargs="*", default=list(BENCHMARKS))
    options = parser.parse_args()
    archive = subprocess.check_output(["git", "archive", RELEASE, "ec_assets"], cwd=ROOT)
    with tempfile.TemporaryDirectory() as released:
        with tarfile.open(fileobj=BytesIO(archive)) as files:
            files.extractall(released, filter="data")
        subprocess.run([sys.executable, "-m", "compileall", "-q", released], check=True)
        for name in options.benchmarks:
            with tempfile.TemporaryDirectory() as scratch:
                BENCHMARKS[name](Path(released), options.data, Path(scratch))


if __name__ == "__main__":
    main()
