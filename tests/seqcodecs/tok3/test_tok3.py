"""The name tokeniser: what it writes, assembled streams, and damage. The corpus is in test_vectors.py."""

import gzip
import random
import struct
import uuid
from contextlib import suppress

import htscodecs
import pytest
from hypothesis import given
from hypothesis import strategies as st

import seqcodecs
from seqcodecs import CorruptFileError, LimitError, limits
from seqcodecs._base.errors import UnrepresentableError
from seqcodecs._base.stream import uint7
from support import CORPUS, needs_shared

tok3 = seqcodecs.get("tok3")
TYPE, STRING, CHAR, DIGITS0, DZLEN, DUP, DIFF, DIGITS, DELTA, DELTA0, MATCH, NOP, END = range(13)
NEW, REPEAT = 128, 64
needs_htscodecs = pytest.mark.skipif(not htscodecs.libraries(), reason="needs htscodecs")


def joined(names):
    return b"".join((name.encode() if isinstance(name, str) else name) + b"\0" for name in names)


def written(data, **options):
    """Encode, and check that every decoder gives the names back."""
    stream = tok3.encode(data, **options)
    assert tok3.decode(stream) == data
    for peer in htscodecs.libraries():
        assert peer.decode("tok3", stream) == data, peer
    return stream


def illumina(chance):
    tile = f"{chance.randint(1, 2)}{chance.randint(1, 3)}{chance.randint(1, 16):02}"
    position = f"{chance.randrange(1000, 30000)}:{chance.randrange(1000, 30000)}"
    return f"A00123:45:HXXYZDSXX:{chance.randint(1, 4)}:{tile}:{position}"


def pacbio(chance):
    movie = random.Random(chance.randrange(8))
    run = f"m{movie.randrange(10**6)}_{movie.randrange(10**6)}_c{movie.randrange(10**30)}"
    return f"{run}/{chance.randrange(1 << 16)}/ccs"


# A name from a source of chance and its number, and the bits of information in it.
KINDS = {
    "illumina": (lambda chance, _: illumina(chance), 2 + 6.6 + 2 * 14.83),
    "barcoded": (lambda chance, _: illumina(chance) + "_" + "".join(chance.choices("ACGT", k=8)), 54.3),
    "pacbio": (lambda chance, _: pacbio(chance), 3 + 16),
    "nanopore": (lambda chance, _: str(uuid.UUID(int=chance.getrandbits(128), version=4)), 122),
    "mgi": (lambda chance, _: f"V300012345L1C00{chance.randint(1, 4)}R001{chance.randrange(1 << 20):07}", 22),
    "counted": (lambda _, number: f"SRR1234567.{999_000 + number}", 0),
    "padded": (lambda _, number: f"read{number:06}/1", 0),
    "pairs": (lambda _, number: f"r{random.Random(number // 2).randrange(1 << 16)}", 8),
}


def names_of(kind, count=3000):
    chance = random.Random(1)
    return joined(KINDS[kind][0](chance, number) for number in range(count))


@pytest.mark.parametrize("arith", [False, True])
@pytest.mark.parametrize("level", range(1, 10))
def test_every_level_and_coder(level, arith):
    data = names_of("illumina", 300) + names_of("pacbio", 100) + names_of("pairs", 100)
    assert written(data, level=level, arith=arith)[:9] == struct.pack("<IIB", len(data), 500, arith)


@pytest.mark.parametrize("options", [{}, {"level": 9, "arith": True}], ids=["normal", "archive"])
@pytest.mark.parametrize("kind", KINDS)
def test_names_take_little_more_than_their_information(kind, options):
    assert len(written(names_of(kind), **options)) < 1.1 * 3000 * KINDS[kind][1] / 8 + 600


@pytest.mark.parametrize("level", [3, 9])
@pytest.mark.parametrize(
    "names",
    [
        [""],
        ["", "", "a", ""],
        ["same"] * 50,
        ["0", "00", "1", "0", "01", "10", "000000000", "0000000000"],
        ["x999999999", "x1000000000", "x4294967295", "x4294967296", "x" + "9" * 40],
        [f"n{number:03}" for number in range(990, 1010)],
        [f"n{number}" for number in range(0, 3000, 255)] + [f"n{number}" for number in range(0, 3000, 256)],
        [f"n{number}" for number in range(40, -40, -1)],
        [
            ":".join(str(number * position * 7919 % 100_000) for position in range(200))
            for number in range(1, 30)
        ],
        ["".join(random.Random(seed).choices("AC-", k=254)) for seed in range(50)],
        [bytes(range(1, 256)), bytes(range(255, 0, -1)), b"\n", b"\xb1\xb2"],
        ["a" * 70_000, "a" * 70_000 + "1", "b"],
    ],
    ids=[
        "empty",
        "some empty",
        "all the same",
        "zeros",
        "beyond 32 bits",
        "padding outgrown",
        "largest delta",
        "falling",
        "more fields than positions",
        "no pattern",
        "every byte",
        "long",
    ],
)
def test_awkward_names(names, level):
    written(joined(names), level=level)


FRAGMENTS = st.sampled_from(["0", "00", "7", "8", "99", "100", "123456789", ":", "_", "/", "a", "Bc", " "])


@given(
    names=st.lists(st.lists(FRAGMENTS, max_size=7).map("".join), min_size=1, max_size=60),
    level=st.sampled_from([1, 3, 5, 9]),
    arith=st.booleans(),
)
def test_round_trip(names, level, arith):
    written(joined(names), level=level, arith=arith)


@needs_shared
@needs_htscodecs
@pytest.mark.parametrize(("level", "arith"), [(3, False), (9, True)])
def test_real_names_are_smaller_than_by_htscodecs(level, arith):
    paths = sorted((CORPUS / "codecs" / "gzip").glob("*.names.gz"))
    blocks = [gzip.decompress(path.read_bytes()).replace(b"\n", b"\0") for path in paths]
    ours = sum(len(written(block, level=level, arith=arith)) for block in blocks)
    for peer in htscodecs.libraries():
        assert ours < sum(len(peer.encode("tok3", block, level=level, arith=arith)) for block in blocks)


@needs_htscodecs
@pytest.mark.parametrize("kind", KINDS)
def test_what_htscodecs_writes(kind):
    data = names_of(kind, 300) + names_of("illumina", 20)
    for peer in htscodecs.libraries():
        assert tok3.decode(peer.encode("tok3", data, level=3)) == data


def test_what_it_cannot_hold():
    with pytest.raises(UnrepresentableError, match="end in NUL"):
        tok3.encode(b"one\0two")
    with pytest.raises(UnrepresentableError, match="at most 10,000,000 names"):
        tok3.encode(bytes(10_000_001))


@pytest.mark.parametrize("level", [0, 10])
def test_a_bad_level(level):
    with pytest.raises(ValueError, match="level must be from 1 to 9"):
        tok3.encode(b"a\0", level=level)


def words(*values):
    return struct.pack(f"<{len(values)}I", *values)


def by_hand(size, count, *streams):
    """Each of `streams` is its type with flags, and its bytes."""
    out = struct.pack("<IIB", size, count, 0)
    for kind, data in streams:
        stored = b"\x20" + uint7(len(data)) + bytes(data)
        out += bytes([kind]) + (bytes(data) if kind & REPEAT else uint7(len(stored)) + stored)
    return out


def test_every_type_of_token():
    names = joined(["ab007:4294967040", "ab012-4294967295", "ab007:4294967040", "ab007", "000000000012"])
    stream = by_hand(
        len(names),
        5,
        (NEW | TYPE, [DIFF, DIFF, DUP, DIFF, DIFF]),
        (DUP, words(2)),
        (DIFF, words(0, 1, 1, 0)),
        (NEW | TYPE, [STRING, MATCH, MATCH, NOP]),
        (STRING, b"ab\0"),
        (NEW | TYPE, [DIGITS0, DELTA0, MATCH, DIGITS0]),
        (DIGITS0, words(7, 12)),
        (DZLEN, [3, 12]),
        (DELTA0, [5]),
        (NEW | TYPE, [CHAR, CHAR, END, END]),
        (CHAR, b":-"),
        (NEW | TYPE, [DIGITS, DELTA]),
        (DIGITS, words(4294967040)),
        (DELTA, [255]),
        (NEW | TYPE, [END, END]),
    )
    assert tok3.decode(stream) == names


TWO_NAMES = (NEW | TYPE, [DIFF, DIFF]), (DIFF, words(0, 1))
BOTH_END = (NEW | TYPE, [END, END])


def test_implied_and_repeated_streams():
    streams = (NEW | CHAR, b"x"), (NEW | DIGITS, words(0)), (NEW | REPEAT | CHAR, [1, CHAR]), BOTH_END
    assert tok3.decode(by_hand(8, 2, *TWO_NAMES, *streams)) == b"x0x\0x0x\0"


@pytest.mark.parametrize(
    ("cause", "streams"),
    [
        ("missing or used up", []),
        ("missing or used up", [TWO_NAMES[0], (DIFF, words(0))]),
        ("missing or used up", [*TWO_NAMES, (NEW | CHAR, b"x")]),
        ("missing or used up", [*TWO_NAMES, (NEW | STRING, b"x"), BOTH_END]),
        ("missing or used up", [*TWO_NAMES, (NEW | DIGITS, b"123"), BOTH_END]),
        ("missing or used up", [*TWO_NAMES, (NEW | DIGITS0, words(1)), BOTH_END]),
        ("missing or used up", [*TWO_NAMES, (NEW | TYPE, [CHAR, CHAR]), (CHAR, b"x"), BOTH_END]),
        ("missing or used up", [*TWO_NAMES, (NEW | TYPE, [DIGITS, DELTA]), (DIGITS, words(1)), BOTH_END]),
        ("unknown or misplaced type", [(NEW | TYPE, [CHAR, CHAR])]),
        ("unknown or misplaced type", [*TWO_NAMES, (NEW | TYPE, [DUP, 200])]),
        ("not before it", [TWO_NAMES[0], (DIFF, words(0, 2))]),
        ("not before it", [(NEW | TYPE, [DIFF, DUP]), (DUP, words(0)), (DIFF, words(0))]),
        ("earlier name does not have", [*TWO_NAMES, (NEW | TYPE, [MATCH, MATCH])]),
        ("earlier name does not have", [*TWO_NAMES, (NEW | TYPE, [END, MATCH])]),
        ("earlier name does not have", [TWO_NAMES[0], (DIFF, words(0, 0)), (NEW | CHAR, b"x"), BOTH_END]),
        ("earlier name does not have", [*TWO_NAMES, (NEW | TYPE, [CHAR, DELTA]), (CHAR, b"1"), (DELTA, [1])]),
        ("run past", [*TWO_NAMES, (NEW | STRING, b"xy\0"), BOTH_END]),
        ("run past", [*TWO_NAMES, (NEW | DIGITS0, words(1)), (DZLEN, [255]), BOTH_END]),
        ("run past", [*TWO_NAMES, (NEW | TYPE, [DIGITS, DIGITS]), (DIGITS, words(1, 1234)), BOTH_END]),
        ("fall short", [*TWO_NAMES, BOTH_END]),
        ("no end among its 128", [*TWO_NAMES, *[(NEW | TYPE, [NOP, NOP])] * 127]),
        ("at position 128", [*TWO_NAMES, *[(NEW | TYPE, [NOP, NOP])] * 128]),
        ("at position -1", [(TYPE, [DIFF])]),
        ("of type 13", [(NEW | 13, [0])]),
        ("two streams", [*TWO_NAMES, TWO_NAMES[1]]),
        ("repeats a stream", [(NEW | REPEAT | TYPE, [0, TYPE])]),
        ("a stream of 99 bytes", [(NEW | TYPE, bytes(99))]),
    ],
)
def test_faults_are_named(cause, streams):
    with pytest.raises(CorruptFileError, match=cause):
        tok3.decode(by_hand(4, 2, *streams))


@pytest.mark.parametrize(
    ("head", "cause"), [((1, 2, 0), "2 names in 1 bytes"), ((1, 1, 2), "entropy coder 2")]
)
def test_a_bad_header(head, cause):
    with pytest.raises(CorruptFileError, match=cause):
        tok3.decode(struct.pack("<IIB", *head))


@pytest.mark.parametrize(("limit", "what"), [(5_000, "token streams"), (100_000, "the tokens of")])
def test_tokens_count_against_the_slice_limit(limit, what, monkeypatch):
    stream = tok3.encode(names_of("illumina"))
    monkeypatch.setattr(limits, "slice", limit)
    with pytest.raises(LimitError, match=what):
        tok3.decode(stream)


def test_every_byte_of_a_stream_damaged():
    data = names_of("pairs", 6) + names_of("padded", 5) + names_of("pacbio", 2)
    stream = tok3.encode(data)
    for at in range(len(stream)):
        for byte in (0, 255, stream[at] ^ 1, stream[at] ^ 8, stream[at] ^ 128):
            with suppress(CorruptFileError):
                assert len(tok3.decode(stream[:at] + bytes([byte]) + stream[at + 1 :], len(data))) == len(
                    data
                )
