"""A small synthetic grid, in which something happens on a Monday."""

import numpy as np
import pandas as pd

from ec_assets_tests.projects import ZONE, query, run, synthetic_data, write_project

MONDAY = pd.Timestamp("2023-10-09", tz=ZONE)
TREE = '[hierarchy]\ntotal = ["north", "south"]\nnorth = ["a", "b"]\nsouth = ["c", "d"]\n'


def moment(days):
    return MONDAY + pd.Timedelta(days=days)


def day(days):
    return str((MONDAY.tz_localize(None) + pd.Timedelta(days=days)).date())


def grid():
    """Four meters, of about 9, 18, 27 and 36 kW."""
    return synthetic_data(meters=("a", "b", "c", "d"))[0]


def between(load, first, stop=99):
    return (load.index >= moment(first)) & (load.index < moment(stop))


def replaced(load, days=0):
    after = between(load, days)
    return load.assign(new=load["b"].where(after), b=load["b"].mask(after))


def switched(load, giver, taker, first=0, stop=99, reads=0.0):
    during = between(load, first, stop)
    changed = {giver: load[giver].mask(during, reads), taker: load[taker] + load[giver] * during}
    return load.assign(**changed)


def forecast(folder, load, tables, first, last=None, model="ec-auto"):
    """Returns what the command said on standard error."""
    write_project(folder, load, models=[model], tables=tables)
    return run(folder, day(first), day(first if last is None else last)).err


def rows(project, node, days, table="forecasts"):
    only = "AND method = 'reconciled'" if table == "aggregates" else ""
    sql = f"FROM {table} WHERE node = ? AND date = ? {only} ORDER BY timestamp"
    return query(project, sql, node, day(days)).set_index("timestamp")


def quality(project, node, days):
    return rows(project, node, days)["quality"].iloc[0]


def assert_right(project, node, days, truth, within=0.1):
    """Both the direct and the reconciled forecast, in their level and in their sharpness."""
    for table in "forecasts", "aggregates":
        found = rows(project, node, days, table)
        outcome = truth.reindex(found.index.tz_convert("UTC")).to_numpy()
        assert np.abs(found["q50"] - outcome).mean() < within * outcome.mean(), (node, table)
        assert (found["q95"] - found["q05"]).mean() < 5 * within * outcome.mean(), (node, table)
