"""What must hold of a run's results. Each check returns its offenders, as sentences."""

from datetime import date
from itertools import pairwise
from textwrap import indent

import pandas as pd

from ec_assets.calendar import subdivision_advice
from ec_assets.clock import DAY, days_between
from ec_assets.evaluation.summary import summarise
from ec_assets.grid.tree import Children
from ec_assets.models.base import QUANTILE_COLUMNS
from ec_assets.pipeline.common.grid_data import GridData
from ec_assets.pipeline.common.notices import latest_notices
from ec_assets.pipeline.common.tuning import Part, models_of, part_of
from ec_assets.pipeline.resampled_load import build_topology, build_tree, stored_events
from ec_assets.project import Project

_ORDERED = " AND ".join(f"{low} <= {high}" for low, high in pairwise(QUANTILE_COLUMNS))
IS_BROKEN = f"(isfinite(mean + q01 + q99) AND {_ORDERED}) IS NOT TRUE"  # of a row of quantiles
RECENT_READING_DAYS = 7
RECENT_SCORE_DAYS = 28
MIN_SCORE_DAYS = 7
DAILY_COVERAGE_SPREAD = 0.15  # a day's errors move together, so its coverage varies about this much


def unplaced_meters(project: Project) -> list[str]:
    topology = build_topology(project).knowing(stored_events(project))
    tree, placed = (
        topology.tree,
        {*topology.predecessors.values(), *(m.node for m in topology.moves)},
    )
    roots = topology.tree_on(date.min).roots if tree.children else []
    alone = [root for root in roots if root not in tree.children and root not in placed]
    return [f"{meter}: add it to [hierarchy] in ec.toml" for meter in alone]


def flagged_readings(project: Project, days: list[date]) -> list[str]:
    """Of the meters, on these days and in the week before them."""
    recent = days_between(days[0] - RECENT_READING_DAYS * DAY, days[-1])
    tree = build_tree(project)
    with project.store.connect(recent, "load") as db:
        flagged = db.execute("""
            SELECT node, flag, count(*), min(timestamp), max(timestamp) FROM load
            WHERE flag NOT IN ('ok', 'estimated', 'excluded', 'converted')
            GROUP BY ALL ORDER BY 3 DESC, node, flag
        """).df()
    zone = project.config.timezone
    return [
        f"{node}: {count} × {flag}, from {first.tz_convert(zone):%Y-%m-%d %H:%M} "
        f"to {last.tz_convert(zone):%Y-%m-%d %H:%M}"
        for node, flag, count, first, last in flagged.itertuples(index=False)
        if node not in tree.children or flag != "gap"
    ]


def lacking_holidays(project: Project, year: int) -> list[str]:
    regions = [project.config.holidays, *(own.holidays for own in project.config.node.values())]
    return list(filter(None, (subdivision_advice(one, year) for one in dict.fromkeys(regions))))


def incomplete_forecasts(project: Project, days: list[date], part: Part) -> list[str]:
    with project.store.connect(days, "forecasts") as db:
        query = "SELECT date, node, model, count(DISTINCT timestamp) FROM forecasts GROUP BY ALL"
        found = {tuple(key): steps for *key, steps in db.execute(query).fetchall()}
    nodes, steps = build_tree(project).nodes, {d: len(project.clock.grid(d).start) for d in days}
    return [
        f"{node}, {model}, {day}: {found.get((day, node, model), 0)} of {steps[day]} steps"
        for day in days
        for node in nodes
        for model in models_of(project, part)
        if found.get((day, node, model)) != steps[day]
    ]


def broken_quantiles(project: Project, days: list[date], table: str) -> list[str]:
    query = f"SELECT DISTINCT node, model, date FROM {table} WHERE {IS_BROKEN} ORDER BY ALL"
    with project.store.connect(days, table) as db:
        broken = db.execute(query).fetchall()
    return [f"{node}, {model}, {day}" for node, model, day in broken]


def marked_forecasts(project: Project, days: list[date], part: Part) -> list[str]:
    """Leaves out nodes that are out of service as planned, and meters that had yet to begin."""
    with project.store.connect(days, "forecasts") as db:
        query = """
            SELECT node, quality, min(date), max(date) FROM forecasts
            WHERE quality NOT IN ('ok', 'inactive') AND list_contains(?::TEXT[], model)
            GROUP BY ALL HAVING quality NOT LIKE '%inactive' OR max(date) = ? ORDER BY ALL
        """
        marked = db.execute(query, [models_of(project, part), days[-1]]).fetchall()
    return [f"{node}: {quality}, from {first} to {last}" for node, quality, first, last in marked]


def noticed(project: Project, days: list[date], part: Part) -> list[str]:
    """Only the first model's part has them, so that none is listed twice."""
    rows = latest_notices(project, days) if part_of(next(iter(project.models))) == part else []
    return [
        f"{node}: {message}" + (f"\n{indent(settings, '    ')}" if settings else "")
        for node, message, settings in rows
    ]


def incoherent_sums(project: Project, grid_data: GridData, days: list[date]) -> list[str]:
    """Parents whose reconciled mean is not the sum of their children's."""
    return [
        offender
        for tree, era in grid_data.trees(days)
        for offender in _incoherent_sums(project, tree.children, era)
    ]


def _incoherent_sums(project: Project, children: Children, days: list[date]) -> list[str]:
    links = [(parent, child) for parent in children for child in children[parent]]
    with project.store.connect(days, "aggregates") as db:
        terms = [(parent, parent, -1) for parent in children] + [(*link, 1) for link in links]
        if not terms:
            return []
        db.register("terms", pd.DataFrame(terms, columns=["parent", "node", "sign"]))
        broken = db.execute("""
            SELECT DISTINCT parent, model, date FROM aggregates JOIN terms USING (node)
            WHERE method = 'reconciled' GROUP BY parent, model, date, timestamp
            HAVING abs(sum(sign * mean)) > 1e-6 * sum(abs(mean)) ORDER BY ALL
        """).fetchall()
    return [f"{parent}, {model}, {day}" for parent, model, day in broken]


def recent_scores(project: Project, days: list[date]) -> pd.DataFrame:
    """The copula models' direct scores over these days, and at least the last four weeks."""
    recent = days_between(min(days[0], days[-1] - RECENT_SCORE_DAYS * DAY), days[-1])
    with project.store.connect(recent, "scores") as db:
        scores = summarise(db, ("node", "model", "method"))
    wanted = scores["model"].isin(models_of(project, "copula")) & (scores["method"] == "direct")
    return scores[wanted & (scores["days"] >= MIN_SCORE_DAYS)]


def drifting_coverage(scores: pd.DataFrame) -> list[str]:
    tolerance = (3 * DAILY_COVERAGE_SPREAD / scores["days"] ** 0.5).clip(lower=0.05)
    return [
        f"{row.node}, {row.model}: the 90% interval covered {row.picp_90:.0%} over {row.days} days"
        for row in scores[
            ((scores["picp_90"] - 0.9).abs() > tolerance) & (scores["ql"] > 0)
        ].itertuples()
    ]


def worse_than_qr(scores: pd.DataFrame) -> list[str]:
    return [
        f"{row.node}, {row.model}: loss {-row.vs_qr:.0%} above qr over {row.days} days"
        for row in scores[scores["vs_qr"] < 0].itertuples()
    ]
