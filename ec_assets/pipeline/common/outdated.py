"""Which days of a resampled table are out of date."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date

from ec_assets.clock import DAY, days_between
from ec_assets.compute.workers import batches
from ec_assets.project import Project
from ec_assets.sources.files import SourceFile, days_in, names_in
from ec_assets.store.copies import BLOCK
from ec_assets.store.files import digest

CHUNK_DAYS, CHUNK_SERIES_DAYS = 1000, 200_000


def runs_of(days: list[date], series: int) -> list[list[date]]:
    """As many days at a time as bound the memory for so many nodes or variables."""
    return list(batches(days, min(CHUNK_DAYS, max(CHUNK_SERIES_DAYS // max(series, 1), 32))))


@contextmanager
def outdated_days(
    project: Project, table: str, files: list[SourceFile], settings: str, reach_days: int
) -> Iterator[list[list[date]]]:
    """Runs of consecutive days to write again; they count as current once the block succeeds.

    A reading matters from a day before its own to `reach_days` after. Other `settings` outdate all.
    """
    store, clock = project.store, project.clock
    contents: dict[str, list[str]] = {}
    for file in files:
        for block, content in file.blocks:
            contents.setdefault(str(block), []).append(content)
    blocks = {block: digest(settings, ordered) for block, ordered in contents.items()}
    written = store.note(table).get("blocks", {})
    changed = [
        block for block in blocks.keys() | written if blocks.get(block) != written.get(block)
    ]

    span, stored = days_in(files, clock), set(store.days(table))
    wanted = set(days_between(*span)) if span else set()
    outdated = wanted - stored
    if stored and span and max(stored) != span[1]:
        outdated.add(min(max(stored), span[1]))  # the last day ends with the last reading
    for block in map(int, changed):
        first, last = clock.day_of(block * BLOCK), clock.day_of((block + 1) * BLOCK)
        outdated.update(days_between(first - DAY, last + reach_days * DAY))
    outdated &= wanted
    if changed:  # if this run is killed, these blocks match neither the old files nor the new
        store.write_note(table, {"blocks": written | dict.fromkeys(changed, "being written")})
    days = days_between(min(outdated), max(outdated)) if outdated else []
    yield runs_of(days, len(names_in(files)))
    for day in stored - wanted:
        store.path(table, day).unlink()
    if changed:
        store.write_note(table, {"blocks": blocks})
