"""Settings, read from `TILTPROOF_*` environment variables."""

import os

from pydantic import Field
from pydantic_settings import BaseSettings, SettingsConfigDict

from services.engine import Engine


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="TILTPROOF_", env_ignore_empty=True, frozen=True)

    database_url: str = "sqlite:///tiltproof.db"
    cache_mb: int = Field(default=1024, ge=1)
    threads: int = Field(default_factory=_cores, ge=1)

    def open_engine(self) -> Engine:
        return Engine(self.database_url, self.cache_mb << 20, self.threads)
