"""Blocks come back by node, however their file is cut into row groups."""

from datetime import date, timedelta

import numpy as np
import pyarrow.parquet as pq
import pytest

from ec_assets.clock import Clock
from ec_assets.store.blocks import Blocks, StoredBlocks, read_blocks
from ec_assets.store.partitions import Store

DAY = date(2023, 10, 29)
GRID = Clock("Europe/Zurich", timedelta(minutes=15)).grid(DAY)


@pytest.mark.parametrize("cut_anywhere", [False, True])
def test_each_node_gets_its_own_values(tmp_path, cut_anywhere):
    rng, nodes = np.random.default_rng(0), [f"m{number}" for number in range(200)]
    quantiles = np.sort(rng.random((200, 100, 99), np.float32)) * rng.lognormal(0, 2, (200, 1, 1))
    blocks = Blocks({"node": nodes}, quantiles[..., 49], quantiles.astype(np.float32))
    store, labels = Store(tmp_path, {}), {"model": "qr", "method": "reconciled", "level": "L1"}
    store.write("aggregates", DAY, [blocks.columns(GRID) | labels])
    path = store.path("aggregates", DAY)
    if cut_anywhere:
        pq.write_table(pq.read_table(path), path, row_group_size=4096, store_schema=False)
    assert pq.read_metadata(path).num_row_groups > 2

    found = StoredBlocks(path, GRID, ["node"]).read(["m149", "m3", "m70"], "qr")
    assert found.labels == {"node": ["m149", "m3", "m70"]}
    np.testing.assert_array_equal(found.quantiles, blocks.quantiles[[149, 3, 70]])
    pieces = list(read_blocks([path], GRID, ["node"]))
    assert sorted(node for piece in pieces for node in piece.labels["node"]) == sorted(nodes)
