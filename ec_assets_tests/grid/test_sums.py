"""Parents' load when their meters have gaps, start late or stop."""

from datetime import date, timedelta

import numpy as np
import pytest

from ec_assets.clock import Clock
from ec_assets.grid.changes.topology import Topology
from ec_assets.grid.meters import meter_loads
from ec_assets.grid.sums import FLAGS, node_loads
from ec_assets.grid.tree import Tree

STEPS = 24 * 60


@pytest.fixture
def meters():
    rng = np.random.default_rng(0)
    return {
        name: size * rng.uniform(0.9, 1.1, STEPS) for name, size in [("a", 1), ("b", 9), ("c", 40)]
    }


def loads(meters, hierarchy=None):
    topology, first = Topology(Tree.build(meters, hierarchy or {})), date(2024, 1, 1)
    grid = Clock("UTC", timedelta(hours=1)).grid(first, first + timedelta(days=59))
    overhang = np.zeros(STEPS, np.int16)
    measured, events = meter_loads(topology, lambda m: (meters[m], overhang), first, grid, [], 0)
    return node_loads(topology, measured, events, first, grid)


def test_a_small_gap_is_estimated_from_last_week_and_flagged(meters):
    meters["a"][500] = np.nan
    total = loads(meters)["total"]
    assert total.value[500] == pytest.approx(
        meters["a"][500 - 168] + meters["b"][500] + meters["c"][500]
    )
    assert [FLAGS[flag] for flag in total.flag[499:502]] == ["ok", "estimated", "ok"]
    np.testing.assert_allclose(total.value[:500], sum(meters.values())[:500])


def test_a_larger_gap_is_not_scored_and_a_dominant_one_not_trained_on(meters):
    meters["b"][500] = meters["c"][600] = np.nan
    total = loads(meters)["total"]
    assert np.isnan(total.value[[500, 600]]).all()
    assert list(np.isfinite(total.cleaned[[500, 600]])) == [True, False]


def test_a_spike_stays_in_the_raw_values_and_out_of_training(meters):
    meters["b"][900] = 500
    found = loads(meters)
    assert (found["b"].value[900], FLAGS[found["b"].flag[900]]) == (500, "spike")
    assert found["total"].value[900] > 500
    assert found["total"].cleaned[900] < 60


def test_a_meter_counts_from_its_start_until_four_weeks_after_its_end(meters):
    meters["b"][:100] = meters["b"][500:] = np.nan
    found, others = loads(meters), meters["a"] + meters["c"]
    counted = ~np.isclose(found["total"].cleaned, others)
    assert list(np.flatnonzero(counted)[[0, -1]]) == [100, 499 + 28 * 24]
    np.testing.assert_array_equal(found["b"].active, counted)


def test_a_metered_parent_has_the_difference_as_a_child(meters):
    measured = meters["c"].copy()
    meters["c"][500] = np.nan
    found = loads(meters, {"c": ["a", "b"]})
    np.testing.assert_allclose(found["c:unmetered"].value, meters["c"] - meters["a"] - meters["b"])
    np.testing.assert_array_equal(found["c"].value[:500], measured[:500])
