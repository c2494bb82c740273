"""What the UI shows about an asset and its materializations."""

import base64
from datetime import date, datetime
from typing import Any

import dagster as dg
import pandas as pd

from ec_assets.pipeline.common.comparison import Comparison, compare
from ec_assets.pipeline.report import fan_chart
from ec_assets.pipeline.resampled_load import build_tree
from ec_assets.project import Project
from ec_assets.sources.files import SourceFile, days_in, names_in
from ec_assets.store.descriptions import describe_column
from ec_assets.store.partitions import row_count
from ec_assets.store.schemas import SCHEMAS

CHARTED_DAYS = 7  # the last of a range; a year of pictures would slow a backfill
MAX_TABLE_ROWS = 300
OTHER_DAYS = 31  # the last of those that a run scores outside its own range
_SQL_TYPES = {
    "date32[day]": "DATE",
    "timestamp[us, tz=UTC]": "TIMESTAMPTZ",
    "string": "VARCHAR",
    "bool": "BOOLEAN",
    "int8": "TINYINT",
    "int16": "SMALLINT",
    "int32": "INTEGER",
    "list<item: float>": "FLOAT[]",
}

Metadata = dict[str, Any]


def schema(table: str) -> Metadata:
    columns = [
        dg.TableColumn(
            field.name,
            _SQL_TYPES.get(str(field.type), str(field.type).upper()),
            describe_column(table, field.name),
        )
        for field in SCHEMAS[table]
    ]
    return {"dagster/table_name": table, "dagster/column_schema": dg.TableSchema(columns)}


def freshness(project: Project) -> dg.FreshnessPolicy:
    """Made since the cutoff, by the time at which the forecast counts as late."""
    clock, grace = project.clock, project.config.late_after
    late = datetime.combine(date(2000, 1, 1), clock.cutoff_time) + grace
    return dg.FreshnessPolicy.cron(f"{late.minute} {late.hour} * * *", grace, clock.timezone)


def sources(project: Project, files: list[SourceFile], names: str) -> Metadata:
    span = days_in(files, project.clock)
    return {
        "files": len(files),
        names: len(names_in(files)),
        "span": f"{span[0]} to {span[1]}" if span else "none",
    }


def row_counts(
    project: Project, table: str, days: list[date], part: str = ""
) -> dict[date, Metadata]:
    files = project.store.files(table, days)

    def count(day: date) -> int:
        return row_count(path for path in files.get(day, []) if part in path.name)

    return {day: {"dagster/row_count": count(day)} for day in days}


def by_day(*parts: dict[date, Metadata]) -> dict[date, Metadata]:
    merged: dict[date, Metadata] = {}
    for part in parts:
        for day, metadata in part.items():
            merged[day] = merged.get(day, {}) | metadata
    return merged


def daily_scores(project: Project, days: list[date], scored: list[date]) -> dict[date, Metadata]:
    """Numbers, which the UI plots over time: those of the first model on the highest node."""
    days = [*days, *sorted(set(scored) - set(days))[-OTHER_DAYS:]]
    with project.store.connect(days, "scores") as db:
        rows = db.execute(
            "SELECT date, ql, picp_90 FROM scores "
            "WHERE method = 'direct' AND node = ? AND model = ?",
            [build_tree(project).roots[0], next(iter(project.models))],
        ).fetchall()
    plotted = {
        day: {"loss": loss, "coverage of the 90% interval": covered} for day, loss, covered in rows
    }
    return by_day(row_counts(project, "scores", days), plotted)


def fan_charts(project: Project, model: str, days: list[date]) -> dict[date, Metadata]:
    """Of the highest node."""
    node, charts = build_tree(project).roots[0], {}
    for day in days[-CHARTED_DAYS:]:
        if png := fan_chart(project, node, model, day):
            source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
            charts[day] = {"fan chart": dg.MetadataValue.md(f"![Fan chart]({source})")}
    return charts


def benchmark_tables(
    project: Project, days: list[date], scored: list[date]
) -> dict[date, Metadata]:
    """On the run's last day: the comparison over its range, or over the days it has just scored."""
    comparison = compare(project, days) or compare(project, scored)
    if comparison is None:
        return {}
    chart = fan_charts(project, next(iter(project.models)), [comparison.last])
    return {days[-1]: comparison_tables(comparison) | chart.get(comparison.last, {})}


def comparison_tables(comparison: Comparison) -> Metadata:
    shown = {title: _table(rows) for title, rows in comparison.tables.items()}
    return {"about": comparison.caption, **shown}


def _table(rows: pd.DataFrame) -> dg.TableMetadataValue:
    return dg.MetadataValue.table(
        [dg.TableRecord(row) for row in rows.head(MAX_TABLE_ROWS).to_dict("records")],
        dg.TableSchema([dg.TableColumn(name) for name in rows]),
    )
