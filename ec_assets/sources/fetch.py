"""Bring the archives of remote sources up to date."""

from datetime import UTC, datetime

from ec_assets.clock import DAY
from ec_assets.project import Project
from ec_assets.sources.files import days_in, manifest
from ec_assets.sources.open_meteo import OpenMeteoSource, update_archive


def weather_services(project: Project) -> list[OpenMeteoSource]:
    return [source for source in project.config.weather if isinstance(source, OpenMeteoSource)]


def fetch_weather(project: Project) -> list[str]:
    """Update the archives of the configured services. Returns what went wrong."""
    now = datetime.now(UTC)
    first, _ = days_in(manifest(project, "meters"), project.clock) or (now.date(), None)
    return [
        warning
        for source in weather_services(project)
        for warning in update_archive(
            source, project.weather_archive / source.place, first - DAY, now
        )
    ]
