"""The manifest: what each input file held when it was last read, and where its copy is."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field, replace
from datetime import date
from functools import lru_cache
from itertools import chain, groupby
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from ec_assets.clock import DAY, Clock
from ec_assets.project import Project
from ec_assets.reader.readings import Flow
from ec_assets.sources.discovery import KINDS, Kind, versions
from ec_assets.store.copies import BLOCK, Series, read_copy
from ec_assets.store.files import digest
from ec_assets.store.partitions import parse_note

Progress = Callable[[str, int, int], None]  # what, done, of how many


@dataclass(frozen=True)
class Extent:
    """The first bytes of a file, which its copies hold, and how they were read."""

    size: int
    checksum: int
    settings: str


@dataclass(frozen=True)
class SourceFile:
    """The last good read of a file, and why the current version failed, if it did."""

    path: str  # relative to the project, where it is inside it
    seen: str = ""  # the version and settings last tried
    copy: str | None = None
    modified: int = 0
    names: list[str] = field(default_factory=list)  # in the order of the copy's series
    blocks: list[tuple[int, str]] = field(default_factory=list)  # block, digest of its readings
    span: tuple[int, int] | None = None  # the times of the first and last reading
    warnings: list[str] = field(default_factory=list)
    error: str | None = None
    flows: dict[str, Flow] = field(default_factory=dict)  # by name, where it is not offtake
    former_names: dict[str, str] = field(default_factory=dict)
    spare: list[str] = field(default_factory=list)  # columns that are meters only if named
    kept: list[str] = field(default_factory=list)  # those of them that the config named
    unless_parent: dict[str, str] = field(default_factory=dict)  # warnings, by the meter's name
    issued: list[str] = field(default_factory=list)  # weather that has values with an issue time
    unstamped: list[str] = field(default_factory=list)  # and weather that has some without
    # Of a file that has been read in parts: each block's copy and row group, and the bytes read.
    places: list[tuple[str, int]] = field(default_factory=list)
    extent: Extent | None = None
    # And of each meter that it gives as offtake, the sums of the negative and of all readings.
    sums: dict[str, tuple[float, float]] = field(default_factory=dict)
    as_read: "SourceFile | None" = None  # before it was revised in the light of the other files

    @property
    def original(self) -> "SourceFile":
        return self.as_read or self

    @property
    def row_groups(self) -> list[tuple[str, int]]:
        """For each block as read, the copy and the row group that hold it."""
        return self.places or [(str(self.copy), at) for at in range(len(self.original.blocks))]

    @property
    def copies(self) -> set[str]:
        return {self.copy, *(name for name, _ in self.places)} if self.copy else set()

    def revised(self, **changes: Any) -> "SourceFile":
        return replace(self, as_read=self.original, **changes)

    def flow(self, meter: str) -> Flow:
        return self.flows.get(meter, "offtake")

    def is_injection(self, meter: str) -> bool:
        return self.flow(meter) == "injection"


MANIFEST = TypeAdapter(list[SourceFile])


def manifest(project: Project, kind: Kind) -> list[SourceFile]:
    """The files as last read, from earliest to latest: by modification time, then by path."""
    return list(_parsed(project.store.note_bytes(f"raw/{kind}")))


@lru_cache(4)
def _parsed(note: bytes) -> list[SourceFile]:
    """A run asks dozens of times, and a year of daily files of a large grid is megabytes."""
    return MANIFEST.validate_python(parse_note(note).get("files", []))


def inputs_version(project: Project, as_read: bool = False) -> str:
    """Changes with any input file or its settings: those on disk now, or those last read."""
    if as_read:
        return digest(sorted(f.seen for kind in KINDS for f in manifest(project, kind) if f.seen))
    return digest(sorted(key for kind in KINDS for key, _ in versions(project, kind).values()))


def names_in(files: list[SourceFile]) -> list[str]:
    return sorted({name for file in files for name in file.names})


def days_in(files: list[SourceFile], clock: Clock) -> tuple[date, date] | None:
    times = [time for file in files for time in file.span or ()]
    return (clock.day_of(min(times)), clock.day_of(max(times))) if times else None


def unreadable_files(files: list[SourceFile]) -> list[str]:
    return [
        file.error + (" Its earlier readings stay in use." if file.copy else "")
        for file in files
        if file.error
    ]


def reader_warnings(files: list[SourceFile]) -> list[str]:
    return [f"{file.path}: {warning}" for file in files for warning in file.warnings]


def copies_folder(project: Project, kind: Kind) -> Path:
    return project.store.folder / "raw" / kind


def read_series(
    project: Project, kind: Kind, files: list[SourceFile], first: date, last: date
) -> dict[str, list[tuple[SourceFile, Series]]]:
    """Each name's series in the blocks around these days, in pieces, earliest file first."""
    found: dict[str, list[tuple[SourceFile, Series]]] = {}
    for file, name, piece in read_pieces(project, kind, files, first, last):
        found.setdefault(name, []).append((file, piece))
    return found


def read_pieces(
    project: Project, kind: Kind, files: list[SourceFile], first: date, last: date
) -> Iterator[tuple[SourceFile, str, Series]]:
    start = project.clock.grid(first - DAY, last + DAY).start
    wanted, folder = range(start[0] // BLOCK, start[-1] // BLOCK + 1), copies_folder(project, kind)
    return ((file, *one) for file in files for one in read_blocks(folder, file, wanted))


def joined(pieces: list[tuple[SourceFile, Series]]) -> Series:
    """One after the other, so not in the order of time."""
    return Series.joined(piece for _, piece in pieces)


def read_blocks(
    folder: Path, file: SourceFile, wanted: Collection[int]
) -> Iterator[tuple[str, Series]]:
    """The readings in use that a file has in these blocks, by name. No piece is empty."""
    blocks = {block for block, _ in file.blocks if block in wanted}
    if not (blocks and file.span):
        return
    places = zip(file.original.blocks, file.row_groups, strict=True)
    copies = groupby((place for (block, _), place in places if block in blocks), itemgetter(0))
    for number, piece in chain.from_iterable(
        read_copy(folder / name, [group for _, group in groups]) for name, groups in copies
    ):
        # Only what lies in the future is left out of a block that is otherwise in use.
        if count := np.searchsorted(piece.time, file.span[1], side="right"):
            yield file.names[number], Series._make(column[:count] for column in piece)
