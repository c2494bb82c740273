"""What a project's definitions are called, alone or under a prefix."""

import re
from dataclasses import dataclass

import dagster as dg

from ec_assets.errors import InputError

FORECAST_JOB, UPDATE_JOB, ROLLING_JOB, BACKTEST_JOB = "forecast", "update", "rolling", "backtest"
JOBS = FORECAST_JOB, UPDATE_JOB, ROLLING_JOB, BACKTEST_JOB
CODE_LOCATION = "ec_assets.definitions"
DAILY_SCHEDULE = "daily_forecast"
PARTITION_TAG = "dagster/partition"
RANGE_TAGS = "dagster/asset_partition_range_start", "dagster/asset_partition_range_end"


@dataclass(frozen=True)
class Names:
    prefix: str | None = None

    def __post_init__(self) -> None:
        if self.prefix is not None and not (
            isinstance(self.prefix, str) and re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", self.prefix)
        ):
            raise InputError(
                f"prefix: {self.prefix!r} cannot begin a name in Dagster; "
                'use letters, digits and underscores, as in "north_grid".'
            )

    def of(self, name: str) -> str:
        """Of a job, a schedule, a sensor, a group or a resource."""
        return f"{self.prefix}_{name}" if self.prefix else name

    def key(self, asset: str) -> dg.AssetKey:
        return dg.AssetKey([self.prefix, asset] if self.prefix else asset)

    def job(self, name: str) -> str | None:
        """Which of the project's jobs has this name."""
        return next((job for job in JOBS if self.of(job) == name), None)

    @property
    def runtime(self) -> str:
        return self.of("runtime")
