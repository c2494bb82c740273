"""What the UI shows about a materialization."""

import base64
from datetime import date

import dagster as dg
import pandas as pd
import pyarrow.parquet as pq

from ec_assets.defs.step import Metadata
from ec_assets.pipeline.common.comparison import Comparison, compare
from ec_assets.pipeline.report import fan_chart
from ec_assets.pipeline.resampled_load import build_tree
from ec_assets.project import Project
from ec_assets.sources.files import SourceFile, days_in, names_in

CHARTED_DAYS = 7  # the last of a range; a year of pictures would slow a backfill
MAX_TABLE_ROWS = 300


def sources(project: Project, files: list[SourceFile], names: str) -> Metadata:
    span = days_in(files, project.clock)
    return {
        "files": len(files),
        names: len(names_in(files)),
        "span": f"{span[0]} to {span[1]}" if span else "none",
    }


def row_counts(project: Project, table: str, days: list[date]) -> dict[date, Metadata]:
    files = project.store.files(table, days)
    return {
        day: {"dagster/row_count": sum(pq.read_metadata(p).num_rows for p in files.get(day, []))}
        for day in days
    }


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
