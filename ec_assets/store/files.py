"""Files that appear whole or not at all."""

import hashlib
import json
import logging
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import chain, count, islice
from pathlib import Path
from typing import TypeVar

UNFINISHED = ".unfinished"
THREADS, BATCH_FILES, MANY_NODES = 4, 128, 100
Result = TypeVar("Result")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` if the block succeeds."""
    with _beside(path) as aside:
        yield aside
        _flush_to_disk([aside])
        aside.replace(path)


def write_bytes(path: Path, content: bytes) -> None:
    with replacing(path) as aside:
        aside.write_bytes(content)


def write_files(contents: Iterable[tuple[Path, bytes]]) -> None:
    """The same for many. A disk takes a batch of small files in a third of the time."""
    remaining = iter(contents)
    for first in remaining:
        with ExitStack() as stack:
            written = {}
            for path, content in chain([first], islice(remaining, BATCH_FILES - 1)):
                written[path] = stack.enter_context(_beside(path))
                written[path].write_bytes(content)
            asides = list(written.values())
            shares = (asides[start::THREADS] for start in range(THREADS))
            list(concurrently(partial(_flush_to_disk, share) for share in shares))
            for path, aside in written.items():
                aside.replace(path)


@contextmanager
def _beside(path: Path) -> Iterator[Path]:
    if not path.parent.is_dir():
        path.parent.mkdir(parents=True, exist_ok=True)
    aside = path.with_name(f".{path.name}.{os.getpid()}{UNFINISHED}")
    try:
        yield aside
    except BaseException as error:
        aside.unlink(missing_ok=True)
        if isinstance(error, OSError):
            error.filename = error.filename or str(path)
        raise


def _flush_to_disk(paths: list[Path]) -> None:
    for path in paths:
        with path.open("rb+", buffering=0) as file:
            os.fsync(file.fileno())


def concurrently(jobs: Iterable[Callable[[], Result]]) -> Iterator[Result]:
    """Results in order, of jobs that mostly wait for the disk or for compiled code."""
    with ThreadPoolExecutor(THREADS) as threads:
        pending: deque[Future[Result]] = deque()
        for job in jobs:
            pending.append(threads.submit(job))
            if len(pending) >= THREADS:
                yield pending.popleft().result()
        yield from (one.result() for one in pending)


def for_each_file(jobs: Iterable[Callable[[], Result]], nodes: int) -> Iterator[Result]:
    """Threads pay only for large files, whose coding lets go of the interpreter's lock."""
    return concurrently(jobs) if nodes > MANY_NODES else (job() for job in jobs)


def set_aside(path: Path, reason: str) -> None:
    """Rename what cannot be used, since it may still matter to the user."""
    names = (path.with_stem(f"{path.stem}.old-{number}") for number in count(1))
    kept = path.rename(next(name for name in names if not name.exists()))
    logging.getLogger("ec_assets").warning("%s %s. It is kept as %s.", path, reason, kept.name)


def stamp(path: Path | os.DirEntry) -> str | None:
    """Changes whenever the file does; None if there is none."""
    try:
        status = path.stat()
    except FileNotFoundError:
        return None
    return f"{status.st_size}:{status.st_mtime_ns}"


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, default=str).encode()).hexdigest()[:32]
