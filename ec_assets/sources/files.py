"""The input files: which there are, which changed, and the manifest of their stored copies."""

import glob
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Literal, get_args

import numpy as np
import pandas as pd
from pydantic import TypeAdapter

from ec_assets import __version__
from ec_assets.clock import DAY, Clock, to_seconds
from ec_assets.errors import InputError
from ec_assets.grid.weather_issues import UNSTAMPED
from ec_assets.project import Project
from ec_assets.reader import read_meters, read_weather
from ec_assets.sources.open_meteo import OpenMeteoSource
from ec_assets.sources.settings import MeterSource, WeatherSource
from ec_assets.store.copies import BLOCK, Series, read_copy, write_copy
from ec_assets.store.files import digest, stamp

Kind = Literal["meters", "weather"]
Progress = Callable[[str, int, int], None]  # what, done, of how many


@dataclass(frozen=True)
class SourceFile:
    """The last good read of a file, and why the current version failed, if it did."""

    path: str  # relative to the project, where it is inside it
    seen: str = ""  # the version and settings last tried
    copy: str | None = None
    modified: int = 0
    names: list[str] = field(default_factory=list)
    blocks: list[tuple[int, str]] = field(default_factory=list)  # block, digest of its readings
    span: tuple[int, int] | None = None  # the times of the first and last reading
    warnings: list[str] = field(default_factory=list)
    error: str | None = None


_MANIFEST = TypeAdapter(list[SourceFile])


def find_files(project: Project, kind: Kind) -> dict[Path, MeterSource | WeatherSource]:
    """Each input file with its settings. Of two patterns that match, the later one applies."""
    found: dict[Path, MeterSource | WeatherSource] = {}
    for number, source in enumerate(getattr(project.config, kind), 1):
        if isinstance(source, OpenMeteoSource):
            archived = (project.weather_archive / source.place).glob("[!.]*.parquet")
            found |= dict.fromkeys(sorted(archived), WeatherSource(files="*"))
        elif paths := _matches(project, source.files):
            found |= dict.fromkeys(paths, source)
        else:
            raise InputError(
                f'{project.config_path}: {kind}[{number}].files: no file matches "{source.files}". '
                "Put the files there, or correct the pattern."
            )
    return found


def _matches(project: Project, pattern: str) -> list[Path]:
    patterns = [pattern, glob.escape(pattern)]  # a plain name may contain brackets
    names = {n for p in patterns for n in glob.glob(p, root_dir=project.folder, recursive=True)}  # noqa: PTH207
    own = ("store", "store.old-*", "warehouse.*", "report.html", "weather_archive", "ec.toml")
    return [
        path
        for name in sorted(names)
        if (path := project.folder / name).is_file()
        and not path.name.startswith("~$")
        and not any(Path(Path(name).parts[0]).match(ours) for ours in own)
    ]


def versions(project: Project, kind: Kind) -> dict[Path, tuple[str, MeterSource | WeatherSource]]:
    """For each file, a key that changes if it has to be read again, and its settings."""
    return {
        path: (digest(path.name, stamp(path), repr(source), __version__), source)
        for path, source in find_files(project, kind).items()
    }


def inputs_version(project: Project, as_read: bool = False) -> str:
    """Changes with any input file or its settings: those on disk now, or those last read."""
    kinds: tuple[Kind, ...] = get_args(Kind)
    if as_read:
        return digest(sorted(file.seen for kind in kinds for file in manifest(project, kind)))
    return digest(sorted(key for kind in kinds for key, _ in versions(project, kind).values()))


def manifest(project: Project, kind: Kind) -> list[SourceFile]:
    """The files as last read, from earliest to latest: by modification time, then by path."""
    return _MANIFEST.validate_python(project.store.note(f"raw/{kind}").get("files", []))


def names_in(files: list[SourceFile]) -> list[str]:
    return sorted({name for file in files for name in file.names})


def days_in(files: list[SourceFile], clock: Clock) -> tuple[date, date] | None:
    times = [time for file in files for time in file.span or ()]
    return (clock.day_of(min(times)), clock.day_of(max(times))) if times else None


def update_sources(project: Project, kind: Kind, progress: Progress) -> list[SourceFile]:
    """Read the files that changed. One that cannot be read keeps its earlier readings."""
    folder = project.store.folder / "raw" / kind
    before = manifest(project, kind)
    known = {file.path: file for file in before if not file.copy or (folder / file.copy).exists()}
    current = versions(project, kind)
    files = []
    for done, (path, (version, source)) in enumerate(current.items()):
        name = str(
            path.relative_to(project.folder) if path.is_relative_to(project.folder) else path
        )
        file = known.get(name, SourceFile(name))
        if file.seen != version or file.error:
            progress(f"Reading {kind}", done, len(current))
            try:
                file = _read(path, source, project.clock, folder, SourceFile(name, version))
            except InputError as error:
                file = replace(file, seen=version, error=str(error))
        files.append(file)
    files.sort(key=lambda file: (file.modified, file.path))
    if files != before:
        project.store.write_note(f"raw/{kind}", {"files": [asdict(file) for file in files]})
    in_use = {file.copy for file in files}
    for copy in folder.glob("*.parquet"):
        if copy.name not in in_use:
            copy.unlink()
    return files


def _read(
    path: Path, source: MeterSource | WeatherSource, clock: Clock, folder: Path, file: SourceFile
) -> SourceFile:
    modified = path.stat().st_mtime_ns
    if isinstance(source, MeterSource):
        meters = read_meters(path, source, clock.timezone, clock.step_seconds)
        series = {name: Series(r.start, r.end, r.kw) for name, r in meters.meters.items()}
        findings = meters.findings
    else:
        weather = read_weather(path, source, clock.timezone)
        series, findings = dict(_weather_series(weather.table)), weather.findings
    times = [int(time) for one in series.values() if len(one.time) for time in one.time[[0, -1]]]
    copy = f"{digest(file.path, file.seen)}.parquet"
    return replace(
        file,
        copy=copy,
        modified=modified,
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


def read_series(
    project: Project, kind: Kind, files: list[SourceFile], first: date, last: date
) -> dict[str, list[tuple[SourceFile, Series]]]:
    """Each name's series in the blocks around these days, in pieces, earliest file first."""
    start = project.clock.grid(first - DAY, last + DAY).start
    wanted = range(start[0] // BLOCK, start[-1] // BLOCK + 1)
    found: dict[str, list[tuple[SourceFile, Series]]] = {}
    for file in files:
        if groups := [group for group, (block, _) in enumerate(file.blocks) if block in wanted]:
            path = project.store.folder / "raw" / kind / str(file.copy)
            for number, piece in read_copy(path, groups):
                found.setdefault(file.names[number], []).append((file, piece))
    return found


def unreadable_files(files: list[SourceFile]) -> list[str]:
    return [
        file.error + (" Its earlier readings stay in use." if file.copy else "")
        for file in files
        if file.error
    ]


def reader_warnings(files: list[SourceFile]) -> list[str]:
    return [f"{file.path}: {warning}" for file in files for warning in file.warnings]
