"""What all assets share: one run for any range, the store's lock, and plain errors."""

import inspect
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from datetime import date

import dagster as dg

from ec_assets.clock import DAY, days_between
from ec_assets.defs import catalog
from ec_assets.defs.catalog import Metadata
from ec_assets.defs.checks import ERROR, Check
from ec_assets.defs.names import Names
from ec_assets.errors import InputError, RunFailed, explain_system_error
from ec_assets.pipeline.common.runtime import Runtime
from ec_assets.pipeline.delivery import post_failed_check
from ec_assets.project import Project


@dataclass(frozen=True)
class Outcome:
    metadata: Metadata = field(default_factory=dict)
    by_day: dict[date, Metadata] = field(default_factory=dict)  # also of other days that it wrote
    offenders: dict[Check, list[str]] = field(default_factory=dict)


Work = Callable[[Runtime, list[date]], Outcome]


@dataclass(frozen=True)
class Step:
    """An asset that still lacks what depends on the project: its key and its partitions."""

    work: Work
    group: str
    after: Sequence["Step"]
    checks: Sequence[Check]
    table: str | None  # the main one that it writes
    kinds: set[str]
    is_due_daily: bool
    holds_store: bool  # or else the work takes the store when it needs it

    @property
    def name(self) -> str:
        return self.work.__name__

    def asset(
        self, project: Project, names: Names, partitions: dg.PartitionsDefinition
    ) -> dg.AssetsDefinition:
        key = names.key(self.name)

        @dg.asset(
            key=key,
            description=inspect.getdoc(self.work),
            group_name=names.of(self.group),
            deps=[names.key(step.name) for step in self.after],
            partitions_def=partitions,
            backfill_policy=dg.BackfillPolicy.single_run(),
            check_specs=[check.spec(key) for check in self.checks],
            required_resource_keys={names.runtime},
            kinds=self.kinds,
            metadata=catalog.schema(self.table) if self.table else None,
            freshness_policy=catalog.freshness(project) if self.is_due_daily else None,
        )
        def materialize(context: dg.AssetExecutionContext) -> dg.MaterializeResult:
            runtime: Runtime = getattr(context.resources, names.runtime)
            days = days_between(*map(date.fromisoformat, context.partition_key_range))
            with plain_failures():
                with runtime.writing() if self.holds_store else nullcontext():
                    outcome = self.work(runtime, days)
                if days[-1] >= runtime.project.clock.today() - DAY:  # a backfill alarms nobody
                    self._post_checks(runtime.project, outcome)
            label = {"data": "synthetic"} if runtime.project.config.synthetic else {}
            for day, metadata in outcome.by_day.items():
                if days[0] <= day <= days[-1]:
                    context.add_asset_metadata(metadata, partition_key=day.isoformat())
                else:  # not an observation, which the UI's plots by partition leave out
                    context.log_event(
                        dg.AssetMaterialization(key, metadata=metadata | label, partition=str(day))
                    )
            return dg.MaterializeResult(
                metadata=outcome.metadata | label,
                check_results=[check.result(outcome.offenders[check]) for check in self.checks],
            )

        return materialize

    def _post_checks(self, project: Project, outcome: Outcome) -> None:
        for check, offenders in outcome.offenders.items():
            name, is_error = f"{self.name}.{check.name}", check.severity == ERROR
            post_failed_check(project, name, check.complaint, offenders, is_error)


def step(
    group: str,
    after: Sequence[Step] = (),
    checks: Sequence[Check] = (),
    table: str | None = None,
    kinds: Sequence[str] = ("parquet", "duckdb"),
    is_due_daily: bool = False,
    holds_store: bool = True,
) -> Callable[[Work], Step]:
    """Make an asset of a function. Its name and docstring show in the UI."""
    return lambda work: Step(
        work, group, after, checks, table, set(kinds), is_due_daily, holds_store
    )


@contextmanager
def plain_failures() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise dg.Failure(str(error), metadata={"cause": "input"}, allow_retries=False) from None
    except RunFailed as error:
        raise dg.Failure(str(error), metadata={"cause": "system"}) from None
    except OSError as error:
        raise dg.Failure(explain_system_error(error), metadata={"cause": "system"}) from error
