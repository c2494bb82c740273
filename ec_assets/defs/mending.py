"""Finish Dagster's record of a schedule or sensor where it was left half-written.

Dagster adds one to the tables `jobs` and `instigators`, on a database server without a transaction.
After a kill or a lost connection between the two, it tries to add it again at every turn, fails on
the first table, and never runs it.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import dagster as dg
from sqlalchemy import text

from ec_assets.defs.names import CODE_LOCATION

PAUSE_SECONDS = 15
_ADD = text(
    "INSERT INTO instigators"
    " (selector_id, repository_selector_id, status, instigator_type, instigator_body)"
    " VALUES (:selector, :repository, :status, :type, :body)"
)


@contextmanager
def mending_automations(instance: dg.DagsterInstance) -> Iterator[None]:
    """In a thread, as a database that does not answer must hold up nothing else."""
    done = threading.Event()

    def keep_mending() -> None:
        while not done.is_set():
            with suppress(Exception):  # it is down, which the daemon tells, or the daemon was first
                _mend(instance)
            done.wait(PAUSE_SECONDS)

    threading.Thread(target=keep_mending, daemon=True).start()
    try:
        yield
    finally:
        done.set()


def _mend(instance: dg.DagsterInstance) -> None:
    whole = {state.selector_id for state in instance.all_instigator_state()}
    storage: Any = instance.schedule_storage
    with storage.connect() as database:
        for body in database.scalars(text("SELECT job_body FROM jobs")).all():
            state: Any = dg.deserialize_value(body)
            if state.origin.location_name == CODE_LOCATION and state.selector_id not in whole:
                row = {
                    "selector": state.selector_id,
                    "repository": state.repository_selector_id,
                    "status": state.status.value,
                    "type": state.instigator_type.value,
                    "body": body,
                }
                database.execute(_ADD, row)
