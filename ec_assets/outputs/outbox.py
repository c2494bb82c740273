"""Notifications. Each event waits here until every receiver has had it, and is then remembered."""

import json
import logging
import os
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from filelock import FileLock

from ec_assets.project import Project
from ec_assets.store.files import write_bytes
from ec_assets.store.partitions import parse_note

RETRY_SECONDS = 120
STALE_SECONDS = 2 * 86400  # an event that nobody could be told of for so long is no news
REMEMBERED_SECONDS = 14 * 86400  # since it was last reported
MAX_LINES = 30

Events = Mapping[str, tuple[str, str]]  # by what tells one from another: its heading and its line


@contextmanager
def delivery_note(project: Project, name: str) -> Iterator[dict[str, Any]]:
    """A note to read and change. It has its own lock, as the store's may be held for long."""
    path = project.delivery_notes / f"{name}.json"
    path.parent.mkdir(exist_ok=True)
    with FileLock(path.with_suffix(".lock")):
        content = path.read_bytes() if path.exists() else b"{}"
        note = parse_note(content)
        try:
            yield note
        finally:
            if note != parse_note(content):
                write_bytes(path, json.dumps(note).encode())


def post(project: Project, events: Events, topic: str | None = None) -> None:
    """Add the events that are new. Others of this `topic` have ended, and may come anew."""
    now = time.time()
    with delivery_note(project, "outbox") as note:
        known = note.setdefault("events", {})
        for key, event in list(known.items()):
            ended = topic is not None and event["topic"] == topic and key not in events
            if ended or now - event["seen"] > REMEMBERED_SECONDS:
                del known[key]
        for key, (heading, line) in events.items():
            new = {"topic": topic, "heading": heading, "line": line, "since": now}
            known.setdefault(key, new | {"told": []})["seen"] = now // 86400 * 86400


def send(project: Project) -> list[str]:
    """One message to each receiver, of all that it has not had. Returns what went wrong."""
    if not (settings := project.config.notify):
        return []
    place, now = f"notify.url_env, {settings.url_env}", time.time()
    if not (urls := os.environ.get(settings.url_env, "").split()):
        return [f"{place}, is not set. Put the URL of a receiver in that variable."]
    problems = []
    with delivery_note(project, "outbox") as note:
        fresh = [e for e in note.get("events", {}).values() if now - e["since"] < STALE_SECONDS]
        failed_at = note.setdefault("failed_at", {})
        for number, url in enumerate(urls, 1):  # known by its number, since the URL is a secret
            untold = [event for event in fresh if number not in event["told"]]
            last = failed_at.get(str(number), 0)
            if not untold or (0 <= now - last < RETRY_SECONDS and untold[-1]["since"] <= last):
                continue
            if problem := _notify(url, *_message(project, untold)):
                failed_at[str(number)] = now
                problems.append(f"Receiver {number} in {place}, was not notified: {problem}")
            for event in () if problem else untold:
                event["told"].append(number)
    return problems


def _message(project: Project, events: list[dict[str, Any]]) -> tuple[str, str]:
    lines: dict[str, list[str]] = {}
    for event in events:
        lines.setdefault(event["heading"], []).append(event["line"])
    parts = [
        "\n".join([f"{heading}:", *own[:MAX_LINES]])
        + f"\n… and {len(own) - MAX_LINES} more" * (len(own) > MAX_LINES)
        for heading, own in lines.items()
    ]
    return f"{project.title}: {'; '.join(lines)}", "\n\n".join(parts)


def _notify(url: str, title: str, body: str) -> str | None:
    try:
        import apprise
    except ImportError:
        return 'that needs the notify extra: pip install ".[notify]" in the checkout.'
    logging.getLogger("apprise").disabled = True  # its messages and errors quote the URL
    receiver = apprise.Apprise()
    try:
        if not receiver.add(url):
            return "apprise does not know that kind of URL. Correct it."
        if receiver.notify(body, title, apprise.NotifyType.WARNING, apprise.NotifyFormat.TEXT):
            return None
    except Exception as error:
        return f"apprise raised {type(error).__name__}. It will be tried again."
    return "it did not answer, or refused. It will be tried again."
