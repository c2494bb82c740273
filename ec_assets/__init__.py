"""Day-ahead probabilistic load forecasts for distribution grids."""

from importlib import import_module
from typing import TYPE_CHECKING

from ec_assets.errors import InputError

if TYPE_CHECKING:
    from ec_assets.api import forecast, forecast_from
    from ec_assets.defs.location import dagster_definitions

__version__ = "0.1.0"
__all__ = ["InputError", "__version__", "dagster_definitions", "forecast", "forecast_from"]
_HOMES = {"forecast": "api", "forecast_from": "api", "dagster_definitions": "defs.location"}


def __getattr__(name: str) -> object:
    """Import on first use, so that `ec-assets --help` is quick."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
