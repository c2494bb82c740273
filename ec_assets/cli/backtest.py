"""The `backtest` command."""

from typing import Annotated

import typer

from ec_assets.cli.options import ExitCode, FirstDay, LastDay, ProjectFolder, check_order
from ec_assets.cli.terminal import console, print_comparison, showing_progress
from ec_assets.errors import InputError

Models = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME", help="May be repeated. Default: those of ec.toml."),
]


def backtest(
    folder: ProjectFolder = None, first: FirstDay = None, last: LastDay = None, model: Models = None
) -> None:
    """Score models on past days. Issued forecasts stay as they are.

    Each day is forecast as `run` would forecast it. The scores go to the table backtest_scores,
    and the report to backtest.html.
    """
    from ec_assets.clock import days_between
    from ec_assets.pipeline import backtest as backtesting
    from ec_assets.pipeline.common.comparison import BY_NODE
    from ec_assets.pipeline.common.runtime import Runtime, command_workers
    from ec_assets.project import Project

    if not (first and last):
        raise InputError("A backtest needs its days, as in: --from 2024-01-01 --to 2024-12-31")
    check_order(first, last)
    project = backtesting.with_models(Project.find(folder), model or [])
    days = days_between(first, last)
    with (
        command_workers(project) as workers,
        showing_progress() as progress,
        Runtime(project, progress, workers=workers) as runtime,
    ):
        runtime.expect_forecasts(len(days))
        problems = backtesting.take_in(runtime)
        scored, comparison = backtesting.backtest(runtime, days)
    for problem in problems:
        console(stderr=True).print(f"Error: {problem}", style="red")
    if comparison:
        print_comparison(
            comparison, skip=BY_NODE if len(comparison.tables.get(BY_NODE, ())) > 16 else None
        )
    out = console()
    out.print(f"\nScored {len(scored)} of {len(days)} days, {scored[0]} to {scored[-1]}.")
    out.print(f"Scores:  {backtesting.TABLE} in {project.warehouse}")
    out.print(f"Report:  {project.backtest_report}", style="bold")
    if problems:
        raise typer.Exit(ExitCode.CHECK_FAILED)
