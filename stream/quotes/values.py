"""Columns of prices and symbols, in whatever form, to arrays."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tickcov.estimators.arrays import Codes, Floats, Mask
from tickcov.stream.config import is_symbol
from tickcov.stream.errors import TickcovError
from tickcov.stream.quotes.labels import dictionary_encoded

DecimalMark = Literal[".", ","]
MISSING = ["", "NA", "N/A", "n/a", "#N/A", "NULL", "null", "None", "NaN", "nan", "NAN", "-", "\\N"]
_EXPONENT = r"(?:[eE][+-]?\d{1,3})?"


def is_text(kind: pa.DataType) -> bool:
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    return str(kind).removeprefix("large_").removesuffix("_view") in ("string", "binary")


def as_text(column: pa.Array) -> pa.Array:
    """Trimmed strings. Bytes that are not UTF-8 become U+FFFD, which no time or number holds."""
    if pa.types.is_dictionary(column.type):
        return as_text(column.dictionary).take(column.indices)
    try:
        text = column.cast(pa.string())
    except pa.ArrowInvalid:
        text = pc.replace_substring_regex(column.cast(pa.binary()), r"[^\x00-\x7f]", "\ufffd").cast(pa.string())
    except pa.ArrowNotImplementedError:
        raise TickcovError(f"values of type {column.type} cannot be read") from None
    return pc.utf8_trim_whitespace(text)


@dataclass
class NumberReader:
    """Reads one source's numbers, and remembers its decimal mark once some number has shown it."""

    decimal: DecimalMark | None = None

    def read(self, column: pa.Array) -> tuple[Floats, Mask | None]:
        """The values, NaN where missing, and which of them were written but are no number."""
        kind = column.type
        if pa.types.is_float32(kind):  # By way of text, so that 182.01 stays 182.01.
            column = column.cast(pa.string())
        elif is_text(kind):
            return self._from_text(as_text(column))
        elif pa.types.is_decimal(kind):
            column = column.cast(pa.string())
        elif not (pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_null(kind)):
            raise TickcovError(f"values of type {kind} cannot be read as numbers")
        return column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False), None

    def settle(self, text: pa.Array) -> None:
        """Learn the decimal mark from these numbers; an error if they could be read both ways."""
        if self.decimal is not None:
            return
        grouped = pc.match_substring_regex(text, r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$")
        telling = text.filter(pc.invert(grouped))
        commas, points = (pc.sum(pc.match_substring_regex(telling, rf"[{m}]\d+{_EXPONENT}$")).as_py() for m in ",.")
        if commas or points:
            self.decimal = "," if commas > points else "."
        elif len(doubtful := text.filter(pc.and_(grouped, pc.match_substring(text, ",")))):
            raise TickcovError(
                f"the comma in {doubtful[0].as_py()} could mark decimals or thousands; give --decimal , or ."
            )

    def _from_text(self, text: pa.Array) -> tuple[Floats, Mask | None]:
        text = pc.replace_substring_regex(text, r"^[$€£¥]\s*|\s*[$€£¥]$", "")
        text = pc.replace_substring(text, "\u2212", "-")
        self.settle(text)
        mark, other = (",", ".") if self.decimal == "," else (".", ",")
        separator = f"[{other}'\u2019 \u00a0\u202f]"
        whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{separator}\d{{3}})+)"
        number = rf"^[+-]?(?:(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+){_EXPONENT}|(?i:inf|infinity))$"
        valid = pc.match_substring_regex(text, number).fill_null(False)
        plain = pc.replace_substring(pc.replace_substring_regex(text, separator, ""), mark, ".")
        values = pc.if_else(valid, plain, None).cast(pa.float64()).to_numpy(zero_copy_only=False)
        fine = pc.or_(valid, pc.is_in(text.fill_null(""), pa.array(MISSING)))
        return values, ~fine.to_numpy(zero_copy_only=False)


@dataclass
class SymbolReader:
    """Reads one source's symbols. Bytes that are not UTF-8 are read in `fallback_encoding`, if any."""

    fallback_encoding: str | None = None
    used_fallback: bool = False

    def read(self, column: pa.Array) -> tuple[Codes, list[str]]:
        """Codes into the list of names, and -1 where the symbol is missing or unfit."""
        if not is_text(column.type):
            column = as_text(column)
        encoded = dictionary_encoded(column)
        numbers: dict[str, int] = {}
        names = [self._name(value) for value in encoded.dictionary.to_pylist()]
        codes = [numbers.setdefault(name, len(numbers)) if is_symbol(name) else -1 for name in names]
        indices = encoded.indices.cast(pa.int32())
        indices = (indices.fill_null(-1) if indices.null_count else indices).to_numpy()
        return indices if len(numbers) == len(names) else np.array([*codes, -1], np.int32)[indices], list(numbers)

    def _name(self, value: str | bytes | None) -> str:
        if not isinstance(value, bytes):
            return (value or "").strip()
        try:
            return value.decode().strip()
        except UnicodeDecodeError:
            if self.fallback_encoding is None:
                return ""
            self.used_fallback = True
            return value.decode(self.fallback_encoding, "replace").strip()
