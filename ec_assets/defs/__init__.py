"""The Dagster wiring: assets, checks, jobs, schedules and sensors."""
