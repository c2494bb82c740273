"""Run pure functions in this process, in local processes, or on a Dask cluster."""

import importlib
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import chain, islice
from typing import TYPE_CHECKING, Protocol, TypeVar

import loky

from ec_assets.blas import single_threaded
from ec_assets.compute.cluster import Cluster
from ec_assets.compute.processes import Processes, can_fork

if TYPE_CHECKING:  # a worker is to be prepared before its slow imports
    from ec_assets.config import Compute

Item = TypeVar("Item")
Result = TypeVar("Result")

WORTH_A_POOL = 1.0  # seconds of work, about what starting the processes takes


def batches(items: Iterable[Item], size: int) -> Iterator[list[Item]]:
    remaining = iter(items)
    return iter(lambda: list(islice(remaining, max(size, 1))), [])


class Pool(Protocol):
    size: int

    def submit(self, job: Callable[[], Result]) -> Callable[[], Result]:
        """Start the job. The returned function waits for its result."""

    def close(self) -> None: ...


class Workers:
    def __init__(self, settings: "Compute") -> None:
        self._settings = settings
        self._size = settings.workers or loky.cpu_count()
        self._worked = 0.0
        self._pool: Pool | None = None
        self._forked: Pool | None = None  # they wait until they are wanted
        self._are_local = self._size > 1 and not settings.scheduler

    def fork(self, module: str) -> None:
        """For a command that holds no lock yet: copies of it that have this module loaded."""
        if self._are_local and can_fork():
            single_threaded(_load, module)
            self._forked = Processes(self._size, forked=True)

    def map(
        self, function: Callable[..., Result], tasks: Iterable[tuple], large: bool = False
    ) -> Iterator[Result]:
        """Results in order. Tasks are drawn as workers get free, which bounds the memory.

        `large` tasks get no queue.
        """
        pending: deque[Callable[[], Result]] = deque()
        for arguments in tasks:
            job = partial(single_threaded, function, *arguments)
            if pool := self.pool():
                pending.append(pool.submit(job))
                if len(pending) >= pool.size * (1 if large else 3):
                    yield pending.popleft()()
            else:
                began = time.process_time()
                result = job()
                self._worked += time.process_time() - began
                yield result
        while pending:
            yield pending.popleft()()

    def map_batched(
        self, function: Callable[..., Result], tasks: Iterable[tuple], size: int
    ) -> Iterator[Result]:
        """The same for small tasks. What `size` of them share, such as weather, is sent once."""
        batched = ((function, batch) for batch in batches(tasks, size))
        return chain.from_iterable(self.map(_each, batched))

    @contextmanager
    def meanwhile(self, *jobs: Callable[[], object]) -> Iterator[None]:
        """Forked workers, if there are any, do these jobs during the block.

        It is only a head start. The caller does each job again, and finds it done or why it failed.
        """
        pool = self._forked
        try:
            waits = [pool.submit(partial(single_threaded, job)) for job in jobs] if pool else []
            yield
            for wait in waits:
                with suppress(Exception):
                    wait()
        except BaseException:
            self.close()  # they must not outlast a lock that the caller holds for them
            raise

    def pool(self) -> Pool | None:
        """The cluster if there is one; local processes once the work has proved worth them."""
        if self._pool is None and self._settings.scheduler:
            self._pool = Cluster(self._settings.scheduler)
        elif self._pool is None and self._are_local and self._worked > WORTH_A_POOL:
            self._pool = self._forked or Processes(self._size)
        return self._pool

    def start_early(self, module: str) -> None:
        """For a run that is sure to need local processes: they import while it reads its files."""
        if self._pool is None and self._are_local:
            self._pool = self._forked or Processes(self._size)
            for _ in range(self._size):
                self._pool.submit(partial(single_threaded, _load, module))

    def close(self) -> None:
        if pool := self._pool or self._forked:
            pool.close()
        self._pool = self._forked = None


def _each(function: Callable[..., Result], tasks: list[tuple]) -> list[Result]:
    return [function(*arguments) for arguments in tasks]


def _load(module: str) -> None:
    importlib.import_module(module)
