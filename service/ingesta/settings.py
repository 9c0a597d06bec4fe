"""Configuration, from environment variables that begin with INGESTA_."""

import os
import sys
from pathlib import Path

from platformdirs import user_data_path
from pydantic import BaseModel, Field, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from ingesta.errors import SetupError


def _default_home() -> Path:
    is_root = sys.platform == "linux" and os.geteuid() == 0
    return Path("/var/lib/ingesta") if is_root else user_data_path("ingesta", appauthor=False)


class Limits(BaseModel):
    """What one request may ask for. A megabyte is 2^20 bytes."""

    max_upload_mb: float = Field(256, gt=0, le=900, description="A file, also after unpacking.")
    max_rows: int = Field(5_000_000, gt=0, description="Rows in a table.")
    max_columns: int = Field(1000, gt=0, description="Columns in a table.")

    @property
    def upload_bytes(self) -> int:
        return int(self.max_upload_mb * 2**20)


class Settings(BaseSettings, Limits):
    model_config = SettingsConfigDict(env_prefix="INGESTA_", env_ignore_empty=True)

    database_url: str | None = Field(None, repr=False, description="A Postgres, 15 or later. Else one is embedded.")
    home: Path = Field(default_factory=_default_home, description="The folder of the embedded Postgres.")


def load_settings() -> Settings:
    try:
        return Settings()
    except ValidationError as error:
        faults = (f"INGESTA_{str(each['loc'][0]).upper()}: {each['msg']}." for each in error.errors())
        raise SetupError(" ".join(faults)) from None
