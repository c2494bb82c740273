"""The tables of scores that the terminal and the UI show, as text."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from ec_assets.errors import InputError
from ec_assets.evaluation.summary import summarise
from ec_assets.grid.tree import suggestion
from ec_assets.pipeline.resampled_load import build_tree
from ec_assets.project import Project

BY_NODE = "Each node against the benchmarks"
_HEADINGS = {
    "ql": "QL",
    "picp_90": "PICP 90",
    "picp_80": "PICP 80",
    "pinaw_90": "PINAW 90",
    "pinaw_80": "PINAW 80",
    "vs_qr": "vs qr",
    "vs_naive": "vs naive",
}


@dataclass(frozen=True)
class Comparison:
    tables: dict[str, pd.DataFrame]
    caption: str
    short_caption: str  # for the loss, the coverage and the skill alone
    last: date


def compare(
    project: Project, days: list[date], node: str | None = None, backtest: bool = False
) -> Comparison | None:
    """Models and levels on `node`, by default the highest. None if no day has scores."""
    tree = build_tree(project)
    node = tree.roots[0] if node is None else node
    if node not in tree.levels:
        raise InputError(f'--node: there is no node "{node}"; {suggestion(node, tree.nodes)}')
    months = sorted({day.replace(day=1) for day in days})
    with project.store.connect(
        *((months, "backtest_scores") if backtest else (days, "scores"))
    ) as db:
        if backtest:
            query = "FROM backtest_scores WHERE date BETWEEN ? AND ? AND list_contains(?, model)"
            db.execute(
                f"CREATE TABLE scores AS SELECT * EXCLUDE share_below {query}",
                [days[0], days[-1], list(project.models)],
            )
        [(first, last)] = db.execute("SELECT min(date), max(date) FROM scores").fetchall()
        if last is None:
            return None
        by_node = summarise(db, ("node", "model", "method", "level"))
        by_level = summarise(db, ("level", "model", "method"))

    of_node, direct = by_node[by_node["node"] == node], by_node[by_node["method"] == "direct"]
    tables = {f"Models on {node}": _as_text(of_node[of_node["method"] == "direct"], ["model"])}
    if node in tree.children:
        summed = _as_text(of_node, ["model", "method", "level"])
        tables[f"{node} from each level (L1 = the meters)"] = summed
    if len(tree.nodes) > 1:
        own_level = by_level[by_level["method"].isin(["direct", "reconciled"])]
        tables["Mean over the nodes of each level"] = _as_text(
            own_level, ["level", "model", "method"]
        )
        tables[BY_NODE] = _as_text(direct, ["node", "level", "model"])

    legend = (
        f"{first} to {last}. QL: quantile loss in {project.config.unit}, lower is better. PICP: "
        "share of outcomes in the interval. vs: share of loss saved."
    )
    notes = [
        "Scored with a preview's or observed weather, which flatters."
        * bool(by_node["observed_weather"].any()),
        "Synthetic data." * project.config.synthetic,
    ]
    more = [
        "PINAW: the interval's width over the day's range.",
        'Add "naive" to models to compare with it.' * ("naive" not in project.models),
    ]
    captions = (" ".join(filter(None, [legend, *extra, *notes])) for extra in (more, []))
    return Comparison(tables, next(captions), next(captions), last)


def _as_text(rows: pd.DataFrame, labels: list[str]) -> pd.DataFrame:
    text = rows[labels].copy()
    for column, heading in _HEADINGS.items():
        if rows[column].notna().any():
            text[heading] = [_number(column, value) for value in rows[column]]
    return text


def _number(column: str, value: float) -> str:
    if np.isnan(value):
        return ""
    if column == "ql":
        return f"{value:.0f}" if value >= 1000 else f"{value:#.4g}"
    return f"{value:+.1%}" if column.startswith("vs_") else f"{value:.3f}"
