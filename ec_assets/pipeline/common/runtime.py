"""What the steps of one run share: the project, its workers, and the history last read."""

import shlex
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, nullcontext, suppress
from datetime import date
from functools import partial
from types import MappingProxyType
from typing import NamedTuple, Self

import pyarrow as pa

from ec_assets.clock import DAY
from ec_assets.compute.workers import Workers
from ec_assets.errors import InputError
from ec_assets.models.base import Model
from ec_assets.models.forecasting import check_within_data, forecastable
from ec_assets.models.history import MIN_ROWS
from ec_assets.models.review import NodeFindings
from ec_assets.pipeline.common.grid_data import GridData, read_grid_data
from ec_assets.pipeline.resampled_load import build_tree, reading_days, update_load
from ec_assets.pipeline.resampled_weather import update_weather
from ec_assets.project import Project
from ec_assets.series import span_needed
from ec_assets.sources.discovery import find_files
from ec_assets.sources.files import Progress, manifest, names_in, reader_warnings
from ec_assets.sources.intake import update_sources
from ec_assets.sources.remote.fetch import fetch_databases
from ec_assets.store.files import digest
from ec_assets.store.fits import Plan
from ec_assets.store.warehouse import publish

FITS_WORTH_A_POOL = 8
_WORKERS_CODE = "ec_assets.pipeline.hierarchy_aggregates"  # it imports all that they run
TRIED_DAYS = 28  # in the backtest that is suggested


def no_progress(what: str, done: int, total: int) -> None:
    """Progress that nobody watches."""


class Command(NamedTuple):
    """What a command lends to the whole jobs that it runs in its own process."""

    progress: Progress
    workers: Workers


def command_workers(project: Project) -> closing[Workers]:
    """A command calls it before it takes a lock or shows progress."""
    workers = Workers(project.config.compute)
    workers.fork(_WORKERS_CODE)
    return closing(workers)


class Runtime:
    def __init__(
        self,
        project: Project,
        progress: Progress = no_progress,
        tags: Mapping[str, str] = MappingProxyType({}),
        yields_to: str | None = None,
        workers: Workers | None = None,
    ) -> None:
        """It pauses, between pieces of work, while a job named `yields_to` is under way.

        `workers` are those of a `Command`, which closes them.
        """
        self.project = project
        self.tags = tags
        self._progress, self._yields_to, self._holding = progress, yields_to, False
        self.fits = project.fits
        self.workers = workers or Workers(project.config.compute)
        self._in_command = workers is not None
        self.plans: dict[tuple, Plan] = {}  # for the current grid data, by model and days
        self.findings: dict[str, NodeFindings] = {}  # likewise, by node
        self._grid_data: tuple[str, GridData] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if not self._in_command:
            self.workers.close()
        self._grid_data = None

    def progress(self, what: str, done: int, total: int) -> None:
        self._give_way()
        self._progress(what, done, total)

    def _give_way(self) -> None:
        while (
            self._yields_to
            and not self._holding
            and self.project.store.is_under_way(self._yields_to)
        ):
            self._progress("Waiting for the day-ahead run", 0, 1)
            time.sleep(0.5)

    @contextmanager
    def locked(self) -> Iterator[None]:
        self._give_way()
        with self.project.store.locked(lambda: self._progress("Waiting for another run", 0, 1)):
            self._holding = True
            try:
                yield
            finally:
                self._holding = False

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Hold the store for one step, and mirror its result in the warehouse.

        Nothing reads the warehouse between the steps of a command, so their results follow while
        a core is free.
        """
        with self.locked():
            yield
            pa.default_memory_pool().release_unused()  # or each step's peak adds to the next
            if not self._in_command:
                self.progress("Updating the warehouse", 0, 1)
                publish(self.project.store, self.project.warehouse)

    def check_warehouse(self) -> None:
        """A command finds out first that it cannot write the file, as it does so only later."""
        with self.locked():
            publish(self.project.store, self.project.warehouse)

    def publish_the_rest(self) -> None:
        """Something is left only if a step has failed, so the run has its error already."""
        if self._in_command:
            with suppress(InputError, OSError), self.locked():
                publish(self.project.store, self.project.warehouse)

    @contextmanager
    def publishing(self) -> Iterator[None]:
        """Update the warehouse beside work that holds the store, and only reads it."""
        with ThreadPoolExecutor(1) as thread:
            published = thread.submit(publish, self.project.store, self.project.warehouse)
            yield
            published.result()

    def expect_forecasts(self, days: int = 1) -> None:
        meters = len(names_in(manifest(self.project, "meters")))
        if max(meters, 1) * (1 + days // 14) >= FITS_WORTH_A_POOL:
            self.workers.start_early(_WORKERS_CODE)

    def read_meters(self) -> None:
        """Before a run: the readings decide which partitions exist, and which days make sense."""
        find_files(self.project, "weather")
        with self.locked():
            fetch_databases(self.project, "meters")
            files = update_sources(self.project, "meters", self.progress)
            if not any(file.span or file.error for file in files) and reader_warnings(files):
                nothing = f"{self.project.folder} has no readings yet."
                raise InputError("\n".join([nothing, *reader_warnings(files)]))
            build_tree(self.project)

    @contextmanager
    def resampling(self) -> Iterator[None]:
        """Beside other work, give the assets that resample a head start. They tell what fails."""
        jobs = partial(update_load, self.project, no_progress), partial(_take_weather, self.project)
        with self.locked(), self.workers.meanwhile(*jobs):
            self.progress("Resampling load", 0, 1)
            yield

    def grid_data(self, days: list[date], *models: Model) -> GridData:
        """The history that the models, by default the project's, need for these days."""
        project = self.project
        lookback = max(model.lookback_days for model in models or project.models.values())
        (first, last), tree = span_needed(days[0], days[-1], lookback), build_tree(project)
        span = max(first, min(reading_days(project)[0], days[0]) - 2 * MIN_ROWS * DAY), last
        key = digest(
            span, tree.nodes, *map(project.store.note, ("load", "weather", "site_weather"))
        )
        if self._grid_data is None or self._grid_data[0] != key:
            self.progress("Reading the history", 0, 1)
            self._grid_data, self.plans, self.findings = None, {}, {}  # frees the old one first
            with self.publishing() if self._in_command and self._holding else nullcontext():
                self._grid_data = key, read_grid_data(project, tree, *span)
        return self._grid_data[1]


def _take_weather(project: Project) -> None:
    update_sources(project, "weather", no_progress)
    update_weather(project)


def check_readings_are_recent(project: Project) -> None:
    """That tomorrow can be forecast."""
    (first, last), tomorrow = reading_days(project), project.clock.today() + DAY
    earliest, latest = forecastable(first, last)
    if tomorrow > latest:
        start = min(max(last - (TRIED_DAYS - 1) * DAY, first + (last - first) // 2, earliest), last)
        raise InputError(
            f"{tomorrow} is outside the data: the readings in {project.folder} run from {first} to "
            f"{last}. Add newer ones, or see how their last days would have been forecast:\n"
            f"    ec-assets backtest --project {shlex.quote(str(project.folder))} "
            f"--from {start} --to {last}"
        )


def days_within_data(project: Project, days: list[date], strict: bool = False) -> list[date]:
    """The days that the readings allow a forecast for: at least one, or all if `strict`."""
    first, last = reading_days(project)
    earliest, latest = forecastable(first, last)
    within = [day for day in days if earliest <= day <= latest]
    check_within_data(days if strict else within or days, first, last, str(project.folder))
    return within
