"""Write synthetic files laid out like the Rolle data set. None of the numbers is a measurement.

The real files date from 2019, so run this with Python 3.7, pandas 0.25.1, numpy 1.17.2 and
tables 3.5.2:

    python generate.py FOLDER [DAYS]

The tests' copies hold two days and were then compressed with `xz -9`. The real files hold 372.
"""

import hashlib
import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd


def temperature(stamps):
    days = np.asarray((stamps - pd.Timestamp("2018-01-13", tz="UTC")) / pd.Timedelta("1D"))
    season, spell = np.cos(2 * np.pi * days / 365), np.sin(days / 1.7)
    return 11 - 9 * season + 3 * spell - 3 * np.cos(2 * np.pi * days)


def power(index):
    rng = np.random.default_rng(2019)
    local = index.tz_convert("Europe/Zurich")
    hour, weekend = np.asarray(local.hour + local.minute / 60), np.asarray(local.dayofweek > 4)
    shape = 1 + np.where(weekend, 0.15, 0.35) * np.sin(np.pi * hour / 24) ** 2
    shape += 0.02 * np.maximum(15 - temperature(index), 0)
    noise = rng.normal(0, 0.08, (len(index), 24)) + rng.normal(0, 0.03, (len(index), 1))
    names = sorted(hashlib.sha1(bytes([n])).hexdigest() for n in range(24))
    values = rng.uniform(8, 35, 24) * shape[:, None] * (1 + noise)
    table = pd.DataFrame(values.round(1), index, names)
    for name, first, count in [
        ("S1", 0, 12),
        ("S2", 12, 12),
        ("S11", 0, 6),
        ("S12", 6, 6),
        ("S21", 12, 6),
        ("S22", 18, 6),
        ("all", 0, 24),
    ]:
        table[name] = table[names[first : first + count]].sum(axis=1)
    return table


def forecasts(index):
    """Each row is too warm by a hundredth of its place in the day, which tells the rows apart."""
    ahead = np.column_stack([temperature(index + pd.Timedelta(hours=k)) for k in range(24)])
    ahead = ahead.round(0) + np.asarray(index.hour * 6 + index.minute // 10)[:, None] / 100
    hours = np.asarray(index.hour)[:, None] + np.arange(24)
    sun = np.maximum(-400 * np.cos(np.pi * hours / 12), 0).round(0)
    return pd.DataFrame({"temperature": list(ahead), "ghi_backwards": list(sun)}, index)


def main(folder, days=2):
    index = pd.date_range(
        end="2019-01-19 23:50", periods=144 * int(days) - 1, freq="10min", tz="UTC"
    )
    table = power(index)
    with (Path(folder) / "power_data.p").open("wb") as file:
        pickle.dump({"P_mean": table, "Q_mean": table * 0}, file)
    forecasts(index).to_hdf(str(Path(folder) / "nwp_data.h5"), key="df")


if __name__ == "__main__":
    main(*sys.argv[1:])
