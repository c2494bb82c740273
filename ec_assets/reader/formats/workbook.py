"""Tables in the sheets of a workbook: .xlsx, .xls, .xlsb or .ods."""

import marshal
import os
import subprocess
import sys
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any

from ec_assets.errors import InputError
from ec_assets.reader import limits
from ec_assets.reader.formats.containers import Part
from ec_assets.reader.formats.preamble import direction_of
from ec_assets.reader.formats.rows import HEAD_ROWS, Numbered, tables_in
from ec_assets.reader.formats.text import find_separator, split_lines
from ec_assets.reader.log import Log, NeedsOption, listing, quote
from ec_assets.reader.table import Preamble, Table, matching

_SCRIPT = str(Path(__file__).with_name("workbook_cells.py"))
_SMALL_BYTES = 10**6  # after a larger workbook, the script ends to give its memory back
_idle: dict[tuple[int, int], subprocess.Popen[bytes]] = {}  # by our process and the memory cap


def workbook_tables(part: Part, wanted: str | None, log: Log) -> list[Table]:
    with part.open() as stream:
        content = stream.read(limits.MAX_WORKBOOK_BYTES + 1)
    limits.check(len(content), limits.MAX_WORKBOOK_BYTES, "bytes in a workbook")
    with _script(reusable=len(content) < _SMALL_BYTES) as script:
        _send(script, content)
        _send(script, names := _sheets(_receive(script), wanted, log))
        batches = partial(iter, partial(_receive, script), None)
        found = {name: list(_tables(chain.from_iterable(batches()), log)) for name in names}
    used = [name for name, tables in found.items() if tables]
    log.detect(f"Workbook with readings on {listing(used)}.")
    directions = {name: direction_of([name]) for name in used}
    if not {"import", "export"} <= set(directions.values()):  # "Export" alone is any export
        directions = {}
    return [
        replace(
            table,
            sheet=name if len(used) > 1 or wanted else "",
            preamble=table.preamble.over(Preamble(direction=directions.get(name))),
        )
        for name in used
        for table in found[name]
    ]


@contextmanager
def _script(reusable: bool) -> Iterator[subprocess.Popen[bytes]]:
    """It waits for the next workbook, as starting it takes longer than reading a small one."""
    key, pipe = (os.getpid(), limits.WORKBOOK_MEMORY), subprocess.PIPE
    script = _idle.pop(key, None)
    if not script or script.poll() is not None:
        command = [sys.executable, "-P", _SCRIPT, str(limits.WORKBOOK_MEMORY)]
        script = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe)
    waits = False
    try:
        yield script
        waits = reusable and _idle.setdefault(key, script) is script
    finally:
        if not waits:
            with script:
                script.kill()


def _send(script: subprocess.Popen[bytes], message: bytes | list[str]) -> None:
    assert script.stdin
    marshal.dump(message, script.stdin)
    script.stdin.flush()


def _receive(script: subprocess.Popen[bytes]) -> Any:
    assert script.stdout and script.stderr
    try:
        return marshal.loads(marshal.load(script.stdout))
    except EOFError:
        cause = script.stderr.read().decode(errors="replace").strip()
    if "memory" in cause.lower():
        raise InputError(
            f"a sheet needs over the limit of {limits.WORKBOOK_MEMORY:,} bytes of memory. Delete "
            "stray cells far from the table, or save it as CSV."
        )
    raise InputError(
        "it is not an .xls or .xlsx workbook, is damaged, or has a password "
        f"({quote(cause.rpartition(chr(10))[2])}). Export it again."
    )


def _sheets(visible: dict[str, bool], wanted: str | None, log: Log) -> list[str]:
    names = list(visible)
    if wanted is None:
        if hidden := [name for name in names if not visible[name]]:
            log.detect(f"Hidden sheets are skipped: {listing(hidden)}.")
        return [name for name in names if visible[name]]
    if not (found := matching(wanted, names)):
        problem = f"{quote(wanted)} is none of its sheets {listing(names)}."
        raise NeedsOption(problem, "sheet", names[0])
    return [names[n] for n in found]


def _tables(rows: Iterator[Numbered], log: Log) -> Iterator[Table]:
    head = list(islice(rows, HEAD_ROWS))
    if head and all(len(row) == 1 for _, row in head):  # delimited text, opened as one column
        separator = find_separator([row[0] for _, row in head])
        lines = (row[0] + "\n" for _, row in chain(head, rows))
        yield from tables_in(split_lines(lines, separator, log), separator, log)
    else:
        yield from tables_in(chain(head, rows), "", log)
    deque(rows, 0)  # the next sheet's rows follow these
