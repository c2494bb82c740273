"""What an operator wants to know of a day, in sentences: its peak, its risks and its marks."""

from datetime import date, datetime
from zoneinfo import ZoneInfo

from ec_assets.outputs.report import AT_RISK
from ec_assets.pipeline.resampled_load import build_tree
from ec_assets.project import Project

MAX_ROOTS, MAX_NAMED = 3, 6


def _rows(project: Project, day: date, table: str, query: str) -> list[tuple]:
    """`main` has the rows of the first model."""
    with project.store.connect([day], table) as db:
        sql = f"WITH main AS (FROM {table} WHERE model = ?) {query}"
        return db.execute(sql, [next(iter(project.models))]).fetchall()


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def peaks(project: Project, day: date) -> list[str]:
    """Of the highest nodes."""
    tree, unit, zone = build_tree(project), project.config.unit, ZoneInfo(project.config.timezone)
    roots = [node for node in tree.roots if tree.levels[node] == tree.height][:MAX_ROOTS]
    query = """
        SELECT node, epoch(arg_max(timestamp, mean)) FROM main
        WHERE method = 'reconciled' GROUP BY node
    """
    times = {
        node: datetime.fromtimestamp(time, zone)
        for node, time in _rows(project, day, "aggregates", query)
    }
    rows = _rows(
        project, day, "daily_outlook", "SELECT node, peak_q50, peak_q05, peak_q95 FROM main"
    )
    return [
        f"{node}: {_number(median)} {unit} around {times[node]:%H:%M} "
        f"(nine times in ten, {_number(low)} to {_number(high)})"
        for node, median, low, high in rows
        if node in roots and node in times
    ]


def risks(project: Project, day: date) -> dict[str, str]:
    """By node, the likeliest first."""
    query = f"""
        SELECT node, p_over_limit, coalesce(p_over_export, 0) > coalesce(p_over_import, 0),
               import_limit, export_limit
        FROM main WHERE p_over_limit >= {AT_RISK} ORDER BY 2 DESC, 1
    """
    return {
        node: f"{node}: a chance of {risk:.0%} to pass its {'export' if exports else 'import'} "
        f"limit of {limits[exports]:,.10g} {project.config.unit}"
        for node, risk, exports, *limits in _rows(project, day, "daily_outlook", query)
    }


def marks(project: Project, day: date) -> list[str]:
    query = """
        SELECT quality, list(DISTINCT node ORDER BY node) FROM main
        WHERE quality NOT IN ('ok', 'inactive') GROUP BY 1 ORDER BY 1
    """
    return [
        f"{quality.replace(',', ', ')}: {', '.join(nodes[:MAX_NAMED])}"
        + f" and {len(nodes) - MAX_NAMED} more" * (len(nodes) > MAX_NAMED)
        for quality, nodes in _rows(project, day, "forecasts", query)
    ]
