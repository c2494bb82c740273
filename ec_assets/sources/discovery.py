"""Which input files there are, and whether they have to be read again."""

import glob
import hashlib
import os
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Literal

from ec_assets import reader
from ec_assets.errors import InputError
from ec_assets.project import Project
from ec_assets.reader.options import MeterOptions, WeatherOptions
from ec_assets.sources.remote.database.archive import Archive
from ec_assets.sources.remote.open_meteo import OpenMeteoSource
from ec_assets.sources.settings import MeterQuery, WeatherQuery
from ec_assets.store.files import digest, stamp

Kind = Literal["meters", "weather"]
KINDS: tuple[Kind, ...] = ("meters", "weather")
Options = MeterOptions | WeatherOptions

_RESULTS = ("store", "store.old-*", "warehouse.*", "report.html", "backtest.html")
_OWN = (*_RESULTS, "weather_archive", "database_archive", "ec.toml")


@dataclass(frozen=True)
class Database:
    kind: Kind
    table: str  # as errors name it: "meters[1]"
    query: MeterQuery | WeatherQuery
    archive: Archive


def databases(project: Project, kind: Kind) -> list[Database]:
    """Another query has another archive, so that their rows never mix."""
    found, keys = [], []
    for number, source in enumerate(getattr(project.config, kind), 1):
        if isinstance(source, MeterQuery | WeatherQuery):
            keys.append(key := (source.url_env, source.query.split(), source.time_column))
            folder = project.database_archive / f"{kind}-{digest(key, keys.count(key))[:8]}"
            found.append(Database(kind, f"{kind}[{number}]", source, Archive(folder)))
    return found


def find_files(project: Project, kind: Kind) -> dict[Path, Options]:
    """Each input file with its settings. Of two patterns that match, the later one applies."""
    found: dict[Path, Options] = {}
    for database in databases(project, kind):
        found |= dict.fromkeys(database.archive.files(), database.query)
    for number, source in enumerate(getattr(project.config, kind), 1):
        if isinstance(source, MeterQuery | WeatherQuery):
            continue
        if isinstance(source, OpenMeteoSource):
            archived = (project.weather_archive / source.place).glob("[!.]*.parquet")
            found |= dict.fromkeys(sorted(archived), WeatherOptions(site=source.site))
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
    return [
        path
        for name in sorted(names)
        if (path := project.folder / name).is_file()
        and not path.name.startswith("~$")
        and not any(Path(Path(name).parts[0]).match(ours) for ours in _OWN)
    ]


def would_be_read(project: Project, path: Path) -> bool:
    """Whether a file of this name is an input, or would become one."""
    wildcards = {"**/": "(.*/)?", "*": "[^/]*", "?": "[^/]"}
    for source in (*project.config.meters, *project.config.weather):
        if pattern := getattr(source, "files", None):
            parts = re.split(r"(\*\*/|\*|\?)", Path(pattern).as_posix())
            regex = "".join(wildcards.get(part, re.escape(part)) for part in parts)
            name = Path(
                path if Path(pattern).is_absolute() else os.path.relpath(path, project.folder)
            )
            if re.fullmatch(regex, name.as_posix()):
                return True
    return False


def versions(project: Project, kind: Kind) -> dict[Path, tuple[str, Options]]:
    """For each file, a key that changes if it has to be read again, and its settings."""
    return {
        path: (digest(path.name, stamp(path), repr(options), reader_code()), options)
        for path, options in find_files(project, kind).items()
    }


@cache
def reader_code() -> str:
    """Another reader may find something else in the same file."""
    modules = sorted(Path(reader.__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(module.read_bytes() for module in modules)).hexdigest()
