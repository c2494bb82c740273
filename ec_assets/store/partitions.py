"""The store: a Parquet file for each table and day, and small notes on what is up to date."""

import json
import os
import re
import uuid
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from datetime import date
from functools import cache, partial
from itertools import chain
from operator import attrgetter
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
from filelock import FileLock, Timeout

from ec_assets.errors import InputError
from ec_assets.store.encoding import Encoder, as_columns
from ec_assets.store.files import (
    UNFINISHED,
    for_each_file,
    set_aside,
    stamp,
    write_bytes,
    write_files,
)
from ec_assets.store.schemas import SCHEMAS, VIEWS

FORMAT_VERSION = 1
_PARTITION = re.compile(r"\d{4}-\d\d-\d\d(\.[a-z0-9]+)?\.parquet$")


def refuse_newer(path: Path, version: int) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this ec-assets reads up to "
            f"{FORMAT_VERSION}. Upgrade ec-assets; nothing was changed."
        )


def literal_paths(paths: Iterable[Path]) -> list[str]:
    """Paths for DuckDB, which would otherwise expand `[`, `*` and `?` in a folder's name."""
    escapes = str.maketrans({character: f"[{character}]" for character in "[*?"})
    return [str(path).translate(escapes) for path in paths]


@dataclass(frozen=True)
class Store:
    folder: Path
    grid: Mapping[str, object]  # the time zone, step and unit that its rows are in

    @contextmanager
    def locked(self, on_wait: Callable[[], object] = lambda: None) -> Iterator[None]:
        """Be the only user. The system releases the lock if the process dies."""
        self.folder.mkdir(exist_ok=True)
        lock = self._lock()
        try:
            lock.acquire(timeout=1)
        except Timeout:
            on_wait()
            lock.acquire()
        try:
            self._open()
            yield
        finally:
            lock.release()

    def is_busy(self) -> bool:
        return self.is_under_way("store")

    def is_under_way(self, job: str) -> bool:
        try:
            with self._lock(job).acquire(blocking=False):
                return False
        except Timeout:
            return True

    @contextmanager
    def announcing(self, job: str) -> Iterator[None]:
        """Let other runs see that this job is under way, unless one of its kind does already."""
        with ExitStack() as stack:
            with suppress(Timeout):
                stack.enter_context(self._lock(job).acquire(timeout=0.2))
            yield

    def _lock(self, name: str = "store") -> FileLock:
        return FileLock(self.folder.with_name(f".{name}.lock"))

    def _open(self) -> None:
        header = self.note("format")
        refuse_newer(self.folder, header.get("version", FORMAT_VERSION))
        if header and header["grid"] != self.grid:
            # Rows in another zone, step or unit cannot be mixed with new ones, nor thrown away.
            set_aside(self.folder, "holds results in another time zone, step or unit")
            header = {}
        if not header:
            header = {"version": FORMAT_VERSION, "grid": self.grid, "id": uuid.uuid4().hex}
            self.write_note("format", header)
        for folder, _, names in os.walk(self.folder):
            for name in names:
                if name.endswith(UNFINISHED):
                    Path(folder, name).unlink()

    def note(self, name: str) -> dict[str, Any]:
        """A JSON note; empty if it is missing or damaged, so that the work is done again."""
        return parse_note(self.note_bytes(name))

    def note_bytes(self, name: str) -> bytes:
        try:
            return (self.folder / f"{name}.json").read_bytes()
        except FileNotFoundError:
            return b""

    def write_note(self, name: str, content: Mapping[str, object]) -> None:
        write_bytes(self.folder / f"{name}.json", json.dumps(content).encode())

    def path(self, table: str, day: date, part: str | None = None) -> Path:
        return self.folder / table / ".".join(filter(None, [day.isoformat(), part, "parquet"]))

    def files(self, table: str, days: Iterable[date]) -> dict[date, list[Path]]:
        """A table's files for those of the days that have any, in order."""
        wanted, folder = set(days), self.folder / table
        files: dict[date, list[Path]] = {}
        for day, entry in self._entries(table):
            if day in wanted:
                files.setdefault(day, []).append(folder / entry.name)
        return files

    def days(self, table: str) -> list[date]:
        return list(dict.fromkeys(day for day, _ in self._entries(table)))

    def stamps(self, table: str) -> dict[date, str]:
        """For each stored day, a text that changes whenever one of its files does."""
        stamps: dict[date, str] = {}
        for day, entry in self._entries(table):
            stamps[day] = f"{stamps.get(day, '')}{stamp(entry)};"
        return stamps

    def _entries(self, table: str) -> list[tuple[date, os.DirEntry]]:
        # Every run lists years of files, for which pathlib is too slow.
        if not (self.folder / table).is_dir():
            return []
        entries = sorted(os.scandir(self.folder / table), key=attrgetter("name"))
        return [(date.fromisoformat(e.name[:10]), e) for e in entries if _PARTITION.match(e.name)]

    def write(
        self, table: str, day: date, rows: Iterable[Mapping[str, Any]], part: str | None = None
    ) -> None:
        """Replace a partition by batches of columns."""
        with self.writing(table, day, part) as add:
            for columns in rows:
                add(columns)

    def write_days(
        self, table: str, days: Iterable[tuple[date, Iterable[Mapping[str, Any]]]], nodes: int = 1
    ) -> None:
        def encoded(day: date, rows: Iterable[Mapping[str, Any]]) -> tuple[Path, bytes]:
            encoder = Encoder(table, day)
            for columns in rows:
                encoder.add(columns)
            return self.path(table, day), encoder.finish()

        files = for_each_file((partial(encoded, *day) for day in days), nodes)
        write_files(file for file in files if _differs(*file))

    @contextmanager
    def writing(
        self, table: str, day: date, part: str | None = None, keep_empty: bool = True
    ) -> Iterator[Callable[[Mapping[str, Any] | pa.Table], None]]:
        """The same, batch by batch. An unchanged file is left as it is."""
        path, encoder = self.path(table, day, part), Encoder(table, day)
        yield encoder.add
        if encoder.is_unused and not keep_empty:
            path.unlink(missing_ok=True)
        elif _differs(path, content := encoder.finish()):
            write_bytes(path, content)

    def write_rows(self, table: str, days: Mapping[date, Sequence[tuple]]) -> None:
        """Replace partitions by rows in the table's order, without the date."""
        self.write_days(
            table, ((day, [as_columns(table, rows)] if rows else []) for day, rows in days.items())
        )

    @contextmanager
    def connect(self, days: list[date], *tables: str) -> Iterator[duckdb.DuckDBPyConnection]:
        """An in-memory database whose tables (by default all) are views of these days."""
        paths = {t: list(chain(*self.files(t, days).values())) for t in tables or SCHEMAS}
        with naming_damage(chain(*paths.values())), duckdb.connect() as db:
            db.execute("SET TimeZone = 'UTC'; SET enable_progress_bar = false")
            for table, files in paths.items():
                if files:
                    db.read_parquet(literal_paths(files), hive_partitioning=False).create_view(
                        table
                    )
                else:
                    db.register(table, SCHEMAS[table].empty_table())
            for view, query in () if tables else VIEWS.items():
                db.execute(f"CREATE TEMP VIEW {view} AS {query}")
            yield db


def parse_note(content: bytes) -> dict[str, Any]:
    try:
        return json.loads(content)
    except ValueError:
        return {}


def _differs(path: Path, content: bytes) -> bool:
    return not path.exists() or path.read_bytes() != content


@contextmanager
def naming_damage(paths: Iterable[Path]) -> Iterator[None]:
    """If DuckDB fails because one of these partitions is damaged, say which."""
    try:
        yield
    except duckdb.Error:
        for path in paths:
            read_partition(path)
        raise


def read_partition(path: Path, columns: list[str] | None = None) -> pa.Table:
    """One stored file, with its text columns as dictionaries."""
    with _opened(path) as file:
        return file.read(columns, use_threads=False)


def row_count(paths: Iterable[Path]) -> int:
    count = 0
    for path in paths:
        with _opened(path) as file:
            count += file.metadata.num_rows
    return count


def row_groups(
    path: Path, columns: list[str] | None = None, steps: int = 1, only: Container[int] | None = None
) -> Iterator[pa.Table]:
    """The same, a piece at a time. No piece splits a node's `steps`."""
    with _opened(path) as file:
        groups = [[group] for group in range(file.num_row_groups)]
        if any(file.metadata.row_group(group).num_rows % steps for (group,) in groups):
            groups = [list(chain(*groups))]  # an earlier release cut large files anywhere
        for number, piece in enumerate(groups):
            if only is None or number in only:
                yield file.read_row_groups(piece, columns, use_threads=False)


@contextmanager
def _opened(path: Path) -> Iterator[pq.ParquetFile]:
    try:
        with pq.ParquetFile(
            path, read_dictionary=_text_columns(path.parent.name), pre_buffer=False
        ) as file:
            yield file
    except (pa.ArrowException, OSError) as error:
        raise InputError(
            f"{path} is damaged. Restore it, or delete it and run {path.name[:10]} again."
        ) from error


@cache
def _text_columns(table: str) -> list[str]:
    return [field.name for field in SCHEMAS[table] if field.type == pa.string()]
