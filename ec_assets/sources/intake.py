"""Read the files that changed, and bring the manifest up to date."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import TypeAdapter

from ec_assets.clock import to_seconds
from ec_assets.errors import InputError
from ec_assets.grid.weather_issues import UNSTAMPED
from ec_assets.project import Project
from ec_assets.reader import read_meters, read_weather
from ec_assets.reader.options import MeterOptions
from ec_assets.reader.readings import Flow
from ec_assets.reader.weather.sites import series_name
from ec_assets.sources.discovery import Kind, Options, reader_code, versions
from ec_assets.sources.files import MANIFEST, Progress, SourceFile, copies_folder, read_blocks
from ec_assets.sources.growing import Parsed, read_in_parts
from ec_assets.sources.names import KeptNames, heeding_parents, keeping, why_kept, with_stored_names
from ec_assets.sources.netting import warn_of_missing_directions
from ec_assets.sources.remote.fetch import never_fetched
from ec_assets.sources.strays import leave_out_strays
from ec_assets.store.copies import Series, write_copy
from ec_assets.store.files import digest

SIGNED_SHARE = 0.05  # of a meter's energy; with more of it negative, its readings are net load
_KEPT_NAMES = TypeAdapter(KeptNames)


def update_sources(project: Project, kind: Kind, progress: Progress) -> list[SourceFile]:
    """Returns the new manifest. Each file is read alone, then revised in the light of the rest."""
    before = project.store.note(f"raw/{kind}")
    known = [file.original for file in MANIFEST.validate_python(before.get("files", []))]
    files = [*_read_changed(project, kind, known, progress), *never_fetched(project, kind)]
    files.sort(key=lambda file: (file.modified, file.path))
    note = {}
    if kind == "meters":
        files, names = _learn_names(project, files, known, before.get("names"))
        note["names"] = _KEPT_NAMES.dump_python(names, mode="json")
        files = [heeding_parents(f, project.config) for f in names.apply(files, project.config)]
    files = warn_of_missing_directions(leave_out_strays(project, kind, files), project.clock)
    note["files"] = MANIFEST.dump_python(files, mode="json", exclude_defaults=True)
    if note != before:
        project.store.write_note(f"raw/{kind}", note)
    in_use = {name for file in files for name in file.copies}
    for copy in copies_folder(project, kind).glob("*.parquet"):
        if copy.name not in in_use:
            copy.unlink()
    return files


def _learn_names(
    project: Project, files: list[SourceFile], known: list[SourceFile], stored: object
) -> tuple[list[SourceFile], KeptNames]:
    """A manifest without `stored` names is from an earlier release, if there is one at all."""
    if stored:
        return files, _KEPT_NAMES.validate_python(stored).updated(files, project.config)
    chosen = {table.meter for table in project.config.meters}
    released, folder = {file.path: file for file in known}, copies_folder(project, "meters")
    files = [
        with_stored_names(file, released[file.path], folder)
        if file.path in released and chosen.isdisjoint(file.names)
        else file
        for file in files
    ]
    return files, KeptNames.inherit(known).updated(files, project.config)


def _read_changed(
    project: Project, kind: Kind, known: list[SourceFile], progress: Progress
) -> Iterator[SourceFile]:
    """Every file there is. One that cannot be read keeps its earlier readings."""
    folder, current = copies_folder(project, kind), versions(project, kind)
    intact = {
        file.path: file for file in known if all((folder / name).exists() for name in file.copies)
    }
    named = project.config.named_nodes
    for done, (path, (version, options)) in enumerate(current.items()):
        name = str(
            path.relative_to(project.folder) if path.is_relative_to(project.folder) else path
        )
        file = intact.get(name, SourceFile(name))
        if file.seen != version or file.error or named.intersection(file.spare) != set(file.kept):
            progress(f"Reading {kind}", done, len(current))
            try:
                new = SourceFile(name, version, modified=path.stat().st_mtime_ns)
                parse, keep = partial(_parse, new, options, project), partial(_keep, folder)
                if isinstance(options, MeterOptions):
                    file = read_in_parts(
                        path, file, digest(repr(options), reader_code()), folder, parse, keep
                    )
                else:
                    file = keep(*parse(path), None)
            except InputError as error:
                file = replace(file, seen=version, error=str(error))
        yield file


def _parse(file: SourceFile, options: Options, project: Project, path: Path) -> Parsed:
    clock = project.clock
    if isinstance(options, MeterOptions):
        meters = read_meters(path, options, clock.timezone, clock.step_seconds)
        spare = meters.spare
        kept = {name: spare[name] for name in sorted(project.config.named_nodes & spare.keys())}
        if kept:
            options = keeping(options, kept.values())
            meters = read_meters(path, options, clock.timezone, clock.step_seconds)
        doubts = meters.overlaps | {name: why_kept(name, one) for name, one in kept.items()}
        file = replace(file, spare=list(spare), kept=list(kept), unless_parent=doubts)
        series = {name: Series(r.start, r.end, r.kw) for name, r in meters.meters.items()}
        findings = meters.findings
        file = replace(file, flows=meters.flows, former_names=meters.former_names)
    else:
        weather = read_weather(path, options, clock.timezone)
        series, findings = dict(_weather_series(weather.table, options.site)), weather.findings
        stamped = {name: one.second_time != UNSTAMPED for name, one in series.items()}
        file = replace(
            file,
            issued=[name for name in series if stamped[name].any()],
            unstamped=[name for name in series if not stamped[name].all()],
        )
    warnings = list(dict.fromkeys([*findings.warnings, *file.unless_parent.values()]))
    return replace(file, names=list(series), warnings=warnings), series


def _keep(
    folder: Path, file: SourceFile, series: dict[str, Series], earlier: SourceFile | None
) -> SourceFile:
    """Write the copy. The blocks of `earlier` before these readings stay where they are."""
    times = [int(time) for one in series.values() if len(one.time) for time in one.time[[0, -1]]]
    copy = f"{digest(file.path, file.seen, *file.kept, earlier and earlier.copy)}.parquet"
    blocks = write_copy(folder / copy, series, times)
    sums = {name: _sums(series[name]) for name, flow in file.flows.items() if flow == "offtake"}
    kept: list[tuple[int, str]] = []
    if earlier and earlier.span:
        kept = [(block, content) for block, content in earlier.blocks if block < blocks[0][0]]
        for name, piece in read_blocks(folder, earlier, dict(blocks)):
            sums[name] = sums.get(name, 0) - _sums(piece)
        sums = {name: sums[name] + before for name, before in earlier.sums.items()}
        places = earlier.row_groups[: len(kept)] + [(copy, at) for at in range(len(blocks))]
        file = replace(file, places=places)
        times.append(earlier.span[0])
    flows: dict[str, Flow] = {
        name: "net" if name in sums else flow
        for name, flow in file.flows.items()
        if name not in sums or sums[name][0] > SIGNED_SHARE * sums[name][1]
    }

    def with_flows(blocks: list[tuple[int, str]]) -> list[tuple[int, str]]:
        return [(block, digest(content, flows)) for block, content in blocks]

    kept = with_flows(kept) if earlier and earlier.flows != flows else kept
    return replace(
        file,
        copy=copy,
        blocks=kept + (with_flows(blocks) if flows else blocks),
        span=(min(times), max(times)) if times else None,
        flows=flows,
        sums={name: tuple(own.tolist()) for name, own in sums.items()},
    )


def _sums(series: Series) -> np.ndarray:
    return np.array([-series.value[series.value < 0].sum(), np.abs(series.value).sum()])


def _weather_series(table: pd.DataFrame, site: str | None) -> Iterator[tuple[str, Series]]:
    table = table.sort_values("timestamp", kind="stable")
    time = to_seconds(pd.DatetimeIndex(table.pop("timestamp")))
    issued = np.maximum(to_seconds(pd.DatetimeIndex(table.pop("issued_at"))), UNSTAMPED)
    for name, column in table.items():
        known = np.isfinite(values := column.to_numpy(np.float64))
        yield series_name(site, str(name)), Series(time[known], issued[known], values[known])
