"""Settings, read from `TILTPROOF_*` environment variables."""

import re
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from tiltproof.services.common.cores import usable_cores
from tiltproof.services.common.limits import DEEPEST, LIMITS, Limits

if TYPE_CHECKING:
    from tiltproof.services.server.engine import Engine

ROLES = ("read", "predict", "write")
"""Each may do all that the ones before it may."""


def _listed(value: object) -> object:
    if not isinstance(value, str):
        return value
    return [entry.strip() for entry in value.split(",")]


Listed = Annotated[list[str], NoDecode, BeforeValidator(_listed)]
Count = Annotated[int, Field(ge=1)]


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="TILTPROOF_", env_ignore_empty=True, frozen=True, hide_input_in_errors=True
    )

    database_url: str = Field(default="sqlite:///tiltproof.db", repr=False)
    database_timeout_seconds: float = Field(default=10, ge=1, le=86_400)
    redis_url: str | None = Field(default=None, repr=False)
    queue: Literal["local", "redis"] = "local"
    cache_mb: Count = 1024
    redis_ttl_seconds: Count = 7 * 24 * 3600
    threads: Count = Field(default_factory=usable_cores)
    job_threads: Count = 2
    job_lease_seconds: float = Field(default=10, ge=1, allow_inf_nan=False)
    wait_seconds: float = Field(default=30, ge=0)
    keep_alive_seconds: Count = 75
    http_parser: Literal["h11", "httptools", "zttp"] = "h11"
    stall_seconds: float = Field(default=60, gt=0, allow_inf_nan=False)
    record_days: float = Field(default=90, ge=1e-5, allow_inf_nan=False)
    root_path: str = ""
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    api_keys: Listed = Field(default=[], repr=False)
    allow_anonymous: bool = False
    allowed_hosts: Listed = []
    cors_origins: Listed = []

    max_body_mb: Count = 256
    max_json_values: Count = 50_000_000
    max_rows: Count = LIMITS.rows
    max_columns: Count = LIMITS.columns
    max_cells: Count = LIMITS.cells
    max_conditions: Count = LIMITS.conditions
    max_features: Count = LIMITS.features
    max_levels: Count = LIMITS.levels
    max_expression_length: Count = LIMITS.characters
    max_expression_depth: int = Field(default=LIMITS.depth, ge=1, le=DEEPEST)
    max_alphas: Count = LIMITS.alphas
    max_labels: Count = LIMITS.labels
    max_claims: Count = LIMITS.claims
    max_targets: Count = LIMITS.targets
    max_jobs: Count = LIMITS.jobs
    max_work_seconds: float = Field(default=600, gt=0)
    max_pending_requests: Count = 1_000
    max_pending_mb: Count = 1_024

    @field_validator("api_keys")
    @classmethod
    def _check_keys(cls, entries: list[str]) -> list[str]:
        seen = set()
        for number, entry in enumerate(entries, 1):
            key, _, role = entry.rpartition(":")
            if role not in ROLES or key in seen or not re.fullmatch("[!-~]+", key):
                raise ValueError(
                    f"entry {number} must be key:role, with a key of its own in ASCII without "
                    f"spaces, and one of the roles {', '.join(ROLES)}"
                )
            seen.add(key)
        return entries

    @field_validator("cors_origins")
    @classmethod
    def _check_origins(cls, origins: list[str]) -> list[str]:
        for number, origin in enumerate(origins, 1):
            if not re.fullmatch(r"\*|null|[\w+.-]+://[^/\s]+", origin):
                raise ValueError(f"entry {number} must look like https://host:port, with no path")
        return origins

    @field_validator("root_path")
    @classmethod
    def _check_root_path(cls, path: str) -> str:
        if not re.fullmatch(r"(/[\w.~-]+)*/?", path, re.ASCII):
            raise ValueError("it must be a path such as /tools/tiltproof, with no host")
        return path

    @field_validator("queue")
    @classmethod
    def _check_queue(cls, queue: str, others: ValidationInfo) -> str:
        if queue == "redis" and not others.data.get("redis_url"):
            raise ValueError("redis needs TILTPROOF_REDIS_URL too")
        return queue

    @property
    def limits(self) -> Limits:
        return Limits(
            characters=self.max_expression_length,
            depth=self.max_expression_depth,
            conditions=self.max_conditions,
            levels=self.max_levels,
            features=self.max_features,
            cells=self.max_cells,
            rows=self.max_rows,
            columns=self.max_columns,
            labels=self.max_labels,
            claims=self.max_claims,
            targets=self.max_targets,
            jobs=self.max_jobs,
            alphas=self.max_alphas,
        )

    def open_engine(self) -> "Engine":
        # Imported here, so that a bad setting is reported without waiting for the solvers.
        from tiltproof.services.server.engine import Engine, Options

        return Engine(
            Options(
                database_url=self.database_url,
                database_seconds=self.database_timeout_seconds,
                redis_url=self.redis_url,
                remote_jobs=self.queue == "redis",
                cache_bytes=self.cache_mb << 20,
                redis_seconds=self.redis_ttl_seconds,
                threads=self.threads,
                job_threads=self.job_threads,
                job_lease_seconds=self.job_lease_seconds,
                record_days=self.record_days,
                limits=self.limits,
                file_bytes=self.max_body_mb << 20,
            )
        )
