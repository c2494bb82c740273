"""Run a user's query: read-only, within a time limit, and without ever showing the password."""

import os
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from datetime import UTC, datetime
from decimal import Decimal
from pathlib import Path
from typing import Any
from urllib.parse import quote, quote_plus, unquote

import pyarrow as pa
import sqlalchemy as sa

from ec_assets.sources.remote.database import FetchFailed
from ec_assets.sources.settings import Query

BATCH_ROWS = 100_000
MAX_REASON_LENGTH = 300
_SECRET_KEYS = ("pass", "pwd", "secret", "token", "key", "odbc_connect")


def fetch_rows(query: Query, folder: Path, since: tuple[str, object] | None) -> Iterator[pa.Table]:
    """The query's rows in batches; with `since`, only those from that value of that column on.

    A relative path to a SQLite file starts at `folder`.
    """
    url = _url(query.url_env)
    batches = _batches(url, folder, _statement(query.query, since), query.timeout)
    while True:
        # Drivers have no common time limit, and none covers a network that has gone silent.
        outcome: Future[pa.Table | None] = Future()
        threading.Thread(target=_advance, args=(batches, url, outcome), daemon=True).start()
        try:
            batch = outcome.result(query.timeout)
        except TimeoutError:
            raise FetchFailed(
                f"It did not answer within {query.timeout:g} s. If it is slow, raise `timeout`."
            ) from None
        if batch is None:
            return
        yield batch


def _url(variable: str) -> sa.URL:
    text = os.environ.get(variable, "").strip()
    if not text:
        raise FetchFailed(f"The environment variable {variable} is not set. Put the URL in it.")
    try:
        url = sa.make_url(text)
    except (sa.exc.ArgumentError, ValueError):
        url = None
    # After a plain @, the rest of the password would pass for the host and show in errors.
    if url is None or (url.password is not None and text.split(":", 2)[2].count("@") > 1):
        raise FetchFailed(
            f"{variable} does not hold a URL such as postgresql://user:password@host/name. "
            "In a password, write @ as %40."
        )
    if url.drivername in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    return url


def _statement(query: str, since: tuple[str, object] | None) -> sa.Select:
    # The escapes keep SQLAlchemy from seeing parameters, and the line break ends a last comment.
    rows = sa.text(query.replace(":", r"\:") + "\n").columns().subquery("source_rows")
    statement: sa.Select = sa.select(sa.literal_column("*")).select_from(rows)
    return statement.where(sa.column(since[0]) >= since[1]) if since else statement


def _advance(batches: Iterator[pa.Table], url: sa.URL, outcome: Future[pa.Table | None]) -> None:
    try:
        outcome.set_result(next(batches, None))
    except Exception as error:  # only its cleaned text leaves this thread
        outcome.set_exception(FetchFailed(_explain(error, url)))


def _batches(url: sa.URL, folder: Path, statement: sa.Select, timeout: float) -> Iterator[pa.Table]:
    backend, arguments = url.get_backend_name(), dict[str, Any]()
    if backend == "sqlite":
        arguments = {"check_same_thread": False}
        if url.database and "uri" not in url.query:  # or a wrong path would make a new file
            file = (folder / url.database).as_uri()
            url = url.set(database=file).update_query_dict({"uri": "true", "mode": "ro"})
    elif "psycopg" in url.drivername:
        arguments = {"connect_timeout": int(timeout) + 2}
    engine = sa.create_engine(url, poolclass=sa.NullPool, connect_args=arguments)
    with engine.connect() as connection:  # never committed
        if backend == "postgresql":
            connection.exec_driver_sql("SET TRANSACTION READ ONLY")
            connection.exec_driver_sql(f"SET LOCAL statement_timeout = {int(timeout + 2) * 1000}")
        result = connection.execution_options(yield_per=BATCH_ROWS).execute(statement)
        names = list(result.keys())
        if len(set(names)) < len(names):
            raise ValueError("two columns have the same name; rename one with AS")
        for rows in result.partitions():
            yield pa.table([_column(values) for values in zip(*rows, strict=True)], names)


def _column(values: Sequence[Any]) -> pa.Array:
    """Numbers and times keep their type. Whatever else there is, and any mix, becomes text."""
    first = next((value for value in values if value is not None), None)
    try:
        if isinstance(first, Decimal):  # whole ones may be ids, too long for a float
            values = [_plain_number(value) for value in values]
        elif isinstance(first, datetime) and first.tzinfo:
            return pa.array([value and value.astimezone(UTC) for value in values])
        column = pa.array(values)
        if pa.types.is_primitive(column.type) or column.type in (pa.string(), pa.null()):
            return column
    except (pa.ArrowException, OverflowError):
        pass
    return pa.array([None if value is None else str(value) for value in values], pa.string())


def _plain_number(value: Decimal | None) -> int | float | None:
    if value is None:
        return None
    return int(value) if value.as_tuple().exponent == 0 else float(value)


def _explain(error: Exception, url: sa.URL) -> str:
    if isinstance(error, ImportError | sa.exc.NoSuchModuleError):
        driver = 'pip install ".[postgres]"' if url.drivername.endswith("+psycopg") else "pip"
        return f"There is no driver for {url.drivername}. Install it with {driver}."
    reason = str(getattr(error, "orig", None) or error)
    secrets = [url.password or ""]
    for key, values in url.normalized_query.items():
        secrets += values if any(word in key.lower() for word in _SECRET_KEYS) else ()
    forms = {form(secret) for secret in secrets for form in (str, quote, quote_plus, unquote)}
    for form in sorted(filter(None, forms), key=len, reverse=True):
        reason = reason.replace(form, "***")
    reason = (reason.strip().splitlines() or [type(error).__name__])[0][:MAX_REASON_LENGTH]
    return f"It says: {reason.rstrip('.')}. Check the database, the URL and the query."
