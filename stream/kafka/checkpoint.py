"""The open sessions and the offsets that they reflect, saved together in the store's `live` folder."""

import hashlib
import io
import json
from datetime import date
from pathlib import Path
from typing import Any, BinaryIO, cast

import numpy as np

from tickcov.stream.engine.history import changed_settings
from tickcov.stream.engine.pipeline import Pipeline
from tickcov.stream.engine.spill import Extent, TickFile
from tickcov.stream.errors import TickcovError
from tickcov.stream.kafka.broker import log
from tickcov.stream.store.durable import replace_file

CHECKPOINT_VERSION = 1
_KEPT = 2
_DIGEST_BYTES = 32
# The settings that have already shaped an open session's ticks.
_STATE_SETTINGS = {
    "calendar",
    "symbols",
    "cleaning",
    "lateness_s",
    "max_spread",
    "max_move",
    "confirm_quotes",
    "spread_multiple",
    "spike_multiple",
}


class _RefusalError(TickcovError):
    """A sound checkpoint that must not be used, as opposed to a damaged one."""


class Checkpoints:
    """Each is the SHA-256 of a NumPy archive, then the archive. Tick logs are shared, and only grow."""

    def __init__(self, folder: Path, topic: str) -> None:
        self._folder, self._topic = folder, topic
        folder.mkdir(exist_ok=True)

    def tick_file(self, session: date) -> TickFile:
        return TickFile(cast(BinaryIO, (self._folder / f"{session}.ticks").open("a+b")), lasting=True)

    def save(self, pipeline: Pipeline, position: dict[str, Any]) -> None:
        intake, sessions, arrays = pipeline.intake, {}, dict[str, Any]()
        for label, opened in intake.open.items():
            opened.ticks.sync()
            sessions[str(label)] = {"extents": opened.ticks.extents, "flags": opened.flags}
            arrays |= {f"{label}/{name}": array for name, array in opened.state.save().items()}
        summary = {
            "format_version": CHECKPOINT_VERSION,
            "topic": self._topic,
            "settings": _state_settings(pipeline),
            "names": intake.names,
            "sessions": sessions,
            "position": position,
        }
        archive = io.BytesIO()
        arrays |= {"summary": np.frombuffer(json.dumps(summary).encode(), np.uint8), "newest_ns": intake.gate.newest_ns}
        np.savez(archive, **arrays)
        earlier, content = self._paths(), archive.getvalue()
        number = int(earlier[0].stem) + 1 if earlier else 1
        replace_file(self._folder / f"{number:012d}.checkpoint", hashlib.sha256(content).digest() + content)
        for path in earlier[_KEPT - 1 :]:
            path.unlink()
        for path in self._folder.glob("*.ticks"):
            if path.stem <= str(intake.closed_through):
                path.unlink()

    def restore(self, pipeline: Pipeline, accept_new_settings: bool) -> dict[str, Any]:
        """Loads the newest sound checkpoint, and returns its position; an empty one if there is none."""
        for path in self._paths():
            try:
                return self._load(path, pipeline, accept_new_settings)
            except _RefusalError:
                raise
            except TickcovError as error:
                log.warning("%s; going back to the checkpoint before, or else to the topic's beginning", error)
                pipeline.discard_open()
                pipeline.intake.restore([], np.empty(0, np.int64))
                path.unlink()
        return {}

    def _paths(self) -> list[Path]:
        return sorted(self._folder.glob("[0-9]*.checkpoint"), reverse=True)

    def _load(self, path: Path, pipeline: Pipeline, accept_new_settings: bool) -> dict[str, Any]:
        content, intake = path.read_bytes(), pipeline.intake
        if hashlib.sha256(content[_DIGEST_BYTES:]).digest() != content[:_DIGEST_BYTES]:
            raise TickcovError(f"the checkpoint {path} is damaged")
        arrays = dict(np.load(io.BytesIO(content[_DIGEST_BYTES:]), allow_pickle=False))
        summary = json.loads(arrays["summary"].tobytes())
        if summary["format_version"] > CHECKPOINT_VERSION:
            raise _RefusalError(f"the checkpoint {path} is from a newer tickcov; upgrade")
        if summary["topic"] != self._topic:
            raise _RefusalError(
                f"this store follows the topic {summary['topic']}, not {self._topic}; "
                f"use a new store, or delete {self._folder} to read {self._topic} from its beginning"
            )
        # A session that has reached the store since is finished, whatever the checkpoint holds of it.
        sessions = {label: saved for label, saved in summary["sessions"].items() if label > str(intake.closed_through)}
        changed = [name.replace("_", "-") for name in changed_settings(summary["settings"], _state_settings(pipeline))]
        if sessions and changed and (not accept_new_settings or "calendar" in changed):
            before = "; ".join(f"--{name} was {summary['settings'][name.replace('-', '_')]}" for name in changed)
            raise _RefusalError(
                f"the session {min(sessions)} is under way with other settings ({before}). Finish it with those, "
                "or give --accept-new-settings to apply the new ones from here, flagged"
            )
        intake.restore(summary["names"], arrays["newest_ns"])
        for label, saved in sessions.items():
            opened = intake.start(next(pipeline.calendar.starting(date.fromisoformat(label))))
            opened.flags += saved["flags"] + [f"settings-changed:{name}" for name in changed]
            own = {name.partition("/")[2]: array for name, array in arrays.items() if name.startswith(label)}
            opened.state.restore(own, [opened.ticks.adopt(Extent(*extent)) for extent in saved["extents"]])
        return dict(summary["position"])


def _state_settings(pipeline: Pipeline) -> dict[str, Any]:
    return pipeline.settings.model_dump(mode="json", include=_STATE_SETTINGS) | {"calendar": pipeline.calendar.name}
