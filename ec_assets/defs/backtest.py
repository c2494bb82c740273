"""The backtest as a job. It has no assets, as it leaves every issued forecast alone."""

from datetime import date

import dagster as dg
from pydantic import Field

from ec_assets.clock import days_between
from ec_assets.defs.catalog import comparison_tables
from ec_assets.defs.names import BACKTEST_JOB, Names
from ec_assets.defs.step import plain_failures
from ec_assets.errors import InputError
from ec_assets.pipeline import backtest as backtesting
from ec_assets.pipeline.common.runtime import Runtime


class BacktestConfig(dg.Config):
    first: str = Field(description="The first day, as 2024-01-01.")
    last: str = Field(description="The last day, included.")
    models: list[str] = Field(default=[], description="Default: those of ec.toml.")


def backtest_job(names: Names) -> dg.JobDefinition:
    @dg.op(
        name=names.of("score_past_days"),
        description="Table `backtest_scores` and `backtest.html`.",
        required_resource_keys={names.runtime},
    )
    def score(context: dg.OpExecutionContext, config: BacktestConfig) -> None:
        _score_past_days(context, config, getattr(context.resources, names.runtime))

    @dg.job(
        name=names.of(BACKTEST_JOB),
        description="Scores models on past days; leaves forecasts alone.",
        executor_def=dg.in_process_executor,
    )
    def job() -> None:
        score()

    return job


def _score_past_days(
    context: dg.OpExecutionContext, config: BacktestConfig, runtime: Runtime
) -> None:
    with plain_failures():
        try:
            days = days_between(date.fromisoformat(config.first), date.fromisoformat(config.last))
        except ValueError:
            days = []
        if not days:
            raise InputError('first and last must be days in order, written as "2024-12-31".')
        runtime.project = backtesting.with_models(runtime.project, config.models)
        for problem in backtesting.take_in(runtime):
            context.log.warning(problem)
        _, comparison = backtesting.backtest(runtime, days)
    report = {"report": dg.MetadataValue.path(runtime.project.backtest_report)}
    context.add_output_metadata(report | (comparison_tables(comparison) if comparison else {}))
