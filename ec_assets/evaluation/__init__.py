"""Scores of probabilistic forecasts."""
