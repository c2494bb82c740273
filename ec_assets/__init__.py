"""Day-ahead probabilistic load forecasts for distribution grids."""

from typing import TYPE_CHECKING

from ec_assets.errors import InputError

if TYPE_CHECKING:
    from ec_assets.api import forecast, forecast_from

__version__ = "0.1.0"
__all__ = ["InputError", "__version__", "forecast", "forecast_from"]


def __getattr__(name: str) -> object:
    """Import the models on first use, so that `ec-assets --help` is quick."""
    if name not in ("forecast", "forecast_from"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from ec_assets import api

    return getattr(api, name)
