"""What reading a file gives."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ec_assets.reader.options import ColumnSetting

Floats = NDArray[np.float64]
Seconds = NDArray[np.int64]
Mask = NDArray[np.bool_]
Flow = Literal["offtake", "injection", "net"]


@dataclass(frozen=True)
class Readings:
    """One meter's mean power over intervals that are sorted and do not overlap."""

    start: Seconds  # since the epoch
    end: Seconds
    kw: Floats  # finite: a missing reading has no interval

    @classmethod
    def of(cls, start: Seconds, end: Seconds, kw: Floats) -> "Readings":
        """Without the intervals whose power is NaN."""
        known = np.isfinite(kw)
        if np.count_nonzero(known) == len(kw):  # quicker than all(), which tells for many meters
            return cls(start, end, kw)
        return cls(start[known], end[known], kw[known])


class Series(NamedTuple):
    """What one table holds of a meter."""

    meter: str
    flow: Flow
    readings: Readings
    channel: str = ""  # series of different channels add up; those of one replace each other


class PlanEntry(NamedTuple):
    """What one column, or one kind of row, is taken for."""

    subject: str
    role: str
    reason: str
    meter: str = ""
    unit: str = ""


class Spare(NamedTuple):
    """A meter that the plan does not have, but could."""

    columns: dict[str, ColumnSetting]  # the option that would give it
    reason: str  # why the plan does not


@dataclass(frozen=True)
class Findings:
    """How a file was read, as sentences for the user."""

    detected: list[str] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # readings that were dropped or conflict


@dataclass(frozen=True)
class MeterFile:
    meters: dict[str, Readings]  # a meter that is named but has no reading has empty arrays
    findings: Findings
    # What the file holds of each meter. Injection alone comes as negative kW.
    flows: dict[str, Flow] = field(default_factory=dict)
    # The name that earlier releases gave a meter in this file, where it was another.
    former_names: dict[str, str] = field(default_factory=dict)
    plan: list[PlanEntry] = field(default_factory=list)
    spare: dict[str, Spare] = field(default_factory=dict)
    # Meters that seem to hold the load of others, each with the warning that says so.
    overlaps: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class WeatherFile:
    # `timestamp` and `issued_at` (UTC; NaT where the file does not say), then a float column for
    # each variable. Unique and sorted by (issued_at, timestamp). `temperature` is in °C.
    # With `by_station`, each station's variables have columns of their own, by `series_name`.
    table: pd.DataFrame
    findings: Findings
    plan: list[PlanEntry] = field(default_factory=list)
