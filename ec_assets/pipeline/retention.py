"""Thin the old forecasts of meters, where `[retention]` asks for it."""

import pyarrow as pa
import pyarrow.compute as pc

from ec_assets.clock import DAY
from ec_assets.pipeline.common.grid_data import upper_nodes
from ec_assets.pipeline.common.runtime import Runtime
from ec_assets.pipeline.resampled_load import build_tree
from ec_assets.store.partitions import row_groups
from ec_assets.store.schemas import EXPLAINING, REPLACED

THINNED: tuple[str, ...] = ("forecasts", "aggregates", "decisions", "bandwidths", *EXPLAINING)
THINNED += tuple(name for name, table in REPLACED.items() if table in THINNED)


def thin_old_forecasts(runtime: Runtime) -> int:
    """Remove the rows of meters that have a parent. Returns of how many days.

    Age counts from the latest forecast. A day waits until it has been scored.
    """
    project, store = runtime.project, runtime.project.store
    kept, stamps = project.config.retention.meter_forecast_days, store.stamps("forecasts")
    if kept is None or not stamps:
        return 0
    tree, done, oldest = build_tree(project), store.note("thinned"), max(stamps) - (kept - 1) * DAY
    meters = pa.array(set(tree.nodes) - upper_nodes(tree), pa.string())
    due = [day for day in stamps if day < oldest and done.get(str(day)) != stamps[day]]
    with store.connect(due, "scores") as db:
        due = [day for (day,) in db.execute("SELECT DISTINCT date FROM scores").fetchall()]
    if due:  # first, so that a run killed halfway does not cost these days their meters' scores
        store.write_note("thinned", done | dict.fromkeys(map(str, due)))
    for table in THINNED:
        for day, paths in store.files(table, due).items():
            runtime.progress("Thinning old forecasts", THINNED.index(table), len(THINNED))
            for path in paths:
                part = path.suffixes[0][1:] if len(path.suffixes) > 1 else None
                with store.writing(table, day, part) as add:
                    for rows in row_groups(path):
                        add(rows.filter(pc.invert(pc.is_in(rows["node"], meters))))
    if due:
        stamps = store.stamps("forecasts")
        store.write_note("thinned", done | {str(day): stamps[day] for day in due})
    return len(due)
