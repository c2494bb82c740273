"""The `bandwidths` table."""

from datetime import date

from ec_assets.models.forecasting import history_for, try_bandwidths
from ec_assets.pipeline.common.runtime import Runtime
from ec_assets.pipeline.common.tuning import check_weather_columns, day_chunks, models_of, tune


def write_bandwidths(runtime: Runtime, days: list[date]) -> None:
    project = runtime.project
    check_weather_columns(project)
    for grid_data, chunk in day_chunks(runtime, days):
        rows: dict[date, list[tuple]] = {day: [] for day in chunk}
        for name in models_of(project, "copula"):
            model = project.models[name]
            for node, tunings in tune(runtime, grid_data, name, chunk).items():
                node_data = grid_data.node_data(node)
                fits = {tuning: project.fits.read(tuning.key) for tuning in set(tunings.values())}
                for day, tuning in tunings.items():
                    history = history_for(model, node_data, day)
                    used = try_bandwidths(model, fits[tuning], history)
                    rows[day] += [(node, name, day.weekday(), *one, tuning.day) for one in used]
        for day in chunk:
            project.store.write_rows("bandwidths", day, rows[day])
    project.fits.prune()
