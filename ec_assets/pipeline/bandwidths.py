"""The `bandwidths` table."""

from collections.abc import Iterator
from datetime import date

from ec_assets.models.base import Bandwidth, FullModel
from ec_assets.models.forecasting import try_bandwidths
from ec_assets.models.review import Reviewer
from ec_assets.pipeline.common.runtime import Runtime
from ec_assets.pipeline.common.tuning import (
    Served,
    by_node,
    check_weather_columns,
    day_chunks,
    models_of,
    served_by_fits,
    tune,
)

Used = dict[tuple[str, date], list[Bandwidth]]  # by model and day


def write_bandwidths(runtime: Runtime, days: list[date]) -> None:
    project = runtime.project
    check_weather_columns(project)
    for grid_data, chunk in day_chunks(runtime, days):
        plans = tune(runtime, grid_data, models_of(project, "copula"), chunk)
        rows: dict[date, list[tuple]] = {day: [] for day in chunk}
        work = served_by_fits(runtime, plans, chunk)
        found: Iterator[tuple[str, Used]]
        if all(isinstance(project.models[name], FullModel) for name in plans):
            tasks, served = work  # those go by the fit alone, so no history need travel
            found = ((node, _of_fits(served(node, run))) for node, run in tasks)
        else:
            found = by_node(runtime, "Bandwidths", _of_days, grid_data, runtime.findings, *work)
        for node, used in found:
            for (name, day), bandwidths in used.items():
                tuned_on = plans[name][node][day].day
                rows[day] += [(node, name, day.weekday(), *one, tuned_on) for one in bandwidths]
        project.store.write_rows("bandwidths", rows)


def _of_fits(served: list[Served]) -> Used:
    return {
        (name, day): model.bandwidths(fit)
        for name, model, fit, days in served
        for day in days
        if fit and isinstance(model, FullModel)
    }


def _of_days(reviewer: Reviewer, _: list[date], served: list[Served]) -> Used:
    return {
        (name, day): try_bandwidths(model, fit, reviewer.review(day, model.lookback_days).history)
        for name, model, fit, days in served
        for day in days
    }
