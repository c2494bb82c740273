"""The Dagster code location, for the project that `Project.find` locates."""

from ec_assets.defs.location import build_definitions
from ec_assets.project import Project

defs = build_definitions(Project.find())
