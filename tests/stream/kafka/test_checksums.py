"""Batches are built, and their checksums set, by aiokafka."""

import pytest
from aiokafka import TopicPartition, errors
from aiokafka.consumer import fetcher
from aiokafka.record.default_records import DefaultRecordBatchBuilder

from tickcov.stream.kafka.checksums import is_sound, use_quick_checksums


def batch(offset, size=3000):
    builder = DefaultRecordBatchBuilder(2, 0, 0, -1, -1, -1, 1 << 20)
    builder.append(0, 0, None, bytes([offset]) * size, [])
    return offset.to_bytes(8) + bytes(builder.build())[8:]


def offsets(data):
    use_quick_checksums()
    batches = fetcher.MemoryRecords(data)
    return [r.offset for r in fetcher.PartitionRecords(TopicPartition("t", 0), batches, None, 0, None, None, True, 0)]


@pytest.mark.parametrize("cut", [0, 5, 21, 1000])
def test_sound_batches_pass_though_the_last_is_cut_short(cut):
    data = batch(0) + batch(1) + batch(2)[:cut]
    assert is_sound(data)
    assert offsets(data) == [0, 1]


@pytest.mark.parametrize("size", [10, 3000])
@pytest.mark.parametrize("number", [0, 20, 39])
@pytest.mark.parametrize("byte", [17, 21, 30, -2])
def test_one_wrong_bit_in_any_batch_is_an_error(size, number, byte):
    batches = [bytearray(batch(offset, size)) for offset in range(40)]
    assert offsets(b"".join(batches)) == list(range(40))
    batches[number][byte] ^= 1
    with pytest.raises(errors.CorruptRecordException):
        offsets(b"".join(batches))


@pytest.mark.parametrize("length", [-12, -1, 0, 8])
def test_an_impossible_length_is_left_to_aiokafka(length):
    assert not is_sound(bytes(8) + length.to_bytes(4, signed=True) + batch(0)[12:])
