from datetime import date, timedelta

import duckdb

from ec_assets.store.partitions import Store
from ec_assets.store.warehouse import publish

BLOCK = 2**18  # DuckDB's


def test_small_days_share_their_blocks_and_each_row_stays_once(tmp_path):
    store, path = Store(tmp_path / "store", {}), tmp_path / "warehouse.duckdb"
    days = [date(2024, 1, 1) + timedelta(days=n) for n in range(20)]
    expected, sizes = {}, []
    # At the end one day is corrected, and one comes late.
    for number, day in enumerate([*days[:9], *days[10:], days[17], days[9]]):
        expected[day] = [number + 0.5, number + 0.75]
        rows = [
            (node, "ec-auto", 0, 0, "load", value, day)
            for node, value in zip("ab", expected[day], strict=True)
        ]
        with store.locked():
            store.write_rows("bandwidths", {day: rows})
            publish(store, path)
        sizes.append(path.stat().st_size)

    with duckdb.connect(path, read_only=True) as db:
        query = "SELECT date, list(bandwidth ORDER BY node) FROM bandwidths GROUP BY date"
        assert dict(db.execute(query).fetchall()) == expected
    assert (sizes[-1] - sizes[1]) / len(days) < BLOCK / 2
