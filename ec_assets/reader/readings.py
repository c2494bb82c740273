"""What reading a file gives."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Flow = Literal["offtake", "injection", "net"]


@dataclass(frozen=True)
class Readings:
    """One meter's mean power over intervals that are sorted and do not overlap."""

    start: NDArray[np.int64]  # seconds since the epoch
    end: NDArray[np.int64]
    kw: NDArray[np.float64]  # finite: a missing reading has no interval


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


@dataclass(frozen=True)
class WeatherFile:
    # `timestamp` and `issued_at` (UTC; NaT where the file does not say), then a float column for
    # each variable. Unique and sorted by (issued_at, timestamp). `temperature` is in °C.
    table: pd.DataFrame
    findings: Findings
