"""Whole commands against the same ones of an earlier release, on the same machine.

python -m benchmarks.release DATA [year] [day] [paper] [demo] [--meters 500]
"""

import argparse
import os
import subprocess
import sys
import tarfile
import tempfile
from collections import defaultdict
from collections.abc import Callable
from datetime import date
from functools import partial
from io import BytesIO
from itertools import product
from pathlib import Path
from statistics import mean
from unittest.mock import patch

from benchmarks.projects import copy_project
from benchmarks.scale import TODAY, Deliveries, measure, size_of, write_grid
from ec_assets.clock import DAY

RELEASE = "97f836c"
ROOT = Path(__file__).parents[1]
METERS = 500
PAPER_MODELS = ["ec-ise", "ec-ql1", "ec-ql2", "ec-rot1", "ec-rot2", "qr"]


def timed_command(code: Path, label: str, *arguments: object) -> float:
    label = f"{'now' if code == ROOT else RELEASE}: {label}"
    # With -P, the package comes from PYTHONPATH rather than from the current folder.
    python = [sys.executable, "-P", "-m", "ec_assets.cli"]
    with patch.dict(os.environ, PYTHONPATH=str(code)):
        return measure(label, *python, *arguments).seconds


def seconds(
    code: Path, label: str, command: str, project: Path, first: object, last: object
) -> float:
    return timed_command(code, label, command, "--project", project, "--from", first, "--to", last)


def on_fresh_copy(
    data: Path, models: list[str], scratch: Path, code: Path, command: str, *days: str
) -> float:
    project = copy_project(data, Path(tempfile.mkdtemp(dir=scratch)), models)
    return seconds(
        code, f"{command} of {data.name}, {days[0]} to {days[1]}", command, project, *days
    )


def year(released: Path, data: Path, scratch: Path) -> None:
    """wpd's 2019 with ec-auto. The short command runs on both sides of the long one."""
    timed = partial(on_fresh_copy, data / "wpd", ["ec-auto"], scratch)
    order = (ROOT, "backtest"), (released, "run"), (ROOT, "backtest"), (ROOT, "run")
    first, before, second, run = (timed(*one, "2019-01-01", "2019-12-31") for one in order)
    backtest = mean([first, second])
    print(f"  run is {before / run:.1f} times as fast, and backtest {before / backtest:.1f}")


def paper(released: Path, data: Path, scratch: Path) -> None:
    timed = partial(on_fresh_copy, data / "gefcom2012", PAPER_MODELS, scratch)
    first, before, second = (
        timed(code, "run", "2007-01-14", "2007-01-20") for code in (ROOT, released, ROOT)
    )
    print(f"  {before / mean([first, second]):.1f} times as fast")


def demo(released: Path, _: Path, scratch: Path) -> None:
    first, before, second = (
        timed_command(code, "demo", "demo", scratch / str(number))
        for number, code in enumerate((ROOT, released, ROOT))
    )
    print(f"  {before / mean([first, second]):.2f} times as fast")


def day(released: Path, _: Path, scratch: Path, meters: int = METERS) -> None:
    """Synthetic meters with a year of readings, and five days that each bring another.

    The two versions take turns, so that a slow spell of the machine falls on both.
    """
    # The release refits every node on this Monday, and on no other day of the two weeks.
    monday = date.fromordinal((TODAY.toordinal() - 6) // 14 * 14 + 1)
    projects = {released: scratch / "released", ROOT: scratch / "now"}
    deliveries, times, sizes = {}, defaultdict(list), defaultdict(list)
    for code, project in projects.items():
        write_grid(project, meters, 365, ["ec-auto"])
        deliveries[code] = Deliveries(project, monday - DAY)
        seconds(code, "a first day", "run", project, monday - DAY, monday - DAY)
    for number, (code, project) in product(range(5), projects.items()):
        today = monday + number * DAY
        deliveries[code].bring(today, appended=number < 3)
        label = f"{today:%A}, from {'a file that grows' if number < 3 else 'a new file'}"
        times[code].append(seconds(code, label, "run", project, today, today))
        sizes[code].append(size_of(project))
    costs = []
    for code, own in times.items():
        grows, new = mean(own[1:3]), mean(own[3:])
        refits = (own[0] - grows) / 14 * (code == released)
        costs.append((grows + refits, new + refits, (sizes[code][-1] - sizes[code][0]) / 4e6))
        print("  {:.1f} s if a file grows, {:.1f} s with new files, {:.1f} MB".format(*costs[-1]))
    grows, new, size = (before / now for before, now in zip(*costs, strict=True))
    print(f"  {grows:.1f} and {new:.1f} times as fast, with {1 / size:.3f} of the bytes")


BENCHMARKS: dict[str, Callable[[Path, Path, Path], None]] = {
    benchmark.__name__: benchmark for benchmark in (year, day, paper, demo)
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.release", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds the data sets' projects")
    parser.add_argument("benchmarks", nargs="*", default=list(BENCHMARKS))
    parser.add_argument("--meters", type=int, default=METERS, help="the size of day's grid")
    options = parser.parse_args()
    benchmarks = BENCHMARKS | {"day": partial(day, meters=options.meters)}
    archive = subprocess.check_output(["git", "archive", RELEASE, "ec_assets"], cwd=ROOT)
    with tempfile.TemporaryDirectory() as released:
        with tarfile.open(fileobj=BytesIO(archive)) as files:
            files.extractall(released, filter="data")
        for code in released, ROOT / "ec_assets":  # in case Python is set to cache no bytecode
            subprocess.run([sys.executable, "-m", "compileall", "-q", code], check=True)
        for name in options.benchmarks:
            with tempfile.TemporaryDirectory() as scratch:
                benchmarks[name](Path(released), options.data, Path(scratch))


if __name__ == "__main__":
    main()
