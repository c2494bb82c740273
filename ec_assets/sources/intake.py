"""Read the files that changed, and bring the manifest up to date."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ec_assets.clock import Clock, to_seconds
from ec_assets.errors import InputError
from ec_assets.grid.weather_issues import UNSTAMPED
from ec_assets.project import Project
from ec_assets.reader import read_meters, read_weather
from ec_assets.reader.options import MeterOptions
from ec_assets.sources.discovery import Kind, Options, versions
from ec_assets.sources.fetch import never_fetched
from ec_assets.sources.files import MANIFEST, Progress, SourceFile, copies_folder
from ec_assets.sources.strays import leave_out_strays
from ec_assets.store.copies import Series, write_copy
from ec_assets.store.files import digest


def update_sources(project: Project, kind: Kind, progress: Progress) -> list[SourceFile]:
    """Returns the new manifest."""
    before = project.store.note(f"raw/{kind}")
    known = [file.original for file in MANIFEST.validate_python(before.get("files", []))]
    files = [*_read_changed(project, kind, known, progress), *never_fetched(project, kind)]
    files.sort(key=lambda file: (file.modified, file.path))
    files = leave_out_strays(project, kind, files)
    note = {"files": MANIFEST.dump_python(files, mode="json", exclude_defaults=True)}
    if note != before:
        project.store.write_note(f"raw/{kind}", note)
    in_use = {file.copy for file in files}
    for copy in copies_folder(project, kind).glob("*.parquet"):
        if copy.name not in in_use:
            copy.unlink()
    return files


def _read_changed(
    project: Project, kind: Kind, known: list[SourceFile], progress: Progress
) -> Iterator[SourceFile]:
    """Every file there is. One that cannot be read keeps its earlier readings."""
    folder, current = copies_folder(project, kind), versions(project, kind)
    intact = {file.path: file for file in known if not file.copy or (folder / file.copy).exists()}
    for done, (path, (version, options)) in enumerate(current.items()):
        name = str(
            path.relative_to(project.folder) if path.is_relative_to(project.folder) else path
        )
        file = intact.get(name, SourceFile(name))
        if file.seen != version or file.error:
            progress(f"Reading {kind}", done, len(current))
            try:
                file = _read(path, options, project.clock, folder, SourceFile(name, version))
            except InputError as error:
                file = replace(file, seen=version, error=str(error))
        yield file


def _read(path: Path, options: Options, clock: Clock, folder: Path, file: SourceFile) -> SourceFile:
    file = replace(file, modified=path.stat().st_mtime_ns)
    if isinstance(options, MeterOptions):
        meters = read_meters(path, options, clock.timezone, clock.step_seconds)
        series = {name: Series(r.start, r.end, r.kw) for name, r in meters.meters.items()}
        findings = meters.findings
    else:
        weather = read_weather(path, options, clock.timezone)
        series, findings = dict(_weather_series(weather.table)), weather.findings
    times = [int(time) for one in series.values() if len(one.time) for time in one.time[[0, -1]]]
    copy = f"{digest(file.path, file.seen)}.parquet"
    return replace(
        file,
        copy=copy,
        names=list(series),
        blocks=write_copy(folder / copy, series, times),
        span=(min(times), max(times)) if times else None,
        warnings=findings.warnings,
    )


def _weather_series(table: pd.DataFrame) -> Iterator[tuple[str, Series]]:
    table = table.sort_values("timestamp", kind="stable")
    time = to_seconds(pd.DatetimeIndex(table.pop("timestamp")))
    issued = np.maximum(to_seconds(pd.DatetimeIndex(table.pop("issued_at"))), UNSTAMPED)
    for name, column in table.items():
        known = np.isfinite(values := column.to_numpy(np.float64))
        yield str(name), Series(time[known], issued[known], values[known])
