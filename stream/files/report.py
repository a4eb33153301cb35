"""What the user should hear about the files that were read."""

from collections import Counter
from collections.abc import Iterable
from itertools import islice

_EXAMPLES = 5


class Report:
    def __init__(self) -> None:
        self._notes: dict[str, list[str]] = {}
        self.bad_rows: Counter[str] = Counter()
        self._examples: dict[str, list[str]] = {}

    def note(self, file: str, text: str) -> None:
        """An assumption that was made. Files with the same note share one line."""
        if file not in (files := self._notes.setdefault(text, []))[-1:]:
            files.append(file)

    def bad(self, file: str, count: int, examples: Iterable[str]) -> None:
        self.bad_rows[file] += count
        kept = self._examples.setdefault(file, [])
        kept += islice(examples, _EXAMPLES - len(kept))

    def examples(self, file: str) -> str:
        return "; ".join(self._examples.get(file, ()))

    def take_lines(self) -> list[str]:
        """All that has not been taken before."""
        lines = [
            f"{files[0]}{f' and {len(files) - 1} more' if len(files) > 1 else ''}: {text}"
            for text, files in self._notes.items()
        ]
        for file, count in self.bad_rows.items():
            more = "; ..." if count > _EXAMPLES else ""
            lines.append(f"{file}: skipped {count:,} bad row{'s' * (count > 1)} ({self.examples(file)}{more})")
        self._notes, self.bad_rows, self._examples = {}, Counter(), {}
        return lines
