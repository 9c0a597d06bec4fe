"""Configuration, from environment variables that begin with INGESTA_."""

import os
import sys
from pathlib import Path
from typing import Literal

from platformdirs import user_data_path
from pydantic import BaseModel, Field, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from ingesta.errors import SetupError


def _default_home() -> Path:
    is_root = sys.platform == "linux" and os.geteuid() == 0
    return Path("/var/lib/ingesta") if is_root else user_data_path("ingesta", appauthor=False)


def _default_workers() -> int:
    return min(os.cpu_count() or 1, 4)


class Limits(BaseModel):
    """What one request may ask for. A megabyte is 2^20 bytes."""

    max_upload_mb: float = Field(256, gt=0, le=900, description="A file, also after unpacking.")
    max_rows: int = Field(5_000_000, gt=0, description="Rows in a table.")
    max_columns: int = Field(1000, gt=0, description="Columns in a table.")

    max_json_mb: float = Field(64, gt=0, le=900, description="A JSON body.")
    max_json_depth: int = Field(32, gt=0, le=200, description="Lists and objects within each other.")
    max_groups: int = Field(20_000, gt=0, description="Groups in one analysis.")
    max_resamples: int = Field(20_000, gt=0, description="Resamples in one analysis.")
    max_cost_seconds: float = Field(36_000, gt=0, description="A job's estimated seconds on one core.")
    max_unstored_seconds: float = Field(30, gt=0, description="The same with `store` false, which cannot be queued.")
    max_job_seconds: float = Field(72_000, gt=0, description="The seconds that all workers together spend on a job.")
    max_job_memory_mb: float = Field(4096, gt=0, description="A worker's resident memory.")
    max_queued_jobs: int = Field(2000, gt=0, description="Unfinished jobs of one key.")
    max_requests_per_second: float = Field(
        100, gt=0, description="For one key and instance; ten seconds' worth at once."
    )

    @property
    def upload_bytes(self) -> int:
        return int(self.max_upload_mb * 2**20)


class Settings(BaseSettings, Limits):
    model_config = SettingsConfigDict(env_prefix="INGESTA_", env_ignore_empty=True)

    database_url: str | None = Field(None, repr=False, description="A Postgres, 15 or later. Else one is embedded.")
    home: Path = Field(default_factory=_default_home, description="The folder of the embedded Postgres.")
    workers: int = Field(default_factory=_default_workers, ge=0, description="Worker processes; the cores, up to 4.")
    inline_seconds: float = Field(
        1.5, ge=0, description="Work estimated at less runs beside the API, not in the queue."
    )
    stall_seconds: float = Field(20, ge=1, description="A worker that is silent for this long loses its work.")
    allow_no_keys: bool = Field(False, description="Serve other interfaces than loopback while there are no keys.")
    allowed_hosts: str = Field("", description="Host names to answer to without keys, separated by commas.")
    log_level: Literal["debug", "info", "warning", "error"] = Field(
        "info", description="At info, each request is logged."
    )


def load_settings() -> Settings:
    try:
        return Settings()
    except ValidationError as error:
        faults = (f"INGESTA_{str(each['loc'][0]).upper()}: {each['msg']}." for each in error.errors())
        raise SetupError(" ".join(faults)) from None
