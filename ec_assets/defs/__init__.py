"""The Dagster wiring: assets, checks, jobs, the schedule and the sensor."""
