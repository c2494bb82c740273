"""Keep `warehouse.duckdb` equal to the Parquet partitions.

Only changed days are written, in one transaction. While another program holds the file, a copy is
updated and swapped in; the holder keeps its snapshot. A damaged file is set aside and built anew.
"""

import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path

import duckdb

from ec_assets.store.descriptions import TABLES, describe_column
from ec_assets.store.files import UNFINISHED, digest, replacing, set_aside, stamp
from ec_assets.store.partitions import (
    FORMAT_VERSION,
    Store,
    literal_paths,
    naming_damage,
    refuse_newer,
    row_count,
)
from ec_assets.store.schemas import ADDED_TABLES, PARTITION_KEYS, SCHEMAS, VIEWS

Listing = dict[str, dict[date, str]]  # table -> day -> stamp of its files

# DuckDB packs each 1,024 numbers by their range, so a large day takes less room in this order.
PACKING_ORDER = {"forecasts": "q50", "aggregates": "q50", "decisions": "timestamp, bid"}
PACKED_ROWS = 20_000
GROUP_ROWS = 49_152  # with the usual number, each rounded column leaves a third of its block empty
GROUP_DAYS = 16

# How DuckDB says that another process, or this one, has the file open.
_HELD = (
    "lock on file",
    "already open",
    "different configuration",
    "already attached",
    "file handle conflict",
)


class _Mismatch(Exception):
    """The file does not mirror this store."""


def publish(store: Store, path: Path) -> None:
    """Bring the warehouse at `path` up to date. The caller holds the store's lock."""
    listing = {table: store.stamps(table) for table in SCHEMAS}
    contents = digest([list(days.values()) for days in listing.values()])
    last = store.note("warehouse")
    untouched = path.exists() and last.get("file") == stamp(path) and not _log(path).exists()
    if untouched and last["contents"] == contents:
        return
    for leftover in path.parent.glob(f".{path.name}.*{UNFINISHED}*"):
        shutil.rmtree(leftover) if leftover.is_dir() else leftover.unlink()
    try:
        with _noticing_full_disk(path):
            _update_existing(store, path, listing, verify=not untouched)
    except (duckdb.Error, _Mismatch):
        _rebuild(store, path, listing)
    store.write_note("warehouse", {"file": stamp(path), "contents": contents})


def _update_existing(store: Store, path: Path, listing: Listing, verify: bool) -> None:
    if not path.exists():
        raise _Mismatch
    with path.open("rb") as file:
        if file.read(12)[8:] != b"DUCK":  # DuckDB would fetch an extension for other formats
            raise _Mismatch
    try:
        _update(store, path, listing, verify)
    except (duckdb.IOException, duckdb.ConnectionException, duckdb.BinderException) as error:
        if not any(sign in str(error) for sign in _HELD):
            raise
        with _swapping(path) as aside:
            shutil.copyfile(path, aside)
            if _log(path).exists():
                shutil.copyfile(_log(path), _log(aside))
            _update(store, aside, listing, verify)


def _rebuild(store: Store, path: Path, listing: Listing) -> None:
    files = (file for t in listing for day in store.files(t, listing[t]).values() for file in day)
    with naming_damage(files), _noticing_full_disk(path), _swapping(path) as aside:
        with _connect(aside) as db:
            _create_tables(db, store)
        _update(store, aside, listing, verify=False)
        if path.exists():  # it may hold an analyst's tables, or the results of a lost store
            set_aside(path, "was damaged, or did not match the store, and has been rebuilt")


@contextmanager
def _swapping(path: Path) -> Iterator[Path]:
    with replacing(path) as aside:
        try:
            yield aside
        finally:
            _log(aside).unlink(missing_ok=True)
        _log(path).unlink(missing_ok=True)  # it belongs to the file that is being replaced


def _log(path: Path) -> Path:
    return path.with_name(f"{path.name}.wal")


@contextmanager
def _connect(path: Path) -> Iterator[duckdb.DuckDBPyConnection]:
    # Each thread buffers a group of wide rows, so the two limits go together.
    with duckdb.connect(config={"threads": 2, "memory_limit": "600MB"}) as db:
        name = str(path).replace("'", "''")
        # An older storage version lets analysts open the file with the DuckDB they have.
        db.execute(f"""
            ATTACH '{name}' AS warehouse (STORAGE_VERSION 'v1.0.0', ROW_GROUP_SIZE {GROUP_ROWS});
            USE warehouse; SET temp_directory = '{name}.tmp'; SET enable_progress_bar = false;
            SET checkpoint_threshold = '1KB'  -- or all would be written twice, first to the log
        """)
        yield db


@contextmanager
def _noticing_full_disk(path: Path) -> Iterator[None]:
    """A full disk is no reason to think the file damaged."""
    try:
        yield
    except duckdb.Error as error:
        for reason in ("No space left on device", "File too large", "Disk quota exceeded"):
            if reason in str(error):
                raise OSError(None, reason, str(path)) from error
        raise


def _add_missing_tables(db: duckdb.DuckDBPyConnection, tables: Iterable[str]) -> None:
    query = "SELECT table_name FROM information_schema.tables WHERE table_schema = 'main'"
    present = {name for (name,) in db.execute(query).fetchall()}
    for table in tables:
        if table not in present:
            db.from_arrow(SCHEMAS[table].empty_table()).create(table)


def _create_tables(db: duckdb.DuckDBPyConnection, store: Store) -> None:
    _add_missing_tables(db, SCHEMAS)
    for view, query in VIEWS.items():
        db.execute(f"CREATE VIEW {view} AS {query}")
    db.execute("""
        CREATE SCHEMA internal;
        CREATE TABLE internal.format (version INTEGER, store TEXT);
        CREATE TABLE internal.partitions (name TEXT, date DATE, stamp TEXT, row_count BIGINT);
    """)
    identity = [FORMAT_VERSION, store.note("format")["id"]]
    db.execute("INSERT INTO internal.format VALUES (?, ?)", identity)


def _update(store: Store, path: Path, listing: Listing, verify: bool) -> None:
    with _connect(path) as db:
        identity = db.execute("SELECT version, store FROM internal.format").fetchall()
        for version, _ in identity:
            refuse_newer(path, version)
        if identity != [(FORMAT_VERSION, store.note("format")["id"])]:
            raise _Mismatch
        _add_missing_tables(db, ADDED_TABLES)
        if verify:
            _verify(db)
        db.begin()
        _comment(db)
        db.commit()
        db.begin()
        replaced = [t for t, days in listing.items() if _update_table(db, store, t, days)]
        _regroup(db, "internal.partitions")
        # Vacuuming rewrites neighbouring row groups, which pays only after quantiles have gone.
        if not any("q50" in SCHEMAS[table].names for table in replaced):
            db.execute("SET max_vacuum_tasks = 0")
        db.commit()
        db.execute("CHECKPOINT")


def _comment(db: duckdb.DuckDBPyConnection) -> None:
    """Only where a comment is missing, so that an analyst's own stays."""
    bare = db.execute("""
        SELECT 'TABLE', table_name FROM duckdb_tables()
        WHERE comment IS NULL AND schema_name = 'main' UNION ALL
        SELECT 'VIEW', view_name FROM duckdb_views() WHERE comment IS NULL AND NOT internal
    """).fetchall()
    statements = []
    for kind, table in bare:
        if table in TABLES:
            comments = {f"{kind} {table}": TABLES[table]} | {
                f'COLUMN {table}."{column}"': describe_column(table, column)
                for column in (SCHEMAS[table].names if table in SCHEMAS else ())
            }
            statements += [f"COMMENT ON {on} IS $${text}$$" for on, text in comments.items()]
    if statements:
        db.execute(";".join(statements))


def _verify(db: duckdb.DuckDBPyConnection) -> None:
    """Read every block, so that DuckDB tests its checksums, and count the rows."""
    for table in SCHEMAS:
        found = db.execute(f"SELECT count(*), max(hash(COLUMNS(*))) FROM {table}").fetchall()
        query = "SELECT coalesce(sum(row_count), 0) FROM internal.partitions WHERE name = ?"
        if found[0][0] != db.execute(query, [table]).fetchall()[0][0]:
            raise _Mismatch


def _update_table(
    db: duckdb.DuckDBPyConnection, store: Store, table: str, days: dict[date, str]
) -> bool:
    """Returns whether any rows were deleted."""
    query = "SELECT date, stamp, row_count FROM internal.partitions WHERE name = ?"
    partitions = db.execute(query, [table]).fetchall()
    mirrored = {day: its_stamp for day, its_stamp, _ in partitions}
    changed = sorted(day for day in days.keys() | mirrored if days.get(day) != mirrored.get(day))
    key = PARTITION_KEYS.get(table, "date")
    if outdated := [day for day in changed if day in mirrored]:
        # The range lets DuckDB skip the other years' blocks.
        among = "{0} BETWEEN ? AND ? AND {0} IN (SELECT unnest(?::DATE[]))".format
        values = [outdated[0], outdated[-1], outdated]
        db.execute(f"DELETE FROM {table} WHERE {among(key)}", values)
        db.execute(
            f"DELETE FROM internal.partitions WHERE name = ? AND {among('date')}", [table, *values]
        )
    if added := [day for day in changed if day in days]:
        kept = {day: rows for day, its_stamp, rows in partitions if days.get(day) == its_stamp}
        if beside := _days_in_group(kept, added[0]):
            _regroup(db, table, f"{key} BETWEEN '{min(beside)}' AND '{max(beside)}'")
        files = store.files(table, added)
        insert = f"INSERT INTO {table} BY NAME FROM read_parquet(?, hive_partitioning = false)"
        if table in PACKING_ORDER and max(map(row_count, files.values())) > PACKED_ROWS:
            for day in added:
                db.execute(f"{insert} ORDER BY {PACKING_ORDER[table]}", [literal_paths(files[day])])
        else:
            db.execute(insert, [literal_paths(path for day in added for path in files[day])])
        query = f"SELECT {key}, count(*) FROM {table} WHERE {key} BETWEEN ? AND ? GROUP BY ALL"
        counts = dict(db.execute(query, [added[0], added[-1]]).fetchall())
        db.execute(
            "INSERT INTO internal.partitions SELECT ?, unnest(?), unnest(?), unnest(?)",
            [table, added, [days[day] for day in added], [counts.get(day, 0) for day in added]],
        )
    return bool(outdated)


def _days_in_group(row_counts: dict[date, int], day: date) -> list[date]:
    """The days just before this one that are to share its row group: more if they are small."""
    rows = {other: n for other, n in row_counts.items() if 0 < (day - other).days <= GROUP_DAYS}
    span = GROUP_DAYS
    while span > 1 and span * max(rows.values(), default=0) > GROUP_ROWS:
        span //= 2
    return [other for other in rows if other.toordinal() // span == day.toordinal() // span]


def _regroup(db: duckdb.DuckDBPyConnection, table: str, where: str = "true") -> None:
    """Move rows into the group that this update starts, as even the smallest one takes 256 kB."""
    db.execute(f"""
        CREATE TEMP TABLE moved AS FROM {table} WHERE {where}; DELETE FROM {table} WHERE {where};
        INSERT INTO {table} FROM moved; DROP TABLE moved
    """)
