"""Which weather sites a node follows, and their blend.

Each site's weather is put through one plain regression of the load, and the sites are weighted so
that these answers together fit best. That is stacking (Breiman, 1996) in place of the ranking of
Hong, Wang and White (2015).
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ec_assets.models.base import Fit
from ec_assets.models.history import Array, History
from ec_assets.models.smoothing import averaged, filled, hourly, ratio, shifted, trailing

DAYS, MIN_DAYS = 730, 14
KNOT_LEVELS = (0.25, 0.5, 0.75)
EVEN_DAYS = 2  # the days of evidence that equal weights count as
STAND_IN = 1e-6  # the weight of a site that serves only when the chosen ones are silent


class Share(NamedTuple):
    weight: float
    offset: float  # from the mean of all sites, so that one can stand in for another


Blend = dict[str, dict[str, Share]]  # by variable and site


def choose_sites(history: History) -> Fit:
    """The blend, as a part of a fit."""
    names, shares = [], list[tuple[float, float]]()
    days = slice(max(history.row - DAYS, 0), history.row)
    for variable, sites in history.sites.items():
        values = np.array([hourly(site.value[days]) for site in sites.values()])
        mean = _mean(values, np.ones(len(values)))
        offsets = filled(_mean((values - mean).reshape(len(values), -1).T, np.ones(mean.size)))
        values = filled(values - offsets[:, None, None], mean)
        weights = _weights(values, hourly(history.load[days]), history.day_off[days])
        names += [(variable, site) for site in sites]
        shares += zip(weights, offsets, strict=True)
    return {"sites": np.array(names), "site_shares": np.array(shares)} if names else {}


def blend_of(fit: Fit) -> Blend:
    blend: Blend = {}
    for (variable, site), share in zip(
        fit.get("sites", ()), fit.get("site_shares", ()), strict=True
    ):
        blend.setdefault(str(variable), {})[str(site)] = Share(*map(float, share))
    return blend


def blended(history: History, blend: Blend) -> History:
    """With each variable of several sites in `weather`; in equal shares if `blend` lacks it."""
    if not history.sites:
        return history
    weather, measured = dict(history.weather), dict(history.measured)
    for variable, sites in history.sites.items():
        shares = {site: blend.get(variable, {}).get(site, Share(0, 0)) for site in sites}
        weather[variable] = _mixed({site: one.value for site, one in sites.items()}, shares)
        seen = {site: one.measured for site, one in sites.items() if one.measured is not None}
        if seen:
            measured[variable] = _mixed(seen, shares)
    return replace(history, weather=dict(sorted(weather.items())), measured=measured)


def lacks_its_sites(history: History, blend: Blend, row: int) -> bool:
    """Whether others stand in, on this day, for most of what a variable's chosen sites give."""
    return any(
        sum(
            share.weight * np.isfinite(history.sites[variable][site].value[row]).mean()
            for site, share in shares.items()
            if site in history.sites[variable]
        )
        < 0.5
        for variable, shares in blend.items()
        if variable in history.sites
    )


def _mixed(tables: Mapping[str, Array], shares: Mapping[str, Share]) -> Array:
    weights, offsets = np.array([shares[site] for site in tables]).T
    values = np.array(list(tables.values())) - offsets[:, None, None]
    return _mean(values, weights + STAND_IN) + weights @ offsets


def _mean(values: Array, weights: Array) -> Array:
    """Along the first axis, of the known values."""
    weights = weights.reshape(-1, *[1] * (values.ndim - 1)) * np.isfinite(values)
    return ratio((weights * filled(values)).sum(axis=0), weights.sum(axis=0))


def _weights(values: Array, load: Array, day_off: np.ndarray) -> Array:
    """(sites,) weights that sum to one, from (sites, days, hours) weather."""
    from scipy.optimize import nnls

    weights = even = np.full(len(values), 1 / len(values))
    known = np.isfinite(load + values[0])
    if known.sum() < MIN_DAYS * load.shape[1]:
        return even

    def departure(table: Array) -> Array:
        """From the last weeks, so that growth and the seasons do not choose."""
        table = np.where(known, table, np.nan)
        return filled(table - shifted(averaged(table, 10), 1))

    def inputs(site: Array) -> Array:
        views = site, trailing(site, 8)
        bent = [np.maximum(view, knot) / scale for view in views for knot in (-np.inf, *knots)]
        return np.stack([*map(departure, bent), cluster], axis=-1).swapaxes(0, 1)

    knots, scale = np.quantile(values[:, known], KNOT_LEVELS), values[:, known].std() or 1.0
    cluster, target = departure(day_off[:, None] * 1.0), departure(load).T
    target = target / (np.abs(target[known.T]).mean() or 1.0)
    by_site, trust = np.array([inputs(site) for site in values]), np.ones(target.shape)
    for _ in range(3):
        mixed = np.tensordot(weights, by_site, 1)  # (hours, days, inputs)
        trusted = (mixed * trust[..., None]).mT
        gram = trusted @ mixed + 0.1 * np.eye(mixed.shape[-1])
        errors = (by_site @ np.linalg.solve(gram, trusted @ target[..., None]))[..., 0] - target
        left = np.abs(np.tensordot(weights, errors, 1))
        trust = 1 / np.maximum(left / (left[known.T].mean() + 1e-9), 1)  # Huber's weights
        errors = (errors * np.sqrt(trust))[:, known.T]
        moments = errors @ errors.T / errors.shape[1]
        prior = EVEN_DAYS * load.shape[1] / known.sum() * np.trace(moments - moments.min()) * even
        root = np.linalg.cholesky(moments + np.diag(prior + 1e-9))
        # The least w'Mw with w ≥ 0 and Σw = 1 is, but for its scale, this least-squares solution.
        weights = nnls(root.T, np.linalg.solve(root, even))[0]
        weights /= weights.sum()
    return weights
