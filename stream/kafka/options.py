"""Settings of the commands that talk to Kafka."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from tickcov.stream.config import Options, Paired, split_address

PASSWORD_VARIABLE = "TICKCOV_SASL_PASSWORD"


def _topic_name(name: str) -> str:
    if not (
        0 < len(name) <= 200 and name.isascii() and all(c.isalnum() or c in "._-" for c in name) and name.strip(".")
    ):
        raise ValueError(f"a Kafka name is up to 200 letters, digits, dots, dashes and underscores, not {name!r}")
    return name


Name = Annotated[str, AfterValidator(_topic_name)]


class BrokerOptions(Options):
    bootstrap: str = Field(description="Kafka brokers, as HOST:PORT or several with commas.")
    topic: Name = Field(description="The topic of quotes.")
    security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = Field(
        "PLAINTEXT", description="How to connect."
    )
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] = Field("PLAIN", description="How to log in.")
    sasl_username: str | None = Field(None, description="The user to log in as.")
    sasl_password_file: Path | None = Field(
        None, description=f"A file that holds the password. Default: the variable {PASSWORD_VARIABLE}."
    )
    ssl_ca_file: Path | None = Field(None, description="Certificates to trust, as PEM. Default: the system's.")
    ssl_cert_file: Path | None = Field(None, description="This client's certificate, as PEM, for mutual TLS.")
    ssl_key_file: Path | None = Field(None, description="The key of that certificate, if in a file of its own.")

    @field_validator("bootstrap")
    @classmethod
    def _addresses(cls, text: str) -> str:
        for address in text.split(","):
            split_address(address)
        return text

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if ("SASL" in self.security_protocol) != (self.sasl_username is not None):
            raise ValueError("--sasl-username and a --security-protocol of SASL_SSL or SASL_PLAINTEXT go together")
        if (self.ssl_ca_file or self.ssl_cert_file) and "SSL" not in self.security_protocol:
            raise ValueError("certificates need a --security-protocol of SSL or SASL_SSL")
        return self


class FeedOptions(Options):
    prefix: Name = Field("tickcov", description="The first word of the result topics.")
    fields: Annotated[dict[Literal["ts", "symbol", "bid", "ask"], str], Paired] = Field(
        {}, description="The feed's own names, as ts=T,symbol=s,bid=b,ask=a."
    )
    time_unit: Literal["s", "ms", "us", "ns"] = Field("ns", description="Unit of times that are numbers.")
    exit_at_end: bool = Field(False, description="Read what the topic holds, finish what is due, and exit.")

    @property
    def field_names(self) -> dict[str, str]:
        return {role: role for role in ("ts", "symbol", "bid", "ask")} | dict(self.fields.items())

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        if len(set(self.field_names.values())) < 4:
            raise ValueError("--fields gives two roles the same name; a feed of single prices is not supported")
        return self


class RunOptions(Options):
    grace_s: float = Field(10.0, gt=0, description="Seconds of silence after which a partition is idle.")
    checkpoint_s: float = Field(10.0, gt=0, description="Seconds between checkpoints.")
    close_partial: bool = Field(False, description="With --exit-at-end, also close a session whose quotes stop early.")
    skip_lost: bool = Field(False, description="Go on past offsets that Kafka has deleted, flagging the session.")
    accept_new_settings: bool = Field(False, description="Apply changed settings to a session that is under way.")


class ProduceOptions(Options):
    partitions: int = Field(4, ge=1, le=10_000, description="Partitions of the topic, if it has to be created.")
    encoding: Literal["json", "arrow"] = Field("json", description="One JSON quote a message, or many as Arrow.")


class PackOptions(Options):
    to_topic: Name | None = Field(None, description="The topic of Arrow batches. Default: TOPIC.packed.")
