"""Results that are too large for one Kafka message, in parts, and the reader that joins them."""

import hashlib
import json

from pydantic import ValidationError

from tickcov.stream.errors import TickcovError
from tickcov.stream.messages import SCHEMA_VERSION, Forecast, Message, Realized, Rejected, Snapshot, Weights

# Escaping can double a part's text, and the broker's default limit is 1 MiB.
_WHOLE_BYTES, _PART_CHARACTERS = 900_000, 400_000
_KINDS: dict[str, type[Realized | Forecast | Weights | Snapshot | Rejected]] = {
    "weights": Weights,
    "model": Forecast,
    "measure": Realized,
    "by_symbol": Snapshot,
    "reason": Rejected,
}


class Part(Message):
    """The texts of parts 0 to `parts` - 1, joined, are a result's JSON, whose SHA-256 is `id`."""

    id: str
    part: int
    parts: int
    text: str


def encode(message: Message) -> list[bytes]:
    whole = message.model_dump_json(ensure_ascii=True)
    if len(whole) <= _WHOLE_BYTES:
        return [whole.encode()]
    digest, starts = hashlib.sha256(whole.encode()).hexdigest(), range(0, len(whole), _PART_CHARACTERS)
    return [
        Part(id=digest, part=part, parts=len(starts), text=whole[start : start + _PART_CHARACTERS])
        .model_dump_json()
        .encode()
        for part, start in enumerate(starts)
    ]


class ResultReader:
    """Turns the values of tickcov's result topics into results, whichever Kafka client fetched them."""

    def __init__(self) -> None:
        self._texts: dict[str, list[str]] = {}

    def read(self, value: bytes) -> Realized | Forecast | Weights | Snapshot | Rejected | None:
        """None while a result's parts are incomplete, or if reading began in the middle of them."""
        try:
            fields = json.loads(value)
            if fields["schema_version"] > SCHEMA_VERSION:
                raise TickcovError(f"the message has schema version {fields['schema_version']}; upgrade tickcov")
            if "parts" in fields:
                return self._add(Part.model_validate(fields))
            return next(kind for key, kind in _KINDS.items() if key in fields).model_validate(fields)
        except (ValueError, ValidationError, KeyError, TypeError, StopIteration) as error:
            raise TickcovError(f"this is not one of tickcov's result messages: {error!r}") from None

    def _add(self, part: Part) -> Realized | Forecast | Weights | Snapshot | Rejected | None:
        texts = self._texts.pop(part.id, []) if part.part else []
        if len(texts) != part.part:
            return None
        texts.append(part.text)
        if len(texts) < part.parts:
            self._texts[part.id] = texts
            return None
        whole = "".join(texts).encode()
        if hashlib.sha256(whole).hexdigest() != part.id:
            raise TickcovError("the parts of a result do not match its checksum")
        return self.read(whole)
