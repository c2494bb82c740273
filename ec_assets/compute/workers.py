"""Run pure functions in this process, in local processes, or on a Dask cluster."""

import importlib
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain, islice
from typing import TYPE_CHECKING, Protocol, TypeVar

import loky

from ec_assets.blas import single_threaded
from ec_assets.compute.cluster import Cluster
from ec_assets.compute.memory import reuse_memory

if TYPE_CHECKING:  # a worker is to be prepared before its slow imports
    from ec_assets.config import Compute

Item = TypeVar("Item")
Result = TypeVar("Result")

WORTH_A_POOL = 1.0  # seconds of work, about what starting the processes takes
NICENESS = 5  # all wait for the process that feeds them, so it goes first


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

    def pool(self) -> Pool | None:
        """The cluster if there is one; local processes once the work has proved worth them."""
        if self._pool is None and self._settings.scheduler:
            self._pool = Cluster(self._settings.scheduler)
        elif self._pool is None and self._size > 1 and self._worked > WORTH_A_POOL:
            self._pool = _Processes(self._size)
        return self._pool

    def start_early(self, module: str) -> None:
        """For a run that is sure to need local processes: they import while it reads its files."""
        if self._pool is None and self._size > 1 and not self._settings.scheduler:
            self._pool = _Processes(self._size)
            for _ in range(self._size):
                self._pool.submit(partial(single_threaded, _load, module))

    def close(self) -> None:
        if self._pool is not None:
            self._pool.close()
            self._pool = None


class _Processes:
    def __init__(self, size: int) -> None:
        self.size = size
        threads = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        self._executor = loky.ProcessPoolExecutor(
            size, initializer=_prepare, initargs=(os.getpid(),), env=threads
        )

    def submit(self, job: Callable[[], Result]) -> Callable[[], Result]:
        return self._executor.submit(job).result

    def close(self) -> None:
        self._executor.shutdown(kill_workers=True)


def _each(function: Callable[..., Result], tasks: list[tuple]) -> list[Result]:
    return [function(*arguments) for arguments in tasks]


def _load(module: str) -> None:
    importlib.import_module(module)


def _prepare(parent: int) -> None:
    """A killed run must leave no worker behind."""
    reuse_memory()
    if hasattr(os, "nice"):
        os.nice(NICENESS)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
