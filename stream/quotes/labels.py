"""Dictionary encoding of short labels, in a fraction of the time that pyarrow takes."""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from tickcov.estimators.arrays import Codes
from tickcov.estimators.jit import compiled, for_compiled_code

Bytes = NDArray[np.uint8]
_WORTH_COMPILED = 20_000
_LONGEST, _SLOTS, _MIX = 15, 1 << 15, 0x2545F4914F6CDD1D


def dictionary_encoded(column: pa.Array) -> pa.DictionaryArray:
    if len(column) < _WORTH_COMPILED or column.null_count or column.type not in (pa.string(), pa.binary()):
        return column.dictionary_encode()
    _, offsets, text = column.buffers()
    edges = np.frombuffer(offsets, np.int32, len(column) + 1, 4 * column.offset)
    return encoded_spans(np.frombuffer(text or b"", np.uint8), edges[:-1], edges[1:]) or column.dictionary_encode()


def if_one_label_a_chunk(column: pa.ChunkedArray) -> pa.DictionaryArray | None:
    """The column encoded at the speed of comparing memory, if no chunk mixes labels. Its offsets need not be valid."""
    if column.null_count or column.type not in (pa.string(), pa.binary()):
        return None
    numbers, codes, sizes = dict[bytes, int](), [], [len(chunk) for chunk in column.chunks if len(chunk)]
    for chunk in filter(len, column.chunks):
        _, offsets, text = chunk.buffers()
        edges, data = np.frombuffer(offsets, np.int32, len(chunk) + 1, 4 * chunk.offset), bytes(text or b"")
        width = int(edges[1])
        if width * len(chunk) > len(data) or not data.startswith(data[:width] * len(chunk)):
            return None
        if width <= 0 or edges.tobytes() != np.arange(0, width * len(edges), width, dtype=np.int32).tobytes():
            return None
        codes.append(numbers.setdefault(data[:width], len(numbers)))
    indices = np.repeat(np.array(codes, np.int32), np.array(sizes, np.int64))
    return pa.DictionaryArray.from_arrays(indices, pa.array(numbers, pa.binary()), safe=False)


def encoded_spans(text: Bytes, starts: Codes, ends: Codes) -> pa.DictionaryArray | None:
    """The labels `text[start:end]`, numbered as they first appear; None if they are too long or too many."""
    text, starts, ends = map(for_compiled_code, (text, starts, ends))
    codes, firsts = np.empty(len(starts), np.int32), np.empty(_SLOTS // 2, np.int32)
    if (count := _number(text, starts, ends, codes, firsts)) < 0:
        return None
    spans = zip(starts[firsts[:count]].tolist(), ends[firsts[:count]].tolist(), strict=True)
    labels = pa.array([text[start:end].tobytes() for start, end in spans], pa.binary())
    return pa.DictionaryArray.from_arrays(codes, labels, safe=False)


@compiled
def _number(text: Bytes, starts: Codes, ends: Codes, codes: Codes, firsts: Codes) -> int:
    """Fills in each row's code and each code's first row. A label and its length are packed into a key of two words."""
    keys, slots, count = np.empty((len(firsts), 2), np.int64), np.zeros(_SLOTS, np.int32), 0
    for row in range(len(starts)):
        low, high = np.int64(ends[row] - starts[row]), np.int64(0)
        if low > _LONGEST or count == len(firsts):
            return -1
        for at in range(np.uint32(starts[row]), np.uint32(ends[row])):
            low, high = low << 8 | text[at], high << 8 | (low >> 56 & 255)
        slot = ((low + 31 * high) * _MIX >> 40) & (_SLOTS - 1)
        code = slots[slot] - 1
        while code >= 0 and (keys[code, 0] != low or keys[code, 1] != high):
            slot = (slot + 1) & (_SLOTS - 1)
            code = slots[slot] - 1
        if code < 0:
            code, count = count, count + 1
            keys[code, 0], keys[code, 1], firsts[code], slots[slot] = low, high, row, count
        codes[row] = code
    return count
