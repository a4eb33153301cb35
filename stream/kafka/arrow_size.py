"""How large an Arrow IPC stream would be once decoded, found without decoding it."""

import struct

import pyarrow as pa

_DICTIONARY, _RECORDS = 2, 3


def decoded_bytes(stream: bytes) -> int:
    """A small compressed message can expand a thousandfold, and pyarrow has no limit to set on that.

    The fields read here are those of Message.fbs in the Arrow format.
    """
    total = 0
    for message in pa.ipc.MessageReader.open_stream(stream):
        flat, body = message.metadata.to_pybytes(), message.body
        root = _follow(flat, 0)
        kind, header = _field(flat, root, 1), _field(flat, root, 2)
        if not (kind and header and flat[kind] in (_DICTIONARY, _RECORDS)):
            continue
        batch = _follow(flat, header)
        if flat[kind] == _DICTIONARY:
            batch = _follow(flat, _field(flat, batch, 1))
        rows, buffers, compression = (_field(flat, batch, slot) for slot in (0, 2, 3))
        total += max(struct.unpack_from("<q", flat, rows)[0], 0) if rows else 0
        if not (compression and buffers):
            total += body.size
            continue
        vector = _follow(flat, buffers)
        for index in range(struct.unpack_from("<I", flat, vector)[0]):
            offset, length = struct.unpack_from("<qq", flat, vector + 4 + 16 * index)
            # A compressed buffer starts with its full length.
            total += max(struct.unpack_from("<q", body, offset)[0], length) if length > 0 else 0
    return total


def _follow(flat: bytes, at: int) -> int:
    return int(at + struct.unpack_from("<I", flat, at)[0])


def _field(flat: bytes, table: int, slot: int) -> int:
    """Where a FlatBuffers table keeps a field, or 0 if it is absent."""
    directory = table - struct.unpack_from("<i", flat, table)[0]
    if 4 + 2 * slot >= struct.unpack_from("<H", flat, directory)[0]:
        return 0
    offset = struct.unpack_from("<H", flat, directory + 4 + 2 * slot)[0]
    return int(table + offset) if offset else 0
