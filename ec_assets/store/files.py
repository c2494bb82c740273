"""Files that appear whole or not at all."""

import hashlib
import json
import logging
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import TypeVar

UNFINISHED = ".unfinished"
THREADS = 4
Result = TypeVar("Result")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` if the block succeeds."""
    if not path.parent.is_dir():
        path.parent.mkdir(parents=True, exist_ok=True)
    aside = path.with_name(f".{path.name}.{os.getpid()}{UNFINISHED}")
    try:
        yield aside
        with aside.open("rb+") as file:
            os.fsync(file.fileno())
        aside.replace(path)
    except OSError as error:
        error.filename = error.filename or str(path)
        raise
    finally:
        aside.unlink(missing_ok=True)


def write_bytes(path: Path, content: bytes) -> None:
    with replacing(path) as aside:
        aside.write_bytes(content)


def concurrently(jobs: Iterable[Callable[[], Result]]) -> Iterator[Result]:
    """Results in order. Most of a small file's time goes by waiting for the disk."""
    with ThreadPoolExecutor(THREADS) as threads:
        pending: deque[Future[Result]] = deque()
        for job in jobs:
            pending.append(threads.submit(job))
            if len(pending) >= THREADS:
                yield pending.popleft().result()
        yield from (one.result() for one in pending)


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
