"""Settings, each read from the environment variable RIF_ and its name."""

import os
from pathlib import Path
from typing import Annotated, Literal, TypeAlias

from pydantic import Field, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from rif_stats.errors import InputError

MapFormat: TypeAlias = Literal["png", "jpeg", "geotiff", "svg", "eps", "ps", "pdf"]


def _usual_data_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share") / "rif"


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="RIF_", env_ignore_empty=True, frozen=True)

    data_dir: Path = Field(default_factory=_usual_data_dir)
    database_url: str | None = Field(None, repr=False)
    broker_url: str | None = Field(None, repr=False)
    storage_url: str | None = Field(None, repr=False)
    demo_password: SecretStr | None = None
    log_level: Literal["DEBUG", "INFO", "WARNING", "ERROR"] = "INFO"

    session_hours: float = Field(12, gt=0)
    secure_cookies: bool = False
    basemap_url: str | None = Field(None, pattern=r"^(https?://[\w.\-]+(:\d+)?)?/[^\s;,']*$")
    basemap_attribution: str = ""

    upload_megabytes: int = Field(2048, gt=0)
    request_megabytes: int = Field(20, gt=0)
    queued_jobs_per_user: int = Field(20, gt=0)

    worker_slots: int = Field(3, ge=2)
    job_minutes: float = Field(120, gt=0)
    job_megabytes: int = Field(8192, gt=0)
    heartbeat_seconds: float = Field(2, gt=0)

    export_days: float = Field(7, gt=0)
    print_width: int = Field(7480, ge=500, le=15_000)
    print_formats: Annotated[tuple[MapFormat, ...], NoDecode] = ("png", "svg", "geotiff")
    print_grid: bool = False
    print_copyright: str = ""

    @field_validator("print_formats", mode="before")
    @classmethod
    def _split(cls, value: object) -> object:
        return [part.strip().lower() for part in value.split(",")] if isinstance(value, str) else value

    @field_validator("data_dir")
    @classmethod
    def _absolute(cls, value: Path) -> Path:
        return value.expanduser().resolve()


def read_settings() -> Settings:
    try:
        return Settings()
    except ValidationError as error:
        raise InputError(*(f"RIF_{str(each['loc'][0]).upper()}: {each['msg']}" for each in error.errors())) from None
