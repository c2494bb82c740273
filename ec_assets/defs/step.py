"""What all assets share: one run for any range, the store's lock, and plain errors."""

import inspect
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import dagster as dg

from ec_assets.clock import days_between
from ec_assets.defs.checks import Check
from ec_assets.errors import InputError, explain_system_error
from ec_assets.pipeline.common.runtime import Runtime

Metadata = dict[str, Any]


@dataclass(frozen=True)
class Outcome:
    metadata: Metadata = field(default_factory=dict)
    by_day: dict[date, Metadata] = field(default_factory=dict)
    offenders: dict[Check, list[str]] = field(default_factory=dict)


Work = Callable[[Runtime, list[date]], Outcome]


@dataclass(frozen=True)
class Step:
    """An asset that still lacks its partitions, which depend on the project."""

    work: Work
    group: str
    after: Sequence["Step"]
    checks: Sequence[Check]
    holds_store: bool  # or else the work takes the store when it needs it

    @property
    def name(self) -> str:
        return self.work.__name__

    def asset(self, partitions: dg.PartitionsDefinition) -> dg.AssetsDefinition:
        @dg.asset(
            name=self.name,
            description=inspect.getdoc(self.work),
            group_name=self.group,
            deps=[step.name for step in self.after],
            partitions_def=partitions,
            backfill_policy=dg.BackfillPolicy.single_run(),
            check_specs=[check.spec(self.name) for check in self.checks],
        )
        def materialize(
            context: dg.AssetExecutionContext, runtime: dg.ResourceParam[Runtime]
        ) -> dg.MaterializeResult:
            days = days_between(*map(date.fromisoformat, context.partition_key_range))
            with plain_failures(), runtime.writing() if self.holds_store else nullcontext():
                outcome = self.work(runtime, days)
            for day, metadata in outcome.by_day.items():
                context.add_asset_metadata(metadata, partition_key=day.isoformat())
            label = {"data": "synthetic"} if runtime.project.config.synthetic else {}
            return dg.MaterializeResult(
                metadata=outcome.metadata | label,
                check_results=[check.result(outcome.offenders[check]) for check in self.checks],
            )

        return materialize


def step(
    group: str, after: Sequence[Step] = (), checks: Sequence[Check] = (), holds_store: bool = True
) -> Callable[[Work], Step]:
    """Make an asset of a function. Its name and docstring show in the UI."""
    return lambda work: Step(work, group, after, checks, holds_store)


@contextmanager
def plain_failures() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise dg.Failure(str(error), metadata={"cause": "input"}, allow_retries=False) from None
    except OSError as error:
        raise dg.Failure(explain_system_error(error), metadata={"cause": "system"}) from error
