"""Streams assembled byte by byte, each with one fault."""

import random
import struct
from contextlib import suppress

import pytest

from codec_samples import CAT, EXT, NO_SIZE, OPTIONS, ORDER, PACK, RLE, STRIPE, samples
from seqcodecs import CorruptFileError, Error, LimitError, get, limits

# With one symbol in its table, a state never leaves the lower bound.
STATES_16 = struct.pack("<I", 1 << 15) * 4
STATES_8 = struct.pack("<I", 1 << 23) * 4
ONLY_A = b"A\0" + b"\1"  # the alphabet, and the frequency
HUGE = b"\x8f\xff\xff\xff\x7f"


def frame(flags, size, *parts):
    return bytes((flags, size)) + b"".join(parts)


def frame_4x8(order, size, body):
    return struct.pack("<BII", order, len(body), size) + body


def stored_runs(meta, literals):
    return bytes((2 * len(meta) + 1, len(literals))) + meta + literals


@pytest.mark.parametrize(
    ("name", "stream"),
    [
        ("rans4x8", frame_4x8(0, 5, b"A\x90\0\0" + STATES_8)),
        ("rans4x8", frame_4x8(1, 5, b"\0A\x90\0\0" + b"AA\x90\0\0" + b"\0" + STATES_8)),
        ("ransNx16", frame(0, 5, ONLY_A, STATES_16)),
        ("ransNx16", frame(ORDER, 5, b"\xa0", b"\0A\0", b"\0\0\1" * 2, STATES_16)),
        ("ransNx16", frame(RLE | CAT, 5, stored_runs(b"\1A\4", b"A"))),
        ("ransNx16", frame(PACK, 5, b"\1A\0")),
        (
            "ransNx16",
            frame(STRIPE, 5, b"\2\4\3", bytes((CAT | NO_SIZE,)), b"AAA", bytes((CAT | NO_SIZE,)), b"AA"),
        ),
        ("arith", frame(PACK | CAT, 5, b"\2?A\1", b"\x1f")),
    ],
)
def test_the_sound_forms(name, stream):
    assert get(name).decode(stream) == b"AAAAA"


@pytest.mark.parametrize("name", ["ransNx16", "arith"])
@pytest.mark.parametrize(
    ("stream", "cause"),
    [
        (frame(2, 1, b"A"), "a flag that the format does not have"),
        (frame(CAT, 5, b"AAAA"), "ends early"),
        (frame(PACK | CAT, 5, b"\0\1A"), "packed with no symbols"),
        (frame(PACK | CAT, 5, b"\x11", bytes(range(17)), b"\3AAA"), "more than 16"),
        (frame(PACK | CAT, 9, b"\2AC\1A"), "size does not fit"),
        (frame(PACK | CAT, 9, b"\2AC", HUGE), "size does not fit"),
        (frame(STRIPE, 5, b"\0"), "no streams"),
        (frame(STRIPE, 5, b"\2\1"), "ends early"),
        (frame(STRIPE, 5, b"\2", HUGE, b"\1"), "ends early"),
        (frame(STRIPE, 2, b"\2\4\3", frame(CAT, 2, b"AA"), frame(CAT, 1, b"A")), "size does not fit"),
    ],
)
def test_faults_in_the_frame(name, stream, cause):
    with pytest.raises(CorruptFileError, match=f"{name} data .*{cause}"):
        get(name).decode(stream)


@pytest.mark.parametrize(
    ("name", "stream", "cause"),
    [
        ("rans4x8", frame_4x8(2, 5, b"A\x90\0\0" + STATES_8), "an order"),
        ("rans4x8", frame_4x8(0, 5, b"A\x90\1\0" + STATES_8), "frequency table"),  # 4097
        ("rans4x8", frame_4x8(0, 5, b"C\1A\1\0" + STATES_8), "frequency table"),  # descending
        ("rans4x8", frame_4x8(0, 5, b"\xfe\1\xff\1\1\1\0" + STATES_8), "frequency table"),  # symbol 256
        ("rans4x8", frame_4x8(0, 5, b"A\x90\0\0" + bytes(16)), "first state"),
        ("rans4x8", frame_4x8(1, 9, b"\0A\x90\0\0\0" + STATES_8), "ends early"),  # no context A
        ("ransNx16", frame(0, 5, b"A\0\3", STATES_16), "frequency table"),  # not a power of two
        ("ransNx16", frame(0, 5, b"A\0\0", STATES_16), "frequency table"),
        ("ransNx16", frame(0, 5, b"A\0\xc0\0", STATES_16), "frequency table"),  # 8192
        ("ransNx16", frame(0, 5, b"AC\0", HUGE, b"\2", STATES_16), "frequency table"),  # wraps to 1
        ("ransNx16", frame(0, 5, b"\xfe\xff\1\0\1\1", STATES_16), "frequency table"),  # symbol 256
        ("ransNx16", frame(0, 5, ONLY_A, struct.pack("<I", 40_000) * 4), "first state"),
        ("ransNx16", frame(0, 5, ONLY_A, b"\xff" * 16), "first state"),
        ("ransNx16", frame(0, 99, b"AC\0\1\1", STATES_16), "ends early"),
        (
            "ransNx16",
            frame(ORDER, 5, b"\xb0", b"\0A\0", b"\0\0\1" * 2, STATES_16),
            "frequency table",
        ),  # 11 bits
        ("ransNx16", frame(ORDER, 5, b"\xa1", HUGE, b"\0"), "frequency table"),
        ("ransNx16", frame(ORDER, 5, b"\xa0", ONLY_A, STATES_16), "ends early"),  # no context 0
        ("ransNx16", frame(RLE | CAT, 5, stored_runs(b"\1A\5", b"A")), "run lengths"),
        ("ransNx16", frame(RLE | CAT, 5, stored_runs(b"\1A\3", b"A")), "run lengths"),
        ("ransNx16", frame(RLE | CAT, 5, stored_runs(b"\1A" + HUGE, b"A")), "run lengths"),
        ("ransNx16", frame(RLE | CAT, 1, stored_runs(b"\1A", b"A")), "run lengths"),
        ("ransNx16", frame(RLE | CAT, 1, stored_runs(b"\1A", b"CC")), "run lengths"),
        ("ransNx16", frame(RLE, 5, b"\x8f\xff\xff\xff\x7e", b"\1\0"), "run lengths"),
        ("arith", frame(0, 5, b"\2", b"\0\xff\xff\xff\xff\0\0"), "stands for no symbol"),
        ("arith", frame(0, 120, b"\2", b"\0\xff\xff\xff\xff\0\0"), "stands for no symbol"),
        ("arith", frame(RLE, 5, b"\2", b"\0\xff\xff\xff\xff\0\0"), "stands for no symbol"),
        ("arith", frame(RLE, 2, b"\1", b"\0\xf0\0\0\0\0\0"), "run lengths"),
        ("arith", frame(EXT, 5, b"not bzip2"), "bzip2 data cannot be decompressed"),
    ],
)
def test_faults_in_the_body(name, stream, cause):
    with pytest.raises(CorruptFileError, match=cause):
        get(name).decode(stream)


@pytest.mark.parametrize("name", OPTIONS)
def test_a_huge_size_is_refused_before_it_is_allocated(name):
    stream = frame_4x8(0, 2**32 - 1, b"") if name == "rans4x8" else b"\0" + HUGE
    with pytest.raises(LimitError, match="4,294,967,295 bytes"):
        get(name).decode(stream)


@pytest.mark.parametrize("name", ["ransNx16", "arith"])
def test_the_nesting_limit(name, monkeypatch):
    stream = frame(CAT, 2, b"AC")
    for _ in range(limits.nesting + 1):
        stream = frame(STRIPE, 2, bytes((1, len(stream))), stream)
    with pytest.raises(LimitError, match="'nesting' limit"):
        get(name).decode(stream)
    monkeypatch.setattr(limits, "nesting", limits.nesting + 1)
    assert get(name).decode(stream) == b"AC"


@pytest.mark.parametrize("name", OPTIONS)
def test_cuts_and_flips_under_every_option(name):
    codec, data, chance = get(name), samples()["short runs"], random.Random(4)
    for options in OPTIONS[name]:
        stream = codec.encode(data, **options)
        for end in (*range(30), *chance.sample(range(len(stream)), 10), len(stream) - 1):
            with pytest.raises(CorruptFileError):
                codec.decode(stream[:end])
        for position in (*range(40), *chance.sample(range(len(stream)), 10)):
            damaged = bytearray(stream)
            damaged[position] ^= 1 << chance.randrange(8)
            with suppress(Error):
                assert len(codec.decode(damaged, len(data))) == len(data)
