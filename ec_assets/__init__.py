"""Day-ahead probabilistic load forecasts for distribution grids."""
