"""The `notices` table: what was noticed for a day's forecast, and how to confirm it."""

from collections.abc import Sequence
from datetime import date

from ec_assets.grid.changes.advice import advise
from ec_assets.grid.tree import unmetered
from ec_assets.models.forecasting import Forecast
from ec_assets.pipeline.common.grid_data import GridData
from ec_assets.project import Project

Row = tuple[str | None, str, date, date | None, str, str | None]


def write_notices(
    project: Project, grid_data: GridData, day: date, forecasts: Sequence[Forecast]
) -> None:
    rows: dict[object, Row] = {}
    tree, remainders = grid_data.tree, set(map(unmetered, grid_data.tree.children))
    for node, forecast in zip(tree.nodes, forecasts, strict=True):
        is_meter = node not in tree.children and node not in remainders
        for notice in forecast.notices:
            if node in remainders and notice.kind in ("late", "silent"):
                continue
            advice = advise(node, notice, day, project.config.unit, is_meter)
            subject = None if notice.kind == "weather" else node  # the weather is everyone's
            row = subject, notice.kind, notice.first, notice.last, *advice
            rows.setdefault((subject, notice.kind, notice.others, subject and notice.first), row)
    if rows:
        project.store.write_rows("notices", {day: list(rows.values())})
    else:
        project.store.path("notices", day).unlink(missing_ok=True)


def latest_notices(project: Project, days: list[date]) -> list[tuple[str, str, str | None]]:
    """The node, message and settings of each thing noticed on these days, as it was last seen."""
    with project.store.connect(days, "notices") as db:
        return db.execute("""
            SELECT coalesce(node, 'Weather'), message, settings FROM notices
            QUALIFY date = max(date) OVER (
                PARTITION BY node, CASE WHEN kind IN ('ceiling', 'floor', 'unit') THEN kind END
            )
            ORDER BY kind IN ('ceiling', 'floor'), date DESC, since DESC, node, kind, message
        """).fetchall()
