"""Time and memory of whole commands on synthetic grids.

python -m benchmarks.scale [demo] [year] [week] [growth]
"""

import contextlib
import json
import os
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pyarrow as pa
import pyarrow.csv

from benchmarks.projects import COMMAND
from ec_assets.clock import DAY, Clock
from ec_assets.demo.grid import synthetic_grid
from ec_assets.demo.project import write_demo

CLOCK = Clock("Europe/Zurich", pd.Timedelta("15min"))
TODAY = CLOCK.today()


@dataclass(frozen=True)
class Cost:
    seconds: float
    gigabytes: float  # the peak over the process and its workers, shared pages counted once


def measure(label: str, *command: object) -> Cost:
    os.sync()  # or the last command's writing would count
    began, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile("w+") as log:
        process = psutil.Popen(list(map(str, command)), stdout=log, stderr=log)
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_full_info().pss for member in family))
            with contextlib.suppress(psutil.TimeoutExpired):
                process.wait(0.5)
        if process.returncode:
            log.seek(0)
            sys.exit(log.read())
    cost = Cost(time.perf_counter() - began, peak / 1e9)
    print(f"{label:<62}{cost.seconds:7.1f} s{cost.gigabytes:6.2f} GB", flush=True)
    return cost


def run(label: str, project: Path, first: date = TODAY + DAY, last: date = TODAY + DAY) -> Cost:
    return measure(label, *COMMAND, "run", "--project", project, "--from", first, "--to", last)


def write_grid(folder: Path, meters: int, days: int, models: list[str]) -> None:
    """A project of noisy copies of the demo's meters, 25 to a feeder."""
    base, weather = synthetic_grid(CLOCK, TODAY - days * DAY, TODAY, "CH-VD")
    base = base.set_index("timestamp").resample(CLOCK.step).mean()
    rng, names = np.random.default_rng(0), [f"m{number:04d}" for number in range(meters)]
    load = {
        name: (base.iloc[:, number % 24] * rng.lognormal(0, 0.1, len(base))).round(3)
        for number, name in enumerate(names)
    }
    feeders = {f"f{at // 25:02d}": names[at : at + 25] for at in range(0, meters, 25)}
    tree = {"total": list(feeders), **feeders}
    for name in ("meters", "weather"):
        (folder / name).mkdir(parents=True)
    weather.to_csv(folder / "weather/weather.csv", index=False)
    (folder / "ec.toml").write_text(
        f'synthetic = true\ntimezone = "{CLOCK.timezone}"\nholidays = "CH-VD"\n'
        f"models = {json.dumps(models)}\n"
        '[[meters]]\nfiles = "meters/*.csv"\nunit = "kW"\n[[weather]]\nfiles = "weather/*.csv"\n'
        "[hierarchy]\n" + "".join(f"{node} = {json.dumps(tree[node])}\n" for node in tree)
    )
    pyarrow.csv.write_csv(pa.table({"timestamp": base.index, **load}), folder / "meters/load.csv")


class Deliveries:
    """Holds back the readings of a `write_grid` project from the cutoff of a day on."""

    def __init__(self, project: Path, day: date) -> None:
        self._file = project / "meters/load.csv"
        self._header, *self._lines = self._file.read_bytes().splitlines(keepends=True)
        self._file.write_bytes(self._header)
        self.bring(day, appended=True)

    def bring(self, day: date, appended: bool) -> None:
        """The readings up to this day's cutoff."""
        cutoff = CLOCK.cutoff(day)
        count = sum(
            pd.Timestamp(line[: line.index(b",")].decode()) < cutoff for line in self._lines
        )
        lines, self._lines = self._lines[:count], self._lines[count:]
        with (self._file if appended else self._file.with_stem(str(day))).open("ab") as file:
            file.writelines(lines if appended else [self._header, *lines])


def size_of(project: Path) -> int:
    files = [*(project / "store").rglob("*"), project / "warehouse.duckdb"]
    return sum(file.stat().st_size for file in files if file.is_file())


def demo(folder: Path) -> None:
    """The demo, and the daily run of a project that ran yesterday."""
    measure("ec-assets demo", *COMMAND, "demo", folder / "demo")
    project = write_demo(folder / "daily").folder
    readings = project / "meters/synthetic_load.csv"
    lines = readings.read_text().splitlines(keepends=True)
    readings.write_text("".join(lines[:-144]))
    run("31 nodes: one day on a fresh project", project, TODAY, TODAY)
    readings.write_text("".join(lines))
    run(f"31 nodes: the next day, a {TODAY + DAY:%A}", project)


def year(folder: Path) -> None:
    """A year's backfill, and what it adds to the cost of a later day."""
    project = write_demo(folder).folder
    run("31 nodes: one day on a fresh project", project)
    before = run("31 nodes: that day again", project)
    run("31 nodes: a year's backfill", project, TODAY - 364 * DAY, TODAY)
    after = run("31 nodes: that day again, with the year stored", project)
    print(f"  a stored year: {after.seconds / before.seconds:.2f} times the time")


def week(folder: Path) -> None:
    """A seven-day issue against a day-ahead run, in one process and by its processor time."""
    write_grid(folder, 28, 400, ["ec-auto"])
    with (folder / "ec.toml").open("a") as config:
        config.write("[compute]\nworkers = 1\n")
    measure("31 nodes: ingest", *COMMAND, "update", "--project", folder)
    costs = []
    for name, when in (
        ("a day ahead", ["--to", TODAY]),
        ("a week", ["--as-of", f"{TODAY - DAY} 15:00"]),
    ):
        seconds = []
        for fits in "fitted anew", "from cached fits":
            before = sum(os.times()[2:4])
            measure(f"31 nodes: {name}, {fits}", *COMMAND, "run", "--project", folder, *when)
            seconds.append(sum(os.times()[2:4]) - before)
        costs.append((seconds[0] - seconds[1], seconds[1]))
        print(
            f"  processor time: {costs[-1][0]:.1f} s for the fits, {seconds[1]:.1f} s for the rest"
        )
    fits, rest = np.divide(costs[1], costs[0])
    print(f"  a week: {fits:.2f} times the fits' time, and {rest:.2f} times that of the rest")


def growth(folder: Path) -> None:
    """1,000 and 10,000 meters with four months of readings, in one file that grows."""
    costs = []
    for meters in 1000, 10_000:
        write_grid(project := folder / str(meters), meters, 122, ["ec-auto"])
        deliveries = Deliveries(project, TODAY)
        measure(f"{meters:,} meters: the first ingest", *COMMAND, "update", "--project", project)
        run(f"{meters:,} meters: the first day, every node fitted", project, TODAY, TODAY)
        deliveries.bring(TODAY + DAY, appended=True)
        costs.append(run(f"{meters:,} meters: the next day, ingest included", project).seconds)
        print(f"  the report: {(project / 'report.html').stat().st_size / 1e6:.1f} MB")
    print(f"  10 times the meters: {costs[1] / costs[0]:.1f} times the time")


BENCHMARKS: dict[str, Callable[[Path], None]] = {
    benchmark.__name__: benchmark for benchmark in (demo, year, week, growth)
}

if __name__ == "__main__":
    print(f"Synthetic data, {psutil.cpu_count()} cores")
    for chosen in sys.argv[1:] or BENCHMARKS:
        with tempfile.TemporaryDirectory() as scratch:
            BENCHMARKS[chosen](Path(scratch))
