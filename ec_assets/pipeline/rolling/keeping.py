"""Which rolling issues are kept, and the `rolling_scores` table.

An issue is a file in the partition of its day in UTC. The latest stays whole. The others keep the
steps at which leads are scored, until their readings have had time to arrive.
"""

from datetime import UTC, date, datetime, timedelta
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from ec_assets.clock import DAY, days_between
from ec_assets.models.base import LEVELS, QUANTILE_COLUMNS
from ec_assets.moments import MAX_HORIZON
from ec_assets.project import Project
from ec_assets.store.partitions import read_partition

KEPT = MAX_HORIZON + timedelta(days=4)
SCORED_HOURS = (1, 6, *range(12, MAX_HORIZON.days * 24 + 1, 12))  # and the very next step


def issue_files(project: Project, table: str = "rolling_forecasts") -> list[Path]:
    """The oldest first."""
    return list(chain(*project.store.files(table, project.store.days(table)).values()))


def issued_at(path: Path) -> datetime:
    return datetime.strptime(path.stem, "%Y-%m-%d.%H%M%S").replace(tzinfo=UTC)


def keep_issue(
    project: Project, as_of: datetime, forecasts: list[dict], outlooks: list[dict]
) -> None:
    """An issue for a past moment stays whole as well, until the next one is made."""
    store, as_of = project.store, as_of.astimezone(UTC)
    day, part = as_of.date(), f"{as_of:%H%M%S}"
    made = store.path("rolling_forecasts", day, part).name
    thinned = set(store.note("rolling").get("thinned", [])) - {made}
    store.write_note("rolling", {"thinned": sorted(thinned)})
    # The forecasts come last, since they are what makes it an issue.
    store.write("rolling_outlook", day, outlooks, part)
    store.write("rolling_forecasts", day, forecasts, part)

    *older, latest = issue_files(project)
    for path in issue_files(project, "rolling_outlook"):
        if path.name not in (made, latest.name):
            path.unlink()
    kept = set()
    for path in older:
        issued = issued_at(path)
        if issued.date() < (issued_at(latest) - KEPT).date() and issued.date() != day:
            path.unlink()
        elif path.name != made:
            if path.name not in thinned:
                _thin(project, path)
            kept.add(path.name)
    store.write_note("rolling", {"thinned": sorted(kept)})


def _scored_steps(project: Project) -> list[int]:
    """Counted from 1, the first step of an issue."""
    return [1, *(hours * 3600 // project.clock.step_seconds for hours in SCORED_HOURS)]


def _thin(project: Project, path: Path) -> None:
    table, issued = read_partition(path), issued_at(path)
    seconds = table["timestamp"].cast(pa.int64()).to_numpy() // 10**6 - int(issued.timestamp())
    table = table.filter(np.isin(seconds // project.clock.step_seconds + 1, _scored_steps(project)))
    columns = {name: table[name].combine_chunks() for name in table.column_names}
    project.store.write("rolling_forecasts", issued.date(), [columns], f"{issued:%H%M%S}")


def update_rolling_scores(project: Project) -> list[date]:
    """Score the kept issues as far as readings have come. Returns their days."""
    store, step = project.store, project.clock.step_seconds
    if not (days := store.days("rolling_forecasts")):
        return []
    pairs = zip(LEVELS, QUANTILE_COLUMNS, strict=True)
    loss = " + ".join(f"(value - {q}) * ({level} - (value < {q})::INT)" for level, q in pairs)
    reach = sorted(
        {d for day in days for d in days_between(day - DAY, day + MAX_HORIZON + 2 * DAY)}
    )
    with store.connect(reach, "rolling_forecasts", "load") as db:
        rows = db.execute(
            f"""
            SELECT issued_at::DATE, node, model, lead * $step / 3600,
                   avg({loss}) / {len(LEVELS)},
                   avg((value::FLOAT BETWEEN q05 AND q95)::INT), count(*)
            FROM (SELECT *, (epoch(timestamp) - epoch(issued_at))::BIGINT // $step + 1 AS lead
                  FROM rolling_forecasts)
            JOIN load USING (node, timestamp)
            WHERE value IS NOT NULL AND list_contains($leads, lead) GROUP BY ALL ORDER BY ALL
            """,
            {"step": step, "leads": _scored_steps(project)},
        ).fetchall()
    for day in days:
        store.write_rows("rolling_scores", {day: [row[1:] for row in rows if row[0] == day]})
    return days


def scores_by_lead(project: Project, days: list[date]) -> pd.DataFrame:
    """For the issues of these days: `node`, `hours`, `ql`, `picp_90` and `steps`."""
    with project.store.connect(days, "rolling_scores") as db:
        return db.execute("""
            SELECT node, if(lead_hours > 6, ceil(lead_hours / 24) * 24, lead_hours) AS hours,
                   weighted_avg(ql, steps) AS ql, weighted_avg(picp_90, steps) AS picp_90,
                   sum(steps)::BIGINT AS steps
            FROM rolling_scores GROUP BY ALL ORDER BY ALL
        """).df()


def lead_name(hours: float) -> str:
    if hours > 6:
        return f"day {hours / 24:.0f}"
    return f"{hours:.0f} h" if hours >= 1 else f"{hours * 60:.0f} min"
