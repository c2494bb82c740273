"""The keys of a `[model.NAME]` table."""

from pydantic import BaseModel, ConfigDict


class CopulaSettings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)
