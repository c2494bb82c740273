"""What the checks, the terminal and the report say of rolling issues."""

from datetime import date, datetime
from zoneinfo import ZoneInfo

import pandas as pd

from ec_assets.clock import DAY
from ec_assets.models.rolling.issuing import Issue
from ec_assets.outputs.report import AT_RISK
from ec_assets.pipeline.checks import IS_BROKEN
from ec_assets.pipeline.resampled_load import build_tree
from ec_assets.pipeline.rolling.keeping import issue_files, issued_at, lead_name, scores_by_lead
from ec_assets.project import Project

RECENT_DAYS = 28
MIN_SCORED_STEPS = 150  # about a week of hourly issues
COVERAGE_TOLERANCE = 0.12  # the errors of consecutive issues move together


def latest_issue(project: Project) -> datetime | None:
    return next(map(issued_at, reversed(issue_files(project))), None)


def of_issue(project: Project, as_of: datetime, query: str) -> list[tuple]:
    """A query on `forecast` and `outlook`, the rows of that issue."""
    with project.store.connect([as_of.date()], "rolling_forecasts", "rolling_outlook") as db:
        return db.execute(
            f"""
            WITH forecast AS (FROM rolling_forecasts WHERE epoch(issued_at) = $1),
                 outlook AS (FROM rolling_outlook WHERE epoch(issued_at) = $1) {query}
            """,
            [as_of.timestamp()],
        ).fetchall()


def incomplete(project: Project, issue: Issue) -> list[str]:
    found = dict(of_issue(project, issue.as_of, "SELECT node, count(*) FROM forecast GROUP BY 1"))
    steps = sum(len(issue.steps(day).start) for day in issue.days)
    nodes = project.config.rolling_nodes or build_tree(project).nodes
    return [f"{n}: {found.get(n, 0)} of {steps} steps" for n in nodes if found.get(n) != steps]


def broken_quantiles(project: Project, issue: Issue) -> list[str]:
    query = f"SELECT DISTINCT node, date FROM forecast WHERE {IS_BROKEN} ORDER BY ALL"
    return [f"{node}, {day}" for node, day in of_issue(project, issue.as_of, query)]


def marked(project: Project, issue: Issue) -> list[str]:
    query = """
        SELECT node, quality, min(date), max(date) FROM forecast
        WHERE quality NOT IN ('ok', 'inactive') GROUP BY ALL ORDER BY ALL
    """
    rows = of_issue(project, issue.as_of, query)
    return [f"{node}: {quality}, from {first} to {last}" for node, quality, first, last in rows]


def days_at_risk(project: Project, as_of: datetime) -> dict[tuple[date, str], str]:
    query = f"SELECT date, node, p_over_limit FROM outlook WHERE p_over_limit >= {AT_RISK}"
    return {
        (day, node): f"{day:%a} {day}: {node} passes its limit with a chance of {risk:.0%}"
        for day, node, risk in of_issue(project, as_of, f"{query} ORDER BY 1, 3 DESC, 2")
    }


def recent_lead_scores(project: Project) -> pd.DataFrame:
    days = project.store.days("rolling_scores")
    return scores_by_lead(project, [day for day in days if day > days[-1] - RECENT_DAYS * DAY])


def drifting_leads(scores: pd.DataFrame) -> list[str]:
    off = (scores["steps"] >= MIN_SCORED_STEPS) & (scores["picp_90"] < 0.9 - COVERAGE_TOLERANCE)
    return [
        f"{row.node}, {lead_name(row.hours)}: the 90% interval covered {row.picp_90:.0%}"
        for row in scores[off].itertuples()
    ]


def lead_table(scores: pd.DataFrame, node: str) -> pd.DataFrame:
    """One node's scores by lead, as text."""
    rows = [
        (lead_name(row.hours), f"{row.ql:.4g}", f"{row.picp_90:.3f}", str(row.steps))
        for row in scores[scores["node"] == node].itertuples()
    ]
    return pd.DataFrame(rows, columns=["lead", "QL", "PICP 90", "steps"])


def local_time(project: Project, moment: datetime) -> str:
    return f"{moment.astimezone(ZoneInfo(project.config.timezone)):%Y-%m-%d %H:%M}"
