"""Keep the names that a project already uses for its meters.

The reader names a meter by its id, where earlier releases took a file's name or a header with the
export's dates in it. If the config or the store has such a former name, the meter keeps it.
Likewise, a column that the reader would leave out stays a meter if the config names it.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from ec_assets.config import Config
from ec_assets.reader.options import MeterOptions, how_to_set
from ec_assets.reader.readings import Spare
from ec_assets.sources.files import SourceFile, read_blocks
from ec_assets.store.copies import Series
from ec_assets.store.files import digest

HANDOVER_SECONDS = 86400  # by which the files of a meter and of its replacement may overlap


class Alias(NamedTuple):
    name: str  # the reader's
    former: str
    is_injection: bool


@dataclass(frozen=True)
class KeptNames:
    """Stored with the manifest, as next month's export has other dates in its former name."""

    inherited: dict[str, str] = field(default_factory=dict)  # each with the file that had it
    aliases: list[Alias] = field(default_factory=list)  # the latest last

    @classmethod
    def inherit(cls, files: list[SourceFile]) -> Self:
        """From a manifest that an earlier release wrote."""
        return cls({name: file.path for file in files for name in file.names})

    def updated(self, files: list[SourceFile], config: Config) -> "KeptNames":
        """With the former names of these files that are in use."""
        in_use = {*config.named_nodes, *self.inherited, *(alias.former for alias in self.aliases)}
        owners = defaultdict(set)
        for alias in self.aliases:
            owners[alias.former].add(alias.name)
        renamed = {name for file in files for name in file.former_names}
        known, found = set(self.aliases), []
        for file in reversed(files):  # of two meters under one name, the later file used to win
            for name in filter(renamed.__contains__, file.names):
                alias = Alias(name, file.former_names.get(name, name), file.is_injection(name))
                used = alias.former in (self.inherited if alias.former == name else in_use)
                if used and alias not in known and not _rivals(files, name, owners[alias.former]):
                    owners[alias.former].add(name)
                    known.add(alias)
                    found.append(alias)
        return KeptNames(self.inherited, [*self.aliases, *reversed(found)])

    def apply(self, files: list[SourceFile], config: Config) -> list[SourceFile]:
        by_name, configured = defaultdict(list), config.named_nodes
        for alias in self.aliases:
            by_name[alias.name].append(alias)
        leaves = configured.difference(config.hierarchy or ["total"])
        for name in configured.intersection(by_name):
            if {name, *leaves}.isdisjoint(alias.former for alias in by_name[name]):
                del by_name[name]  # the user has moved on to the reader's name
        files = [_renamed(file, by_name, configured) if by_name else file for file in files]

        # What the config calls a meter must stay one, or the tree could not be built.
        lost = leaves.intersection(self.inherited).difference(*(file.names for file in files))
        return [
            _with_empty_meters(file, sorted(n for n in lost if self.inherited[n] == file.path))
            for file in files
        ]


def keeping(options: MeterOptions, meters: Iterable[Spare]) -> MeterOptions:
    """With the columns of these meters set by hand."""
    kept = {key: setting for meter in meters for key, setting in meter.columns.items()}
    return options.model_copy(update={"columns": (options.columns or {}) | kept})


def why_kept(name: str, meter: Spare) -> str:
    key, setting = next(iter(meter.columns.items()))
    return (
        f'"{name}" is read as a meter because ec.toml names it, though it {meter.reason}. Remove '
        "the name there, or confirm it with "
        f"{how_to_set('columns', f'{key}={setting.role},meter:{name}')}."
    )


def heeding_parents(file: SourceFile, config: Config) -> SourceFile:
    """A metered parent is meant to hold the load of others, so that draws no warning."""
    former = {own.continues for node, own in config.node.items() if node in config.hierarchy}
    parents = former.union(config.hierarchy)
    settled = {warning for name, warning in file.unless_parent.items() if name in parents}
    if not settled:
        return file
    return file.revised(warnings=[warning for warning in file.warnings if warning not in settled])


def with_stored_names(file: SourceFile, stored: SourceFile, folder: Path) -> SourceFile:
    """Former names from the copy that an earlier release made of the same file.

    The reader can only work out what that release would have said, while its copy shows it.
    """
    gone = set(stored.names).difference(file.names, file.former_names.values())
    new = [n for n in file.names if not {n, file.former_names.get(n)}.intersection(stored.names)]
    common = sorted(dict(file.blocks).keys() & dict(stored.blocks).keys())
    if not (gone and new and common and file.span and stored.span):
        return file
    if file.span[0] > stored.span[1] or not (folder / str(stored.copy)).exists():
        return file
    now, then = (
        dict(read_blocks(folder, one, [common[len(common) // 2]])) for one in (file, stored)
    )
    found = {}
    for name in filter(now.__contains__, new):
        candidates = [old for old in then if old in gone]
        alike = (old for old in candidates if _same_values(now[name], then[old]))
        # A file's only meter is what was read before, even if that was in parts or wrong.
        fallback = candidates[0] if candidates and len(file.names) == 1 else None
        if former := next(alike, fallback):
            found[name] = former
            gone.remove(former)
    return replace(file, former_names=file.former_names | found)


def _same_values(ours: Series, theirs: Series) -> bool:
    """The sign may differ, as a direction may have been missed."""
    _, here, there = np.intersect1d(ours.time, theirs.time, True, return_indices=True)
    kw = np.abs(ours.value[here])
    return bool(kw.any() and np.allclose(kw, np.abs(theirs.value[there])))


def _rivals(files: list[SourceFile], name: str, others: set[str]) -> bool:
    """Readings at the same time show another meter, and not one that took its place."""
    if not others or name in others:
        return False
    ours = [file.span for file in files if file.span and name in file.names]
    theirs = [file.span for file in files if file.span and others.intersection(file.names)]
    return any(min(a[1], b[1]) - max(a[0], b[0]) > HANDOVER_SECONDS for a in ours for b in theirs)


def _renamed(file: SourceFile, aliases: dict[str, list[Alias]], configured: set[str]) -> SourceFile:
    """A file keeps its own former name. A later one takes the config's, or else the latest."""
    names, warnings = dict(zip(file.names, file.names, strict=True)), []
    for name in filter(aliases.__contains__, file.names):
        formers = [alias.former for alias in aliases[name]]
        alike = [a.former for a in aliases[name] if a.is_injection == file.is_injection(name)]
        kept = file.former_names.get(name, name)
        if kept not in formers:
            kept = max(reversed(alike or formers), key=configured.__contains__)
        if kept not in names.values():
            names[name] = kept
        if len(alike) > 1 and kept == alike[-1]:
            warnings.append(
                f'"{alike[0]}" and "{kept}" seem to be one meter. To join them, list "{name}" '
                "in their place in [hierarchy]."
            )
    if list(names.values()) == file.names:
        return file
    return file.revised(
        names=list(names.values()),
        flows={names[name]: flow for name, flow in file.flows.items()},
        blocks=[(block, digest(content, names)) for block, content in file.blocks],
        warnings=[*file.warnings, *warnings],
    )


def _with_empty_meters(file: SourceFile, names: list[str]) -> SourceFile:
    if not names:
        return file
    warnings = [
        f'"{name}" is no longer read as a meter, so it has no readings. See how the file is read '
        "with `ec-assets inspect`, then remove the name from ec.toml or set `columns`."
        for name in names
    ]
    return file.revised(names=[*file.names, *names], warnings=[*warnings, *file.warnings])
