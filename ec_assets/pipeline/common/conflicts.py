"""The notes on input files that overlap and disagree."""

from collections.abc import Iterator
from contextlib import contextmanager

from ec_assets.project import Project
from ec_assets.sources.discovery import Kind
from ec_assets.sources.files import SourceFile

Conflicts = dict[tuple[str | None, ...], str]  # by meter or site, then the copies of both files

_NOTES = {"meters": "conflicts", "weather": "weather_conflicts"}


@contextmanager
def noting_conflicts(project: Project, kind: Kind, files: list[SourceFile]) -> Iterator[Conflicts]:
    """The conflicts known so far, to add to. Each stands for as long as both of its files do."""
    copies = {file.copy for file in files}
    known = {tuple(key): text for key, text in _noted(project, kind)}
    conflicts = {key: text for key, text in known.items() if copies.issuperset(key[1:])}
    yield conflicts
    if conflicts != known:
        project.store.write_note(_NOTES[kind], {"conflicts": list(conflicts.items())})


def conflict_reports(project: Project, *kinds: Kind) -> list[str]:
    return [text for kind in kinds for _, text in _noted(project, kind)]


def _noted(project: Project, kind: Kind) -> list[tuple[list[str | None], str]]:
    return project.store.note(_NOTES[kind]).get("conflicts", [])
