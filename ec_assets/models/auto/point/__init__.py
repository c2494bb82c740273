"""The point forecast, or anchor."""
