"""Forecasts from any moment: issuing them, keeping a bounded part, and scoring it by lead."""
