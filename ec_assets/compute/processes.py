"""Local processes as a pool. None outlives the process that started it."""

import ctypes
import gc
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

import loky
from loky.backend.context import LokyContext

from ec_assets.compute.memory import reuse_memory
from ec_assets.errors import RunFailed

Result = TypeVar("Result")

NICENESS = 5  # all wait for the process that feeds them, so it goes first
_SET_PARENT_DEATH_SIGNAL = 1  # Linux's number for it


def can_fork() -> bool:
    """A copy would inherit the locks of other threads, and is safe only on Linux."""
    return sys.platform == "linux" and len(sys._current_frames()) == 1


class Processes:
    def __init__(self, size: int, forked: bool = False) -> None:
        """`forked` ones are copies of this process as it is now, so they need import nothing."""
        self.size = size
        self._executor = loky.ProcessPoolExecutor(
            size,
            context=_Forking() if forked else None,
            initializer=_prepare,
            initargs=(os.getpid(),),
            env={"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        )
        if forked:
            self._executor.submit(int)  # the first job starts them all

    def submit(self, job: Callable[[], Result]) -> Callable[[], Result]:
        with _explaining_deaths():
            return _explaining_deaths()(self._executor.submit(job).result)

    def close(self) -> None:
        self._executor.shutdown(kill_workers=True)


@contextmanager
def _explaining_deaths() -> Iterator[None]:
    try:
        yield
    except BrokenExecutor:
        raise RunFailed(
            "A worker process was killed, as happens when memory runs out. Stored results are "
            "intact. Run again, with fewer `workers` under [compute] in ec.toml if it recurs."
        ) from None


class _Forking(LokyContext):
    """Later, threads run and locks are held, so a worker that is replaced is started afresh."""

    def Process(self, target: Callable[..., None], args: tuple, env: object = None) -> Any:
        if not can_fork():
            return LokyContext.Process(target=target, args=args, env=env)
        return multiprocessing.get_context("fork").Process(target=_as_copy, args=(target, *args))


def _as_copy(work: Callable[..., None], *arguments: object) -> None:
    # It may write under its parent's lock, so it dies in the same instant.
    ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
    gc.freeze()  # or the collector would touch, and so copy, every page
    work(*arguments)


def _prepare(parent: int) -> None:
    reuse_memory()
    if hasattr(os, "nice"):
        os.nice(NICENESS)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
