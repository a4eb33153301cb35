"""Settings of the monitor."""

import ipaddress
from pathlib import Path

from pydantic import Field, field_validator

from tickcov.stream.config import Options, split_address

TOKEN_VARIABLE = "TICKCOV_HTTP_TOKEN"


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class HttpOptions(Options):
    http: str | None = Field(None, description="Serve the dashboard, its API and metrics at this HOST:PORT.")
    http_token_file: Path | None = Field(
        None, description=f"A file with the token that clients must show. Default: the variable {TOKEN_VARIABLE}."
    )
    http_no_token: bool = Field(False, description="Serve beyond this machine without any token.")

    @field_validator("http")
    @classmethod
    def _address(cls, text: str | None) -> str | None:
        if text is not None and text.lstrip(":").isdigit():
            text = f"127.0.0.1:{text.lstrip(':')}"
        if text is not None:
            split_address(text)
        return text


class AlertOptions(Options):
    alert_volatility: float = Field(2.5, gt=1, description="Alert at so many times the forecast volatility.")
    alert_jump: float = Field(8.0, gt=1, description="Alert at so many usual one-minute moves.")
    alert_correlation: float = Field(0.15, gt=0, description="Alert when mean correlation moves this far past chance.")
    alert_stale_s: float = Field(120.0, gt=0, description="Alert when a busy symbol is silent for so long.")
    alert_rejected: float = Field(0.05, gt=0, description="Alert when this share of quotes is refused.")
    alert_lag: int = Field(100_000, ge=1, description="Alert when so many messages behind.")


class WatchOptions(AlertOptions, HttpOptions):
    snapshot_s: float = Field(60.0, ge=0, description="Seconds of event time between snapshots; 0 for none.")
