"""Weather from Open-Meteo, kept in an archive of Parquet files that only ever grows.

The names of the files say what the archive holds, so an update reads none of them:

    forecast_<fetch time>_<settings>.parquet
    history_<first day>_<last day>_<settings>.parquet
    runs_<first delivery day>_<last>_<settings and cutoff>.parquet

Other days are UTC days. The configuration imports this module, so requests is imported where it
is used.
"""

import os
import threading
import time
from collections.abc import Sequence
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta
from itertools import groupby
from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import quote_plus

import pyarrow as pa
import pyarrow.parquet as pq
from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    FiniteFloat,
    ValidationError,
    field_validator,
    model_validator,
)

from ec_assets.clock import DAY, Clock, days_between
from ec_assets.store.files import digest, replacing

CREDIT = "Weather data by Open-Meteo.com (https://open-meteo.com/), under CC BY 4.0."

MIN_INTERVAL = timedelta(minutes=15)
FORECAST_DAYS = 8  # after today: an issue of yesterday still covers a rolling forecast's week
MAX_PAST_DAYS = 92  # of the forecast service
SETTLING = 10 * DAY  # what the history lacks after this long, it will not gain
RUNS_START = date(2024, 1, 2)
RUN_DELAY = 10 * 3600  # seconds from a run's start until all of it is surely out
LEADS = range(1, 5)  # days; enough for the day after delivery, whatever the cutoff
HISTORY_START = date(1940, 1, 1)
DAYS_PER_REQUEST = 366
TIME_BUDGET = 40.0  # seconds for one update, retries included
PAUSES = (0.5, 2.0)  # seconds before each retry
MAX_ANSWER_BYTES = 16 * 2**20

_ISSUE_FORMAT = "%Y%m%dT%H%M%SZ"
# Plain radiation is the mean of the hour before its stamp; weather is resampled as instants.
_SERVICE_NAMES = {"temperature": "temperature_2m"} | {
    name: f"{name}_instant"
    for name in (
        "shortwave_radiation",
        "direct_radiation",
        "diffuse_radiation",
        "direct_normal_irradiance",
        "global_tilted_irradiance",
        "terrestrial_radiation",
    )
}

_Url = Annotated[str, Field(pattern=r"^https?://[^\s/]\S*$")]
_Name = Annotated[str, Field(pattern=r"^[A-Za-z_][A-Za-z0-9_]*$")]
_Service = Literal["forecast", "history", "previous_runs"]
_Hours = dict[str, list[float | None]]  # by variable, 24 values a day


class OpenMeteoSource(BaseModel):
    """A `[[weather]]` table that names a place instead of files."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    source: Literal["open-meteo"] = "open-meteo"
    site: str | None = Field(None, min_length=1)
    latitude: float = Field(ge=-90, le=90)
    longitude: float = Field(ge=-180, le=180)
    variables: tuple[_Name, ...] = Field(("temperature", "shortwave_radiation"), min_length=1)
    forecast_url: _Url | None = None
    history_url: _Url | None = None
    previous_runs_url: _Url | None = None
    previous_runs: bool = True  # whether to learn from past forecasts
    tilt: float | None = Field(None, ge=0, le=90)  # degrees from the horizontal
    azimuth: float | None = Field(None, ge=-180, le=180)  # degrees from south, towards west
    timeout: float = Field(10, gt=0, le=30)  # seconds for one request
    api_key_env: _Name | None = None  # the environment variable that holds the key

    @field_validator("variables")
    @classmethod
    def _as_columns(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        if {"time", "timestamp", "issued_at"} & set(names):
            raise ValueError('list weather variables only, such as "temperature"')
        return tuple(dict.fromkeys("temperature" if n == "temperature_2m" else n for n in names))

    @model_validator(mode="after")
    def _angles_have_a_use(self) -> Self:
        if self.angles and not self.is_tilted:
            raise ValueError('tilt and azimuth need "global_tilted_irradiance" among the variables')
        return self

    @property
    def is_tilted(self) -> bool:
        return any(name.startswith("global_tilted_irradiance") for name in self.variables)

    @property
    def angles(self) -> dict[str, str]:
        given = {"tilt": self.tilt, "azimuth": self.azimuth}
        return {key: f"{degrees:g}" for key, degrees in given.items() if degrees is not None}

    @property
    def has_previous_runs(self) -> bool:
        """Whoever names a server of their own is not sent to the public one."""
        public = not (self.forecast_url or self.history_url)
        return self.previous_runs and (public or self.previous_runs_url is not None)

    @property
    def place(self) -> str:
        """A folder name for the archive, so that two places or planes never share one."""
        north, east = "N" if self.latitude >= 0 else "S", "E" if self.longitude >= 0 else "W"
        plane = "".join(f"_{key}{degrees}" for key, degrees in self.angles.items())
        return f"{abs(self.latitude):.4f}{north}_{abs(self.longitude):.4f}{east}{plane}"

    def url(self, service: _Service) -> str:
        prefix = "customer-" if self.api_key_env else ""
        if service == "forecast":
            return self.forecast_url or f"https://{prefix}api.open-meteo.com/v1/forecast"
        if service == "previous_runs":
            public = f"https://{prefix}previous-runs-api.open-meteo.com/v1/forecast"
            return self.previous_runs_url or public
        return self.history_url or f"https://{prefix}archive-api.open-meteo.com/v1/archive"


def update_archive(
    source: OpenMeteoSource,
    folder: Path,
    first_day: date,
    now: datetime,
    clock: Clock | None = None,
) -> list[str]:
    """Add the current forecast, and the history from `first_day` that `folder` lacks.

    With the project's clock, also the forecasts that were out at its past cutoffs.
    Returns warnings. Whatever could not be fetched is asked for again by the next call.
    """
    key = os.environ.get(source.api_key_env, "").strip() if source.api_key_env else None
    if key == "":
        # Not named here, in case the key itself was written in its place.
        return ["Open-Meteo was not asked: the environment variable in `api_key_env` is not set."]
    now = now.astimezone(UTC).replace(microsecond=0)
    archive, client = _Archive(source, folder), _Client(source, key, time.monotonic() + TIME_BUDGET)
    issues = [issue for issue in archive.issues() if issue <= now]
    last_issue = max(issues, default=None)
    due = last_issue is None or now - last_issue >= MIN_INTERVAL

    # A day earlier, since a local day east of Greenwich begins in the UTC day before.
    first, today = max(first_day, HISTORY_START + DAY) - DAY, now.date()
    held = archive.days("history")
    # Between fetches, only a run that reaches further back than any before is worth a request.
    last = today - DAY if due else min([today - SETTLING, *held]) - DAY
    lacking = [day for day in days_between(first, last) if day not in held]

    warnings = _add_forecast(client, archive, now, last_issue) if due else []
    if due and source.is_tilted and source.tilt is None:
        warnings.append(
            "Open-Meteo: `global_tilted_irradiance` is that of a horizontal plane. Set `tilt` in "
            "its [[weather]] table, as in tilt = 30, and `azimuth` unless the panels face south."
        )
    try:
        warnings += _add_history(client, archive, "history", lacking, today)
    except _Forbidden as refusal:
        recent = [day for day in lacking if day >= today - MAX_PAST_DAYS * DAY]
        return [
            *warnings,
            f"Open-Meteo: no archive, as {refusal}. The Standard plan has neither it nor past "
            f"forecasts, so the forecast service's last {MAX_PAST_DAYS} days stand in. For more "
            "history, add weather files or change the plan.",
            *_add_history(client, archive, "forecast", recent, today),
        ]
    if clock and source.has_previous_runs:
        archive = replace(archive, clock=clock)
        held = archive.days("runs") | _served(issues, clock)
        last = min(last, clock.day_of(now.timestamp()) - DAY)
        lacking = [day for day in days_between(max(first_day, RUNS_START), last) if day not in held]
        warnings += _add_previous_runs(client, archive, lacking, clock)
    return warnings


def _add_forecast(
    client: "_Client", archive: "_Archive", now: datetime, last_issue: datetime | None
) -> list[str]:
    today = now.date()
    # Reaching back to the previous issue leaves no gap, should the history fail.
    since = last_issue.date() - DAY if last_issue else today - SETTLING
    first, last = max(since, today - (MAX_PAST_DAYS - 1) * DAY), today + FORECAST_DAYS * DAY
    try:
        hours = client.fetch("forecast", first, last)
        tomorrow = _cut(hours, first, today + DAY, today + DAY)
        empty = [name for name, values in tomorrow.items() if None in values]
        if len(empty) == len(hours):
            raise _Failure("the answer has no values for tomorrow")
        stamps = _stamps(first, last)
        issued = [int(now.timestamp())] * len(stamps)
        archive.add(f"forecast_{now:{_ISSUE_FORMAT}}", stamps, hours, issued)
    except _Failure as failure:
        return [f"Open-Meteo: no new forecast, as {failure}. The next run tries again."]
    return [f"Open-Meteo: the forecast has no `{name}` for tomorrow." for name in empty]


def _add_history(
    client: "_Client", archive: "_Archive", service: _Service, lacking: list[date], today: date
) -> list[str]:
    """Newest first, as those days matter most if time runs out."""
    problems, settled = [], today - SETTLING
    for first, last in reversed(_spans(lacking)):
        try:
            hours = client.fetch(service, first, last)
            final = [
                d
                for d in days_between(first, last)
                if _is_final(_cut(hours, first, d, d), d < settled)
            ]
            for start, end in _spans(final):
                archive.add(
                    f"history_{start}_{end}", _stamps(start, end), _cut(hours, first, start, end)
                )
        except _Failure as failure:
            if isinstance(failure, _Forbidden) and service == "history":
                raise
            return [
                f"Open-Meteo: no history from {lacking[0]} to {last}, as {failure}. "
                "The next run tries again."
            ]
        if first < settled:
            old = _cut(hours, first, first, min(last, settled - DAY))
            problems += [name for name, values in old.items() if None in values]
    return [f"Open-Meteo: the history of `{name}` has gaps." for name in dict.fromkeys(problems)]


def _served(issues: list[datetime], clock: Clock) -> set[date]:
    """The delivery days for which a forecast was fetched in the day before their cutoff."""
    days = ((issue, clock.day_of(issue.timestamp()) + DAY) for issue in issues)
    return {day if issue <= clock.cutoff(day) else day + DAY for issue, day in days}


def _add_previous_runs(
    client: "_Client", archive: "_Archive", lacking: list[date], clock: Clock
) -> list[str]:
    """For each delivery day, an issue at its cutoff that reaches to the end of the day after.

    The service's "previous_dayN" of an hour is from a run that began at least N days before that
    hour. So each hour takes the smallest N whose run was out by the cutoff.
    """
    for first, last in reversed(_spans(lacking)):
        span = clock.cutoff(first).astimezone(UTC).date(), last + 2 * DAY
        origin, rows, through = _stamps(span[0], span[0])[0], [], None
        try:
            runs = client.fetch("previous_runs", *span, [f"_previous_day{n}" for n in LEADS])
            hours: _Hours = {name: [] for name in client.source.variables}
            for day in days_between(first, last):
                cutoff = int(clock.cutoff(day).timestamp())
                end = int(clock.grid(day + 2 * DAY).start[0])
                for stamp in range(cutoff + -cutoff % 3600, end, 3600):
                    lead = -((cutoff - RUN_DELAY - stamp) // 86400)
                    rows.append((stamp, cutoff))
                    for name, values in hours.items():
                        values.append(runs[f"{name}_previous_day{lead}"][(stamp - origin) // 3600])
                        through = through if values[-1] is None else day
            if through:
                stamps, issued = map(list, zip(*rows, strict=True))
                archive.add(f"runs_{first}_{through}", stamps, hours, issued)
        except _Failure as failure:
            return [
                f"Open-Meteo: no past forecasts from {lacking[0]} to {last}, as {failure}. Those "
                "days are learned from observed weather. The next run tries again, unless you set "
                "previous_runs = false."
            ]
    return []


def _is_final(day: _Hours, settled: bool) -> bool:
    """A recent day must be whole. An old one will not gain the variables that it lacks."""
    whole = [None not in values for values in day.values()]
    return any(whole) if settled else all(whole)


def _spans(days: list[date]) -> list[tuple[date, date]]:
    """The first and last of each run of consecutive days, none longer than a request."""
    spans = []
    for _, run in groupby(enumerate(days), lambda item: item[1].toordinal() - item[0]):
        members = [day for _, day in run]
        for start in range(0, len(members), DAYS_PER_REQUEST):
            part = members[start : start + DAYS_PER_REQUEST]
            spans.append((part[0], part[-1]))
    return spans


def _cut(hours: _Hours, origin: date, first: date, last: date) -> _Hours:
    rows = slice((first - origin).days * 24, ((last - origin).days + 1) * 24)
    return {name: values[rows] for name, values in hours.items()}


def _stamps(first: date, last: date) -> list[int]:
    midnight = (first - date(1970, 1, 1)).days * 86400
    return list(range(midnight, midnight + len(days_between(first, last)) * 86400, 3600))


class _Failure(Exception):
    """Why nothing was added, as a clause. It never holds the URL, which holds the key."""


class _Refusal(_Failure):
    """A failure that asking again would not mend."""


class _Forbidden(_Refusal):
    """The subscriber's plan lacks the service."""


@dataclass(frozen=True)
class _Archive:
    source: OpenMeteoSource
    folder: Path
    clock: Clock | None = None  # for files that depend on the cutoff

    @property
    def _ending(self) -> str:
        """Files fetched for another place, cutoff or other variables do not count as held."""
        cutoff = (self.clock.timezone, self.clock.cutoff_time) if self.clock else ()
        return f"_{digest(self.source.place, sorted(self.source.variables), *cutoff)[:8]}.parquet"

    def _names(self, kind: str) -> list[str]:
        ending = self._ending
        paths = self.folder.glob(f"{kind}_*{ending}")
        return [path.name.removeprefix(f"{kind}_").removesuffix(ending) for path in paths]

    def issues(self) -> list[datetime]:
        issues = []
        for name in self._names("forecast"):
            with suppress(ValueError):  # not a file of ours
                issues.append(datetime.strptime(name, _ISSUE_FORMAT).replace(tzinfo=UTC))
        return issues

    def days(self, kind: str) -> set[date]:
        days: set[date] = set()
        for name in self._names(kind):
            with suppress(ValueError):  # not a file of ours
                first, last = map(date.fromisoformat, name.split("_"))
                days.update(days_between(first, last))
        return days

    def add(
        self, name: str, stamps: list[int], hours: _Hours, issued: list[int] | None = None
    ) -> None:
        instant = pa.timestamp("s", "UTC")
        table = pa.table(
            {
                "timestamp": pa.array(stamps, instant),
                **({"issued_at": pa.array(issued, instant)} if issued else {}),
                **{name: pa.array(values, pa.float64()) for name, values in hours.items()},
            }
        )
        target = self.folder / (name + self._ending)
        try:
            if not target.exists():  # an overlapping run may have been quicker
                with replacing(target) as aside:
                    pq.write_table(table, aside)
        except OSError as error:
            raise _Failure(f"{self.folder} cannot be written ({error.strerror})") from None


class _Answer(BaseModel):
    hourly: dict[str, list[FiniteFloat | None]]
    hourly_units: dict[str, str]


class _Complaint(BaseModel):
    reason: str


@dataclass(frozen=True)
class _Client:
    source: OpenMeteoSource
    key: str | None
    deadline: float  # on the monotonic clock

    def fetch(
        self, service: _Service, first: date, last: date, suffixes: Sequence[str] = ("",)
    ) -> _Hours:
        names = {
            name + suffix: _SERVICE_NAMES.get(name, name) + suffix
            for name in self.source.variables
            for suffix in suffixes
        }
        query = {
            "latitude": f"{self.source.latitude:.4f}",
            "longitude": f"{self.source.longitude:.4f}",
            "hourly": ",".join(dict.fromkeys(names.values())),
            "start_date": first.isoformat(),
            "end_date": last.isoformat(),
            "timezone": "GMT",
            "timeformat": "unixtime",
            **self.source.angles,
            **({"apikey": self.key} if self.key else {}),
        }
        stamps = _stamps(first, last)
        pauses = list(PAUSES)
        while True:
            try:
                return _parse(self._get(self.source.url(service), query), names, stamps)
            except _Failure as failure:
                hopeless = isinstance(failure, _Refusal) or not pauses
                if hopeless or time.monotonic() + pauses[0] >= self.deadline:
                    raise
            time.sleep(pauses.pop(0))

    def _get(self, url: str, query: dict[str, str]) -> bytes:
        import requests

        timeout = min(self.source.timeout, self.deadline - time.monotonic())
        if timeout <= 0:
            raise _Refusal(f"the {TIME_BUDGET:g} s allowed for an update were used up")
        # The timeout of requests bounds neither a name lookup nor an answer that trickles in.
        outcome: Future[tuple[int, bytes]] = Future()
        threading.Thread(target=_download, args=(url, query, timeout, outcome), daemon=True).start()
        try:
            status, body = outcome.result(timeout)
        except (TimeoutError, requests.Timeout):
            raise _Failure(f"the service did not answer within {timeout:.2g} s") from None
        except (OSError, ValueError) as error:
            raise _Failure(f"the service cannot be reached ({type(error).__name__})") from None
        if status == 200:
            return body
        passing = status == 429 or status >= 500
        kind = _Failure if passing else _Forbidden if status == 403 else _Refusal
        raise kind(f"the service answered HTTP {status}{self._reason(body)}")

    def _reason(self, body: bytes) -> str:
        try:
            reason = _Complaint.model_validate_json(body).reason
        except ValidationError:
            return ""
        if self.key:
            reason = reason.replace(self.key, "***").replace(quote_plus(self.key), "***")
        return f" ({reason[:200]!r})"


def _download(
    url: str, query: dict[str, str], timeout: float, outcome: Future[tuple[int, bytes]]
) -> None:
    import requests

    body = bytearray()
    try:
        with requests.get(url, query, timeout=timeout, stream=True) as response:
            for chunk in response.iter_content(2**16):
                body += chunk
                if len(body) > MAX_ANSWER_BYTES:
                    raise _Refusal("the answer is far too long")
        outcome.set_result((response.status_code, bytes(body)))
    except Exception as error:
        outcome.set_exception(error)


def _parse(body: bytes, names: dict[str, str], stamps: list[int]) -> _Hours:
    try:
        answer = _Answer.model_validate_json(body)
    except ValidationError:
        raise _Failure("the answer is not hourly weather") from None
    hours = {name: answer.hourly.get(theirs, []) for name, theirs in names.items()}
    if answer.hourly.get("time") != stamps or any(len(v) != len(stamps) for v in hours.values()):
        raise _Failure("the answer is not for the hours and variables asked for")
    for name in (name for name, theirs in names.items() if theirs.startswith("temperature_2m")):
        possible = all(-95 < value < 65 for value in hours[name] if value is not None)
        if not possible or answer.hourly_units.get(names[name]) != "°C":
            raise _Failure("the answer's temperatures are not in °C")
    return hours
