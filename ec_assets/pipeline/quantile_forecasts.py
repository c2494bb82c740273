"""The `forecasts` table, with its explanations and notices."""

from contextlib import ExitStack
from datetime import date
from functools import partial

from ec_assets.pipeline.common.explanations import explaining_columns
from ec_assets.pipeline.common.forecasts import GridForecasts, provenance
from ec_assets.pipeline.common.issues import withdraw_issue
from ec_assets.pipeline.common.notices import write_notices
from ec_assets.pipeline.common.runtime import Runtime
from ec_assets.pipeline.common.tuning import Part, day_chunks, models_of
from ec_assets.store.files import concurrently
from ec_assets.store.schemas import EXPLAINING


def write_forecasts(runtime: Runtime, days: list[date], part: Part) -> None:
    """Forecast every node with the models of this part, and replace it for each day."""
    project, names = runtime.project, models_of(runtime.project, part)
    for grid_data, chunk in day_chunks(runtime, days):
        forecasts = GridForecasts(runtime, grid_data, names, chunk, explained=True)
        if (first := next(iter(project.models))) in names:
            for day in chunk:
                write_notices(project, grid_data, day, forecasts.marked[first, day])
        writes = (partial(_write_day, runtime, forecasts, names, day, part) for day in chunk)
        for done, _ in enumerate(concurrently(writes), days.index(chunk[0])):
            runtime.progress("Writing the forecasts", done, len(days))


def _write_day(
    runtime: Runtime, forecasts: GridForecasts, names: list[str], day: date, part: Part
) -> None:
    project, grid = runtime.project, runtime.project.clock.grid(day)
    if names or project.store.path("forecasts", day, part).exists():
        withdraw_issue(runtime, day)
    with ExitStack() as stack:
        add = {
            table: stack.enter_context(project.store.writing(table, day, part, keep_empty=False))
            for table in ("forecasts", *EXPLAINING)
        }
        for name in names:
            made = provenance(project, project.models[name])
            for nodes in forecasts.pieces():
                piece = forecasts.read(name, day, nodes)
                add["forecasts"](forecasts.blocks(name, day, piece).columns(grid) | made)
                for table, columns in explaining_columns(name, grid, piece).items():
                    add[table](columns)
