"""Token-type blocks, assembled field by field from Tables 74 to 86, and as we write them."""

import random
import uuid

import pytest

import cabac_by_hand as by_hand
from mpegg._encode.kernels import Splitter
from mpegg._encode.payloads import block_encoder
from mpegg._entropy.configuration import CABAC, DescriptorConfiguration
from mpegg._entropy.descriptors import Descriptor
from mpegg._entropy.presets import configurations
from mpegg_by_hand import decode_strings
from seqcodecs import CorruptFileError, Error, LimitError, limits
from seqcodecs._cabac.parameters import BI, EG, MATCH, TU, StreamParameters, SubsequenceParameters

METHOD_0, METHOD_1 = StreamParameters(BI, 8, 8), StreamParameters(EG, 8, 4, 1)
METHODS = (0, SubsequenceParameters((METHOD_0,))), (1, SubsequenceParameters((METHOD_1,)))
BY_HAND = DescriptorConfiguration(Descriptor.MSAR, CABAC, METHODS, rle_guard_tokentype=0xEE)


def block(count, *sequences):
    return count.to_bytes(4) + len(sequences).to_bytes(2) + b"".join(sequences)


def cat(type_id, tokens):
    return bytes([type_id << 4 | 1, len(tokens), *tokens])


def numbers(*values):
    return b"".join(value.to_bytes(4) for value in values)


def joined(*strings):
    return b"".join(string + b"\0" for string in strings)


FIRST = cat(0, [1]), cat(1, numbers(0))


def test_worked_example():
    expected = {
        0x00: b"\1\1", 0x01: numbers(0, 1), 0x10: b"\2\x08", 0x12: b"r\0",
        0x20: b"\4\5", 0x24: numbers(1), 0x25: b"\1", 0x30: b"\x0a\x0a",
    }  # fmt: skip
    assert Splitter(True).sequences_of(b"r1\0r2\0") == expected
    lengths = StreamParameters(TU, 8, 8, cmax=255)
    matches = SubsequenceParameters((METHOD_0, lengths, StreamParameters(EG, 32, 32)), MATCH, 255)
    configuration = DescriptorConfiguration(Descriptor.RNAME, CABAC, ((0, matches), (1, matches)))
    payload = block_encoder(configuration).encode_strings(b"r1\0r2\0", True)
    start = "00000002 0008 03 02 00000004 00000000 00000006 00000002 c2e0 00000002 8af2 13 08"
    assert payload.startswith(bytes.fromhex(start))
    assert decode_strings(configuration, payload) == b"r1\0r2\0"
    zstd = configurations("zstd")[Descriptor.RNAME]
    payload = bytes.fromhex("28b52ffd2006310000 723100723200")
    assert decode_strings(zstd, payload) == b"r1\0r2\0"
    assert block_encoder(zstd).encode_strings(b"r1\0r2\0") == payload


def test_every_token_type():
    payload = block(
        6,
        cat(0, [1, 1, 1, 0, *numbers(3), 1, 1]),  # the distance of DUP lies among the types
        cat(1, numbers(0, 1, 2, 1, 1)),
        cat(0, [2, 3, 8, 8, 10]),
        cat(2, b"ab\0"),
        cat(3, b"#"),
        cat(0, [6, 7, 7, 7]),
        cat(6, numbers(98)),
        cat(7, [1, 2, 3]),
        cat(9, [4]),
        cat(0, [4, 5, 10, 8]),
        cat(4, numbers(4_000_000_000)),
        cat(5, [255]),
        cat(0, [10, 10, 10]),
    )
    first = b"ab00984000000000"
    expected = joined(first, b"#00994000000255", b"ab0100", first, b"ab01014000000000", b"")
    assert decode_strings(BY_HAND, payload) == expected


def test_strings_that_refer_only_to_the_one_before():
    payload = block(
        4,
        cat(0, [1] * 4),
        cat(1, numbers(0, 1, 1, 0)),
        cat(0, [2, 8, 8, 3]),
        cat(2, b"a_longer_word\0"),
        cat(3, b"#"),
        cat(0, [4, 5, 8, 10]),
        cat(4, numbers(99)),
        cat(5, [1]),
        cat(0, [10] * 3),
    )
    assert decode_strings(BY_HAND, payload) == joined(b"a_longer_word99", *[b"a_longer_word100"] * 2, b"#")


def test_every_method():
    payload = block(
        200,
        bytes([0x02, 0x81, 0x48, 0xEE, 0x81, 0x48, 1]),  # RLE: 200 times DIFF
        bytes([0x15, 0x86, 0x20, 0x23, 0x42, 0xEE, 0x81, 0x48, 0])  # X4: RLE, both CABAC methods, RLE
        + by_hand.stream(METHOD_0, [0] * 200)
        + by_hand.stream(METHOD_1, [0] * 200)
        + bytes([0, 0xEE, 0x81, 0x47, 1]),
        bytes([0x03, 0x81, 0x48]) + by_hand.stream(METHOD_0, [3] * 200),
        bytes([0x32, 0x81, 0x48, 0xEE, 0, 65, 0xEE, 0x81, 0x46, 66]),  # RLE: the guard itself, A, 198 times B
        bytes([0x00, 0x00, 0x10]),  # COP of sequence 1/0
        bytes([0x35, 0x81, 0x48, 0x11, 0x11]) + b"w" * 50 + b"x" * 50 + b"y" * 50 + b"z" * 50,
        bytes([0x04, 0x81, 0x48]) + by_hand.stream(METHOD_1, [10] * 200),
    )
    expected = joined(*map(bytes, zip(b"\xeeA" + b"B" * 198, b"wxyz" * 50, strict=True)))
    assert decode_strings(BY_HAND, payload) == expected


@pytest.mark.parametrize(
    ("payload", "fault"),
    [
        (block(2, *FIRST, cat(0, [10])), "string 2 needs a token"),
        (block(1, *FIRST, cat(0, [10, 10])), "1 bytes are left in token sequence 1/0"),
        (block(1, *FIRST, cat(0, [10])) + b"\0", "1 bytes are left at the end"),
        (block(1, *FIRST, cat(0, [2]), cat(2, b"a")), "needs a token"),
        (block(1, *FIRST, cat(0, [8])), "no fitting token"),
        (block(1, *FIRST, cat(0, [5]), cat(5, [1])), "no fitting token"),
        (block(1, *FIRST, cat(0, [9])), "not allowed"),
        (block(1, *FIRST, cat(0, [3]), cat(3, [0])), "not allowed"),
        (block(1, cat(0, [1]), cat(1, numbers(1))), "not before it"),
        (block(1, cat(0, [0, *numbers(0)])), "not before it"),
        (block(1, cat(1, numbers(0))), "before any token types"),
        (block(1, bytes([0x00, 0x00, 0x10])), "copies sequence 1/0"),
        (block(1, bytes([0x06, 1, 0])), "method_ID 6"),
        (block(1, bytes([0x05, 3, 0x11, 0x11])), "method_ID 5 cannot code its 3"),
        (block(1, bytes([0x02, 2, 0xEE, 3, 1])), "runs do not make 2"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_damaged_block(payload, fault):
    with pytest.raises(CorruptFileError, match=fault):
        decode_strings(BY_HAND, payload)


def test_limits(monkeypatch):
    with pytest.raises(LimitError, match="nesting"):
        decode_strings(BY_HAND, block(1, bytes([0x05, 0]) + b"\x55" * 20))
    configuration = configurations()[Descriptor.RNAME]
    payload = block_encoder(configuration).encode_strings(joined(*[b"a" * 1000] * 100))
    monkeypatch.setattr(limits, "block", 50_000)
    with pytest.raises(LimitError, match="block"):
        decode_strings(configuration, payload)


def names():
    rng = random.Random(0)
    yield [b"M1:%d:%04d:%d" % (1 + i // 99, i, rng.randrange(30_000)) for i in range(500)] * 2
    yield [str(uuid.UUID(int=rng.getrandbits(128))).encode() for _ in range(200)]
    yield [bytes(rng.choices(b"0019a.\xff", k=rng.randrange(30))) for _ in range(500)]
    yield [b"r%d" % (i if i // 40 % 2 else rng.randrange(10**6)) for i in range(200)]
    yield [b"", b"0", b"00", b"4294967296", b"9" * 40, b"a:1" * 200, b"099", b"100", b""]
    stems = [
        b"",
        b"H",
        b"M1:FLOW",
        b"M1:FLOWS",
        b"M1:FLOW2X",
        b"a:1" * 40 + b"z",
        *(b"cell%dx" % i for i in range(300)),
    ]
    yield [
        stem + rng.choice([b"", b":%03d" % i, b" x"])
        for i in range(900)
        for stem in rng.sample(stems[: 6 + i // 3], 2)
    ]


@pytest.mark.parametrize(
    "strings", list(names()), ids=["illumina", "nanopore", "noise", "spells", "edges", "stems"]
)
@pytest.mark.parametrize(("entropy", "genie"), [("cabac", False), ("cabac", True), ("lzma", True)])
def test_round_trip(strings, entropy, genie):
    configuration = configurations(entropy, genie=genie)[Descriptor.RNAME]
    assert decode_strings(
        configuration, block_encoder(configuration).encode_strings(joined(*strings), genie)
    ) == joined(*strings)


@pytest.mark.parametrize(("genie", "distances"), [(False, (0, 1, 2, 1, 3, 1)), (True, (0, 1, 1, 1, 1, 1))])
def test_a_name_differs_from_the_last_of_its_flow_cell(genie, distances):
    cells = b"H03FTALXX", b"H3FFJCCXX"
    strings = (b"M1:%s:%d" % (cells[cell], 100 + i) for i, cell in enumerate([0, 1, 0, 0, 1, 1]))
    assert Splitter(genie).sequences_of(joined(*strings))[0x01] == numbers(*distances)


def test_random_damage_is_refused_or_gives_the_claimed_count(monkeypatch):
    monkeypatch.setattr(limits, "block", 1 << 20)
    configuration = configurations()[Descriptor.RNAME]
    payload, rng, refused = (
        block_encoder(configuration).encode_strings(joined(*next(names())[480:540])),
        random.Random(3),
        0,
    )
    for _ in range(500):
        damaged = bytearray(payload)
        damaged[rng.randrange(len(damaged))] ^= 1 << rng.randrange(8)
        try:
            assert decode_strings(configuration, damaged).count(0) == int.from_bytes(damaged[:4])
        except Error:
            refused += 1
    assert refused > 100
