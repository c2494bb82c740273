import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from ec_assets.evaluation.metrics import variogram_score
from ec_assets.grid.joint import decisions
from ec_assets.grid.joint.aggregation import copula_samples, independent_samples, sums_from_level
from ec_assets.grid.joint.dependence import error_ranks
from ec_assets.grid.joint.reconciliation import met, settled, variances
from ec_assets.grid.joint.sampling import sample_quantiles
from ec_assets.grid.tree import Tree
from ec_assets.models.base import LEVELS

Z = norm.ppf(LEVELS)
PAIR = Tree.build(["a", "b"], {})


@st.composite
def forecasts_on_a_tree(draw):
    """A random uneven tree, with some constant, duplicate and dead nodes."""
    hierarchy = {}
    for node in range(1, draw(st.integers(2, 12))):
        hierarchy.setdefault(f"n{draw(st.integers(0, node - 1))}", []).append(f"n{node}")
    meters = {child for children in hierarchy.values() for child in children} - hierarchy.keys()
    tree = Tree.build(meters | draw(st.sets(st.sampled_from(sorted(hierarchy)))), hierarchy)

    rng, shape = np.random.default_rng(draw(st.integers(0, 999))), (len(tree.nodes), 4)
    mean, spread = rng.normal(5, 10, shape), rng.uniform(0.1, 3, shape)
    errors = rng.normal(size=(shape[0], draw(st.sampled_from([0, 1, 5, 60])), 4))
    for node in range(shape[0]):
        match draw(st.sampled_from(["plain", "plain", "constant", "duplicate", "dead"])):
            case "constant":
                spread[node], errors[node] = 0, 0
            case "duplicate":
                mean[node], spread[node], errors[node] = mean[0], spread[0], errors[0]
            case "dead":
                mean[node], spread[node], errors[node] = 0, 0, np.nan
    quantiles = mean[..., None] + spread[..., None] * Z
    return tree, mean, quantiles, error_ranks(errors, tree.nodes, 500)


@given(forecasts_on_a_tree())
def test_reconciled_samples_and_means_add_up(case):
    tree, mean, quantiles, ranks = case
    samples, mean = reconcile(tree, copula_samples(quantiles, ranks), mean)
    assert np.isfinite(samples).all()
    assert np.abs(samples).max() < 1e3
    for parent, children in tree.children.items():
        rows = [tree.index[child] for child in children]
        np.testing.assert_allclose(samples[tree.index[parent]], samples[rows].sum(0), atol=1e-4)
        np.testing.assert_allclose(mean[tree.index[parent]], mean[rows].sum(0), atol=1e-9)
    np.testing.assert_allclose(samples.mean(-1), mean, atol=0.05)


@given(forecasts_on_a_tree())
def test_the_copula_leaves_each_distribution_unchanged_and_sums_add_up(case):
    tree, mean, quantiles, ranks = case
    samples = copula_samples(quantiles, ranks)
    resolution = 0.005 * np.ptp(quantiles, axis=-1, keepdims=True)  # of 500 strata, at q01
    assert (np.abs(sample_quantiles(samples) - quantiles) <= resolution + 1e-5).all()
    leaves = len(tree.leaves)
    np.testing.assert_allclose(
        sums_from_level(tree, samples, 1)["n0"], samples[:leaves].sum(0), atol=1e-4
    )
    for level in range(1, tree.height):
        means = sums_from_level(tree, mean, level)
        for node, total in sums_from_level(tree, samples, level).items():
            np.testing.assert_allclose(total.mean(-1), means[node], atol=0.05)


def reconcile(tree, samples, mean):
    unbounded = np.full((len(samples), 2), [-np.inf, np.inf])
    return settled(tree, met(tree, samples, variances(samples)), samples, mean, unbounded)


def test_an_uneven_tree_sums_the_highest_nodes_at_or_below_the_level():
    tree = Tree.build(["a", "b", "c"], {"total": ["north", "c"], "north": ["a", "b"]})
    value = {"a": 1, "b": 2, "c": 4, "north": 8, "total": 16}
    values = np.array([[value[node]] for node in tree.nodes], float)
    assert sums_from_level(tree, values, 1) == {"north": 3, "total": 7}
    assert sums_from_level(tree, values, 2) == {"total": 12}


@pytest.mark.parametrize("correlation", [-0.5, 0, 0.8])
def test_sums_of_gaussians_have_the_known_spread(correlation):
    covariance = [[1, correlation], [correlation, 1]]
    errors = np.random.default_rng(0).multivariate_normal([0, 0], covariance, (360, 24))
    ranks = error_ranks(errors.transpose(2, 0, 1), ["a", "b"], 500)
    joined = copula_samples(np.tile(Z, (2, 24, 1)), ranks)
    assert joined.sum(0).std() == pytest.approx(np.sqrt(2 + 2 * correlation), rel=0.03)
    shuffled = independent_samples(joined, np.random.default_rng(0).spawn(2))
    assert shuffled.sum(0).std() == pytest.approx(np.sqrt(2), rel=0.03)


def test_the_means_are_those_of_mint_written_as_matrices():
    tree = Tree.build(list("abcd"), {"total": ["x", "y", "d"], "x": ["a", "b"], "y": ["c"]})
    rng = np.random.default_rng(0)
    mean, spread = rng.normal(0, 1, (7, 1)), rng.uniform(1, 3, (7, 1))
    summing = np.vstack([np.eye(4), [[1, 1, 0, 0], [0, 0, 1, 0], [1, 1, 1, 1]]])
    precision = np.diag((spread.ravel() * [1, 1, 1, 1, 1.5, 1.5, 1.5]) ** -2.0)
    expected = summing @ np.linalg.solve(
        summing.T @ precision @ summing, summing.T @ precision @ mean
    )
    ranks = error_ranks(rng.normal(size=(7, 50, 1)), tree.nodes, 500)
    samples = copula_samples(mean[..., None] + spread[..., None] * Z, ranks)
    np.testing.assert_allclose(reconcile(tree, samples, mean)[1], expected, atol=1e-5)


@pytest.mark.parametrize(("of_parent", "expected"), [(0.1, 0.1), (np.sqrt(2), np.sqrt(2))])
def test_only_a_sharper_parent_narrows_the_sum(of_parent, expected):
    errors = np.random.default_rng(0).normal(size=(3, 360, 24))
    ranks = error_ranks(errors, PAIR.nodes, 500)
    quantiles = np.array([1, 1, of_parent])[:, None, None] * np.tile(Z, (3, 24, 1))
    samples = copula_samples(quantiles, ranks)
    found, _ = reconcile(PAIR, samples, np.zeros((3, 24)))
    assert found[-1].std() == pytest.approx(expected, rel=0.03)


def test_scenarios_keep_the_dependence_between_steps():
    rng = np.random.default_rng(0)
    errors = np.sqrt(0.8) * rng.normal(size=(400, 1)) + np.sqrt(0.2) * rng.normal(size=(400, 24))
    ranks = error_ranks(errors[None, :360], ["a"], 500)
    [paths] = copula_samples(np.tile(Z, (1, 24, 1)), ranks)
    assert paths.sum(0).std() == pytest.approx(np.sqrt(24**2 * 0.8 + 24 * 0.2), rel=0.05)
    joint, apart = (
        sum(variogram_score(scenarios.T, day) for day in errors[360:])
        for scenarios in (paths, rng.permuted(paths, axis=1))
    )
    assert joint < apart / 1.5


@given(st.floats(0.1, 10), st.floats(0.1, 10))
def test_no_bid_costs_less_than_the_best(short, long):
    load = np.random.default_rng(0).lognormal(size=500)

    def cost(bid):
        return np.mean(short * np.maximum(load - bid, 0) + long * np.maximum(bid - load, 0))

    bid = np.quantile(load, decisions.bid_level(short, long), method="hazen")
    assert cost(bid) <= 1.005 * min(map(cost, load))


def test_limits_peak_and_energy_by_counting():
    scenarios = np.array([[1.0, 6, 1, -4], [7, 6, 1, 1]])
    by_step, any_time = decisions.passing_probability(scenarios, 5, None)
    assert (list(by_step), any_time) == ([0.25, 0.5], 0.5)
    assert decisions.passing_probability(scenarios, None, 3)[1] == 0.25
    assert decisions.passing_probability(scenarios, 5, 3)[1] == 0.75
    assert decisions.daily_peak(scenarios, np.array([0.5])) == 3.5
    assert decisions.daily_energy(scenarios, np.array([0.5]), 0.25) == 1.25
