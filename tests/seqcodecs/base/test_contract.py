"""What every codec promises."""

import array
import mmap
import random
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy
import pytest
from hypothesis import given
from hypothesis import strategies as st

import seqcodecs
from seqcodecs import CorruptFileError, LimitError, limits
from seqcodecs._base.registry import BUILT_IN

# Names that end in NUL suit the tokeniser, and the others take anything. 4,800 bytes in all.
DATA = b"".join(b"run7:%d:%04d\0" % (number % 4, number * 7) for number in range(400))


@pytest.fixture(scope="module", params=BUILT_IN)
def codec(request):
    return seqcodecs.get(request.param)


@pytest.fixture(scope="module")
def stream(codec):
    return codec.encode(DATA)


def mapped(data):
    memory = mmap.mmap(-1, len(data))
    memory.write(data)
    return memory


def test_it_is_a_named_codec(codec):
    assert isinstance(codec, seqcodecs.Codec)
    assert seqcodecs.get(codec.name) is codec
    assert repr(codec) == f"<codec {codec.name}>"


def test_it_compresses_and_gives_bytes(codec, stream):
    assert type(stream) is bytes
    assert len(stream) < 0.7 * len(DATA) or codec.name == "raw"
    for decoded in (
        codec.decode(stream),
        codec.decode(stream, len(DATA)),
        codec.decode(stream, size=len(DATA)),
    ):
        assert type(decoded) is bytes
        assert decoded == DATA


@pytest.mark.parametrize(
    "wrap",
    [
        bytearray,
        memoryview,
        mapped,
        lambda data: memoryview(b"<" + data + b">")[1:-1],
        lambda data: array.array("b", data),
        lambda data: numpy.frombuffer(data, numpy.uint8),
        lambda data: numpy.frombuffer(data, numpy.uint8).reshape(1, -1),
    ],
    ids=["bytearray", "memoryview", "mmap", "unaligned", "array", "numpy", "two dimensions"],
)
def test_any_buffer_will_do(codec, stream, wrap):
    data, encoded = wrap(DATA), wrap(stream)
    assert codec.encode(data) == stream
    assert codec.decode(encoded) == codec.decode(encoded, len(DATA)) == DATA
    assert (bytes(data), bytes(encoded)) == (DATA, stream)


def test_wide_items_count_as_their_bytes(codec, stream):
    assert codec.encode(array.array("I", DATA)) == stream


@pytest.mark.parametrize("wrong", ["text", 5, None, [1, 0]])
def test_what_is_not_a_buffer_is_refused(codec, wrong):
    for method in codec.encode, codec.decode:
        with pytest.raises(TypeError):
            method(wrong)


def test_buffers_are_given_back_after_an_error(codec, stream):
    buffer = bytearray(stream)
    with suppress(CorruptFileError):
        codec.decode(buffer, 1)
    buffer.clear()  # Raises BufferError while a view is left.
    assert not buffer


OPTIONS = {
    "raw": {},
    "gzip": {"level": 6},
    "bzip2": {"level": 9},
    "xz": {"level": 6},
    "zstd": {"level": 3, "few_matches": False},
    "rans4x8": {"order": 0},
    "ransNx16": {"flags": None, "stripes": 4},
    "arith": {"flags": None, "stripes": 4},
    "fqzcomp": {"lengths": None, "reverse": (), "level": 3},
    "tok3": {"level": 3, "arith": False},
    "cabac": {"order": 1},
}


def test_the_documented_options_are_taken(codec, stream):
    assert codec.encode(DATA, **OPTIONS[codec.name]) == stream


def test_any_other_option_is_refused_by_name(codec, stream):
    known = ", ".join(OPTIONS[codec.name]) or "none"
    for option in {"levle"}.union(*OPTIONS.values()):
        if option not in OPTIONS[codec.name]:
            for data in (DATA, b""):
                with pytest.raises(
                    TypeError, match=f"^{codec.name} has no option '{option}': it takes {known}$"
                ):
                    codec.encode(data, **{option: 1})
        with pytest.raises(TypeError, match=f"'{option}'"):
            codec.decode(stream, **{option: 1})


def test_empty_input(codec):
    empty = codec.encode(b"")
    assert codec.decode(empty) == codec.decode(empty, 0) == b""
    with pytest.raises(CorruptFileError):
        codec.decode(empty, 1)


@pytest.mark.parametrize("size", [0, 1, len(DATA) - 1, len(DATA) + 1])
def test_a_wrong_size_is_refused(codec, stream, size):
    with pytest.raises(CorruptFileError, match=f"{codec.name} data holds .* {size:,} .*are expected"):
        codec.decode(stream, size)


def test_a_cut_stream_is_refused(codec, stream):
    ends = {*range(40), *range(0, len(stream), 17), *range(len(stream) - 40, len(stream))}
    for end in ends.intersection(range(len(stream))):
        for size in (len(DATA),) if codec.name == "raw" else (len(DATA), None):
            with pytest.raises(CorruptFileError):
                codec.decode(stream[:end], size)


def test_a_damaged_stream_is_refused_or_keeps_its_size(codec, stream):
    chance = random.Random(3)
    for _ in range(150):
        damaged = bytearray(stream)
        damaged[chance.randrange(chance.choice((min(40, len(stream)), len(stream))))] ^= (
            1 << chance.randrange(8)
        )
        with suppress(seqcodecs.Error):
            assert len(codec.decode(damaged, len(DATA))) == len(DATA)


@pytest.mark.parametrize("size", [None, len(DATA)])
def test_the_block_limit(codec, stream, size, monkeypatch):
    monkeypatch.setattr(limits, "block", len(DATA) - 1)
    with pytest.raises(LimitError, match="'block' limit of 4,799"):
        codec.decode(stream, size)
    limits.block += 1
    assert codec.decode(stream, size) == DATA


def test_threads_can_share_it(codec):
    inputs = [DATA[12 * start :] * 4 for start in range(16)]
    expected = [codec.encode(data) for data in inputs]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(codec.encode, inputs)) == expected
        assert list(pool.map(codec.decode, expected)) == inputs


@given(repeats=st.lists(st.tuples(st.binary(max_size=40), st.integers(1, 200)), max_size=8))
def test_round_trip(codec, repeats):
    data = b"".join(text * times for text, times in repeats) + b"\0" * (codec.name == "tok3")
    assert codec.decode(codec.encode(data)) == data
