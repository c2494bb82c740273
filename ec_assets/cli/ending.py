"""What a run ends with: its failed checks, a small table of scores, and the day ahead."""

from datetime import date, timedelta
from typing import TYPE_CHECKING

from ec_assets.cli.terminal import console, print_table

if TYPE_CHECKING:
    from ec_assets.defs.launch import FailedCheck
    from ec_assets.project import Project

RECENT = timedelta(days=14)
MAX_LINES = 10
MAX_OFFENDERS = 5  # of a warning


def print_checks(failed: list["FailedCheck"]) -> None:
    out = console(stderr=True)
    for check in failed:
        # An offender's further lines are indented more deeply than its first.
        starts = [at for at, line in enumerate(check.lines) if not line.startswith(" " * 5)]
        cut = starts[MAX_OFFENDERS] if len(starts) > MAX_OFFENDERS and not check.is_error else None
        shown = check.lines[:cut]
        severity, colour = ("Error", "red") if check.is_error else ("Warning", "yellow")
        out.print(f"{severity}: {check.complaint}", style=colour)
        out.print("\n".join(shown))
        if len(shown) < len(check.lines):
            out.print("    … and more, in the asset checks of `ec-assets ui`")


def print_lines(lines: list[str], table: str) -> None:
    for line in lines[:MAX_LINES]:
        console().print(f"    {line}")
    if more := len(lines[MAX_LINES:]):
        console().print(f"    … and {more} more, in the table {table}")


def print_results(project: "Project", days: list[date], forecast: bool) -> None:
    from ec_assets.pipeline.common.runtime import Runtime

    with Runtime(project) as runtime, runtime.locked():
        _print_scores(project, days)
        if forecast:
            _print_day(project, days)


def _print_scores(project: "Project", days: list[date]) -> None:
    from ec_assets.clock import days_between
    from ec_assets.pipeline.common.comparison import compare

    recent = days_between(days[0] - RECENT, days[-1])
    if not (comparison := compare(project, days) or compare(project, recent)):
        console().print("\nNo scores yet: a day is scored once its readings have arrived.")
        return
    title, rows = next(iter(comparison.tables.items()))
    print_table(title, rows[[name for name in rows if "80" not in name and "PINAW" not in name]])
    console().print(f"{comparison.short_caption} `ec-assets scores` has more.", style="dim")


def _print_day(project: "Project", days: list[date]) -> None:
    from ec_assets.pipeline.common import briefing

    out, day = console(), days[-1]
    if len(days) > 1:
        out.print(f"\nForecast {days[0]} to {day}.")
    when = "Tomorrow, " * (day - project.clock.today() == timedelta(days=1))
    synthetic = " (synthetic data)" * project.config.synthetic
    out.print(f"\n{when}{day:%A} {day}{synthetic}", style="bold")
    calm = "none" if project.config.limits else "no [limits] are set in ec.toml"
    for heading, lines, table, otherwise in (
        ("Peak", briefing.peaks(project, day), "daily_outlook", "another run is replacing it"),
        ("At risk", list(briefing.risks(project, day).values()), "daily_outlook", calm),
        ("Marked", briefing.marks(project, day), "forecasts", "none"),
    ):
        out.print(f"  {heading}:" + ("" if lines else f" {otherwise}"))
        print_lines(lines, table)
    out.print()
