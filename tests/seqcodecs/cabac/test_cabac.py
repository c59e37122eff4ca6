"""CABAC against Genie's worked examples, and against streams assembled bin by bin from the text."""

import random
import re

import pytest

import cabac_by_hand as by_hand
import seqcodecs
from cabac_by_hand import wide
from seqcodecs import CorruptFileError, LimitError, limits
from seqcodecs._base.errors import UnrepresentableError
from seqcodecs._base.kernels import BitReader, BitWriter
from seqcodecs._cabac.kernels import BlockDecoder, SubsequenceDecoder, SubsequenceEncoder
from seqcodecs._cabac.parameters import (
    BI,
    DIFF,
    DTU,
    EG,
    EQUALITY,
    LUT,
    MATCH,
    MERGE,
    RLE,
    SDTU,
    SEG,
    SSUTU,
    STEG,
    SUTU,
    TEG,
    TU,
    StreamParameters,
    SubsequenceParameters,
)
from support import ROOT

BYTE = StreamParameters(BI, 8, 8)
GOLOMB = StreamParameters(EG, 8, 8)
EQUAL = SubsequenceParameters((StreamParameters(BI, 1, 1), GOLOMB), EQUALITY)
RUNS = SubsequenceParameters((GOLOMB, BYTE), RLE, rle_guard=3)
MATCHES = SubsequenceParameters((BYTE,) * 3, MATCH, match_buffer_size=4)


def plain(*args, **fields):
    return SubsequenceParameters((StreamParameters(*args, **fields),))


def decode(parameters, payload, width=8, alphabet=0):
    return BlockDecoder([SubsequenceDecoder(parameters, width, alphabet)]).decode(payload)[0]


def encode(parameters, symbols, width=8, alphabet=0):
    data = wide(symbols) if width == 8 else bytes(symbols)
    return len(symbols).to_bytes(4) + SubsequenceEncoder(parameters, alphabet).encode(data, width)


def framed(count, parameters, parts, **options):
    """A payload with transformed subsequences, assembled without the encoder."""
    bodies = [
        len(part).to_bytes(4) + (by_hand.stream(stream, part, **options) if part else b"")
        for stream, part in zip(parameters.streams, parts, strict=True)
    ]
    return count.to_bytes(4) + b"".join(len(body).to_bytes(4) + body for body in bodies[:-1]) + bodies[-1]


EXAMPLES = [
    (plain(BI, 8, 8), [0, 1, 2, 255], "00000004 fe10f617ff", 0),
    (plain(BI, 8, 8, bypass=True), [0, 1, 2, 255], "00000004 000101fcff80", 0),
    (plain(EG, 8, 8), [0, 1, 2, 255], "00000004 51fe00ff", 0),
    (plain(EG, 8, 8, subsym_transform=DIFF), [3, 4, 4, 10], "00000004 c587ae", 0),
    (plain(EG, 8, 4, subsym_transform=DIFF), [17, 19, 36], "00000003 9841ad", 0),
    (plain(SEG, 8, 8), [0, -3, 5], "00000003 682ff8", 0),
    (plain(TEG, 8, 8, cmax=2), [1, 2, 9], "00000003 58c3fc", 0),
    (plain(SUTU, 8, 8, split_unit_size=3), [200, 7], "00000002 1652be", 0),
    (plain(SDTU, 8, 8, cmax=3, split_unit_size=3), [2, -100], "00000002 3985ff80", 0),
    (plain(TU, 2, 2, 1, 3, subsym_transform=LUT), [2, 2, 2, 1, 2, 2, 3], "00000007 dd42d23ff0", 0),
    (
        plain(TU, 3, 3, 2, 4, subsym_transform=LUT),
        [0, 1, 2, 3, 4, 2, 2, 0],
        "00000008 ad3b610378340ed9c7c0",
        5,
    ),
    (EQUAL, [0, 5, 5, 3], "00000004 00000006 00000004 66f0 00000002 cabf20", 0),
    (EQUAL, [0, 0, 0], "00000003 00000006 00000003 26e0 00000000", 0),
    (RUNS, [7, 7, 7, 7, 9, 9, 9, 1, 1], "00000009 00000007 00000004 ca16f8 00000003 f78d4757", 0),
    (
        MATCHES,
        [1, 2, 3] * 4 + [1],
        "0000000d 00000008 00000003 fb4001f9 0000000c 00000007 fe10000016ddb1e0 00000004 fd22dd04a1",
        0,
    ),
]


@pytest.mark.parametrize(("parameters", "symbols", "payload", "alphabet"), EXAMPLES)
def test_worked_example(parameters, symbols, payload, alphabet):
    payload = bytes.fromhex(payload)
    assert decode(parameters, payload, 8, alphabet) == wide(symbols)
    assert encode(parameters, symbols, 8, alphabet) == payload
    if min(symbols) >= 0:
        assert decode(parameters, payload, 1, alphabet) == bytes(symbols)
        assert encode(parameters, symbols, 1, alphabet) == payload
    if len(parameters.streams) == 1:
        assert by_hand.stream(parameters.streams[0], symbols, alphabet) == payload[4:]


def test_open_final_run_is_read_and_the_closed_one_is_written():
    payload = bytes.fromhex("00000006 00000002 6afc 00000002 fd269c80")
    assert decode(RUNS, b"\0\0\0\4" + payload, 1) == bytes([1, 7, 7, 7])
    assert framed(4, RUNS, [[0, 3], [1, 7]])[4:] == payload
    assert encode(RUNS, [1, 7, 7, 7]) == framed(4, RUNS, [[0, 2], [1, 7]])


def random_stream(rng, binarization):
    """Parameters that the text allows, and symbols that fit them."""
    whole = binarization not in (BI, TU, EG, TEG)
    order = 0 if binarization in (SUTU, SSUTU, DTU, SDTU) else rng.randrange(3)
    size = rng.randint(2, 4 if order or binarization == TU else 40 if whole else 13)
    slots = 1 if whole else rng.randint(1, 3)
    transform = 0 if whole else rng.choice([0, LUT if order else DIFF])
    bypass = not order and rng.random() < 0.3
    p = StreamParameters(
        binarization,
        size * slots,
        size,
        order,
        cmax=2**size - 1
        if binarization == TU
        else rng.randint(1, 3) * (binarization in (TEG, STEG, DTU, SDTU)),
        split_unit_size=rng.randint(1, min(size - 1, 5)) * (binarization >= SUTU),
        subsym_transform=transform,
        share_subsym_lut=slots == 1 or transform != LUT or rng.random() < 0.5,
        share_subsym_prv=slots == 1 or not order or rng.random() < 0.5,
        share_subsym_ctx=slots > 1 and not bypass and rng.random() < 0.5,
        bypass=bypass,
    )
    if not bypass and rng.random() < 0.4:
        sets = 2 ** (size * order) * (1 if p.share_subsym_ctx else slots)
        count = sets * by_hand.contexts_per_subsymbol(p, 2**size) + rng.randrange(3)
        count += (3 * (size // 2) + size % 2) * (transform == LUT)
        values = bytes(rng.randrange(128) for _ in range(count))
        p = p._replace(initial_values=values, adaptive=rng.random() < 0.5)
    columns = [[rng.getrandbits(rng.randint(0, size - p.signed)) for _ in range(60)] for _ in range(slots)]
    columns = [sorted(column) if transform == DIFF else column for column in columns]
    symbols = [sum(part << size * i for i, part in enumerate(parts)) for parts in zip(*columns, strict=True)]
    return p, [-symbol if p.signed and rng.random() < 0.5 else symbol for symbol in symbols]


@pytest.mark.parametrize("binarization", range(10))
def test_every_configuration_matches_the_text(binarization):
    rng = random.Random(binarization)
    for _ in range(40):
        stream, symbols = random_stream(rng, binarization)
        parameters = SubsequenceParameters((stream,))
        payload = len(symbols).to_bytes(4) + by_hand.stream(stream, symbols)
        for width in {stream.width, 8}:
            assert decode(parameters, payload, width) == (wide if width == 8 else bytes)(symbols), stream
            assert encode(parameters, symbols, width) == payload, stream
        bits = BitWriter()
        parameters.write(bits)
        assert SubsequenceParameters.read(BitReader(bits.getvalue())) == parameters


@pytest.mark.parametrize(("binarization", "cmax"), [(TU, 255), (EG, 0)])
def test_a_row_of_every_byte_matches_the_text(binarization, cmax):
    parameters = plain(binarization, 8, 8, 1, cmax, subsym_transform=LUT)
    symbols = [symbol for value in range(256) for symbol in (0, value)]
    payload = len(symbols).to_bytes(4) + by_hand.stream(parameters.streams[0], symbols)
    assert encode(parameters, symbols, 1) == payload
    assert decode(parameters, payload, 1) == bytes(symbols)


@pytest.mark.parametrize("size", range(1, 9))
def test_tables_of_mostly_empty_rows_match_the_text(size):
    rng = random.Random(size)
    for order in (1, 1, 1, 2)[: 3 + (size < 7)]:
        parameters = plain(TU, size, size, order, 2**size - 1, subsym_transform=LUT)
        symbols = rng.choices(rng.choices(range(2**size), k=3), k=rng.choice((1, 5, 60)))
        payload = len(symbols).to_bytes(4) + by_hand.stream(parameters.streams[0], symbols)
        assert decode(parameters, payload, 1) == bytes(symbols)


@pytest.mark.parametrize(("order", "transform"), [(0, 0), (2, 0), (1, LUT), (2, LUT)])
@pytest.mark.parametrize("size", [1, 3])
def test_subsymbols_of_one_bit_match_the_text(size, order, transform):
    """Under a look-up table, BI takes a bin even where the row has one entry."""
    parameters = plain(BI, size, 1, order, subsym_transform=transform)
    for symbols in ([0, 1, 0, 0, 1, 0, 1, 0] * 5, random.Random(0).choices(range(2**size), k=99)):
        payload = len(symbols).to_bytes(4) + by_hand.stream(parameters.streams[0], symbols)
        assert encode(parameters, symbols, 1) == payload
        assert decode(parameters, payload, 1) == bytes(symbols)


def runs_of(rng, mean, values, count=9000):
    """Enough symbols for runs to be coded many bins at a time."""
    symbols = []
    while len(symbols) < count:
        symbols += [values[0]] * int(rng.expovariate(1 / mean)) + [rng.choice(values[1:])] * rng.choice(
            (1, 1, 9)
        )
    return symbols[:count]


@pytest.mark.parametrize("mean", [2, 9, 40, 3000, 10**6])
@pytest.mark.parametrize(
    "stream",
    [
        StreamParameters(TU, 3, 3, 1, 7, subsym_transform=LUT),
        StreamParameters(TU, 3, 3, 2, 7, subsym_transform=LUT),
        StreamParameters(TU, 3, 3, 1, 7, subsym_transform=LUT, adaptive=False),
        StreamParameters(TU, 3, 3, 1, 7, subsym_transform=LUT, initial_values=bytes([0, 127, 70, 30]) * 15),
        StreamParameters(TU, 3, 3, 1, 7, 0, LUT, adaptive=False, initial_values=bytes(range(0, 120, 2))),
        StreamParameters(EG, 3, 3, 2, subsym_transform=LUT),
        StreamParameters(TU, 3, 3, 0, 7),
        StreamParameters(TU, 4, 2, 2, 3),
        StreamParameters(EG, 32, 32),
    ],
)
def test_runs_match_the_text(stream, mean):
    rng, parameters = random.Random(mean), SubsequenceParameters((stream,))
    for values in ([0, 1, 6], [5, 0, 2]):
        symbols = runs_of(rng, mean, values)
        payload = len(symbols).to_bytes(4) + by_hand.stream(stream, symbols)
        for width in (1, 8):
            assert encode(parameters, symbols, width) == payload
            assert decode(parameters, payload, width) == (wide if width == 8 else bytes)(symbols)


@pytest.mark.parametrize("states", [range(64, 70), range(90, 128), range(128)], ids=str)
def test_fixed_odds_in_a_long_stream_match_the_text(states):
    """Some ranks are beyond the table, some rows reach cmax, and one has a single entry."""
    rng = random.Random(len(states))
    values = bytes(rng.choices(states, k=9 + 64 * 39))
    stream = StreamParameters(TU, 6, 6, 1, 39, 0, LUT, adaptive=False, initial_values=values)
    symbols = [*rng.choices(range(40), [1 + 999 * 0.6**n for n in range(40)], k=1 << 15), 39, 63, 0]
    parameters, payload = (
        SubsequenceParameters((stream,)),
        len(symbols).to_bytes(4) + by_hand.stream(stream, symbols),
    )
    assert encode(parameters, symbols, 1) == payload
    assert decode(parameters, payload, 1) == bytes(symbols)
    assert decode(parameters, payload, 8) == wide(symbols)
    with pytest.raises(UnrepresentableError, match="does not fit"):
        encode(parameters, [*symbols, *(symbol for value in range(64) for symbol in (1, value))], 1)
    for cut in (len(payload) // 2, len(payload) - 1):
        with pytest.raises(CorruptFileError):
            decode(parameters, payload[:cut], 1)


def test_no_run_needs_more_bits_of_fraction_than_its_table_has():
    source = (ROOT / "codecs/seqcodecs/_cabac/runs.pxd").read_text()
    bins, bits, first = (
        int(re.search(rf"{name} = (\d+)", source)[1])
        for name in ("RUN_BINS", "FRACTION_BITS", "FIRST_RUN_STATE")
    )
    for state in range(first, 63):
        for width in range(256, 511):
            shifts = 0
            for step in range(bins):
                width -= by_hand.RANGE_TAB_LPS[4 * min(state + step, 62) + (width >> 6 & 3)]
                width, shifts = (2 * width, shifts + 1) if width < 256 else (width, shifts)
            assert shifts <= bits


@pytest.mark.parametrize("count", [*range(1, 20), 47, 48, 1000])
def test_two_bypass_bins_match_the_text(count):
    parameters = plain(BI, 2, 2, bypass=True)
    for symbols in (random.Random(count).choices(range(4), k=count), [3] * count):
        payload = count.to_bytes(4) + by_hand.stream(parameters.streams[0], symbols)
        assert encode(parameters, symbols, 1) == payload
        assert decode(parameters, payload, 1) == bytes(symbols)
    with pytest.raises(UnrepresentableError, match="value 4 "):
        encode(parameters, [*symbols, 4, *symbols], 1)


def test_both_paths_through_a_look_up_table_agree_on_noise():
    """Under EG, initial values lead to the general path. Most noise has ranks beyond its row."""
    rng, outcomes = random.Random(4), set()
    for _ in range(400):
        stream = StreamParameters(rng.choice([TU, EG]), 2, 2, rng.randint(1, 2), rng.randint(1, 3), 0, LUT)
        noise, found = b"\x7f" + rng.randbytes(60) + bytes(2000), []
        payload = rng.choice((60, 9000)).to_bytes(4) + noise
        for each in (stream, stream._replace(initial_values=b"\x40" * 99)):
            with pytest.raises(CorruptFileError) as caught:
                decode(SubsequenceParameters((each,)), payload, 1)
            found.append("out of range" in caught.value.cause)
        assert found[0] == found[1]
        outcomes.add(found[0])
    assert outcomes == {True, False}


def test_configuration_fields_are_in_the_order_of_the_tables():
    fields = (
        "00000011 00000111"  # run-length coding, guard 7
        " 001 001000 000100 01 0 1"  # look-up table, sizes 8 and 4, order 1, own tables, shared history
        " 00001 0 00001111"  # TU, no bypass, cmax 15
        " 0 0000000000000010 1000000 0000011 1"  # not adaptive, two initial values, shared contexts
        " 000 100000 100000 00 01001 1 00000011 0100"  # SDTU of 32 bits in bypass, cmax_dtu 3, units of 4
    ).replace(" ", "")
    data = int(fields + "0" * (-len(fields) % 8), 2).to_bytes((len(fields) + 7) // 8)
    lengths = StreamParameters(TU, 8, 4, 1, 15, 0, LUT, False, True, True, False, False, b"\x40\x03")
    values = StreamParameters(SDTU, 32, 32, cmax=3, split_unit_size=4, bypass=True)
    assert SubsequenceParameters.read(BitReader(data)) == SubsequenceParameters(
        (lengths, values), RLE, rle_guard=7
    )


def test_merge_coding():
    streams = StreamParameters(SEG, 9, 9), StreamParameters(BI, 4, 4)
    parameters = SubsequenceParameters(streams, MERGE, merge_shifts=(4, 0))
    symbols = [0x123, -0x21, 0xF]
    payload = framed(3, parameters, [[0x12, -2, 0], [3, 1, 15]])
    assert decode(parameters, payload) == wide(symbols)
    assert encode(parameters, symbols) == payload
    with pytest.raises(CorruptFileError, match="merge coding do not make 3"):
        decode(parameters, framed(3, parameters, [[1, 2, 3], [3, 1]]))
    for lost in (-1, 1 << 12):
        with pytest.raises(UnrepresentableError):
            encode(parameters, [lost])


@pytest.mark.parametrize("adaptive", [True, False])
def test_a_cleared_adaptive_flag_is_read_whether_or_not_it_is_meant(adaptive):
    parameters = RUNS._replace(streams=tuple(stream._replace(adaptive=False) for stream in RUNS.streams))
    payload = framed(60, parameters, [[1] * 30, [5, 6] * 15], adaptive=adaptive)
    assert decode(parameters, payload, 1) == bytes([5, 5, 6, 6] * 15)


def test_an_empty_transformed_subsequence_may_have_no_count():
    payload = framed(1, MATCHES, [[], [0], [9]])
    assert decode(MATCHES, payload[:4] + bytes(4) + payload[12:], 1) == b"\x09"


@pytest.mark.parametrize(
    "parameters",
    [
        *(EQUAL, RUNS, MATCHES, plain(TU, 8, 8, 2, 255)),
        *(plain(TU, 8, 8, 2, 255, subsym_transform=LUT), plain(EG, 6, 6, 2, subsym_transform=LUT)),
    ],
)
def test_symbols_longer_than_a_chunk(parameters):
    symbols = bytes(random.Random(1).choices([0, 1, 2, 40], [9, 4, 2, 1], k=150_000))
    assert decode(parameters, encode(parameters, symbols, 1), 1) == symbols


@pytest.mark.parametrize(
    ("parameters", "count", "parts"),
    [
        (EQUAL, 2, [[0, 0], [1]]),
        (EQUAL, 2, [[1, 1], [1]]),
        (EQUAL, 1, [[0], [255]]),
        (RUNS, 2, [[2], [1]]),
        (RUNS, 5, [[4], [1]]),
        (RUNS, 2, [[1], [1, 2]]),
        (MATCHES, 3, [[2], [0, 2], [1]]),
        (MATCHES, 3, [[0], [0, 2], [1]]),
        (MATCHES, 3, [[1], [0, 9], [1]]),
        (MATCHES, 7, [[5], [0] * 5 + [2], [1] * 5]),
    ],
)
def test_transformed_subsequences_that_disagree(parameters, count, parts):
    with pytest.raises(CorruptFileError, match=f"do not make {count} symbols"):
        decode(parameters, framed(count, parameters, parts), 1)


@pytest.mark.parametrize(
    ("payload", "fault"),
    [
        ("00000004 fe10f617", "ends before its last symbol"),
        ("01000000 fe10f617ff", "ends before its last symbol"),
        ("00000002 fe10f617ff", "terminating bin"),
        ("00000004 fe10f617fe", "terminating bin"),
        ("00000004 fe10f617ff00", "1 bytes are left"),
        ("00000001 ff00", "offset above its range"),
    ],
)
def test_damaged_stream(payload, fault):
    with pytest.raises(CorruptFileError, match=fault):
        decode(plain(BI, 8, 8), bytes.fromhex(payload))


@pytest.mark.parametrize(
    ("parameters", "fault"),
    [
        (plain(10, 8, 8), "reserved binarization_ID"),
        (plain(BI, 8, 3), "subsymbols of 3 bits"),
        (plain(BI, 0, 0), "subsymbols of 0 bits"),
        (plain(BI, 8, 8, 3), "coding_order 3"),
        (plain(BI, 8, 8, subsym_transform=LUT), "look-up table"),
        (plain(SUTU, 8, 8), "split_unit_size 0"),
        (plain(BI, 8, 8, initial_values=bytes(7)), "7 contexts where 8"),
    ],
)
def test_meaningless_configuration(parameters, fault):
    with pytest.raises(CorruptFileError, match=fault):
        decode(parameters, bytes.fromhex("00000004 fe10f617ff"))


def test_limits():
    with pytest.raises(LimitError, match="contexts"):
        decode(plain(BI, 32, 32, 2), bytes.fromhex("00000004 fe10f617ff"))
    with pytest.raises(LimitError, match="block"):
        decode(plain(BI, 8, 8), bytes.fromhex("ffffffff fe10f617ff"))


def test_look_up_tables_count_against_the_limit(monkeypatch):
    parameters = plain(TU, 8, 8, 2, 255, subsym_transform=LUT)
    payload = encode(parameters, [1, 2, 3], 1)
    monkeypatch.setattr(limits, "block", 100_000)
    with pytest.raises(LimitError, match="look-up tables"):
        decode(parameters, payload, 1)


def test_a_history_outside_the_alphabet_is_refused():
    for parameters in (plain(BI, 3, 3, 1), plain(TU, 3, 3, 1, 7, subsym_transform=LUT)):
        payload = b"\0\0\0\2" + by_hand.stream(parameters.streams[0], [7], alphabet=5)
        with pytest.raises(CorruptFileError, match="outside its alphabet"):
            decode(parameters, payload, 1, alphabet=5)


@pytest.mark.parametrize(
    ("parameters", "symbols"),
    [
        (plain(BI, 8, 8), [256]),
        (plain(EG, 8, 8), [-1]),
        (plain(SEG, 8, 8), [128]),
        (plain(TU, 8, 8, cmax=3), [4]),
        (plain(EG, 8, 8, subsym_transform=DIFF), [5, 4]),
    ],
)
def test_a_value_that_does_not_fit_is_named(parameters, symbols):
    with pytest.raises(UnrepresentableError, match=f"value {symbols[-1]} "):
        encode(parameters, symbols)


def test_random_damage_is_refused_or_gives_the_claimed_count(monkeypatch):
    monkeypatch.setattr(limits, "block", 1 << 16)
    rng, refused = random.Random(2), 0
    for parameters, _, payload, alphabet in EXAMPLES * 40:
        damaged = bytearray.fromhex(payload)
        damaged[rng.randrange(len(damaged))] ^= 1 << rng.randrange(8)
        try:
            assert len(decode(parameters, damaged, 8, alphabet)) == 8 * int.from_bytes(damaged[:4])
        except seqcodecs.Error:
            refused += 1
    assert refused > 500


@pytest.mark.parametrize("order", range(3))
def test_codec_on_bytes(order):
    codec = seqcodecs.for_mpegg_mode(0)
    text = bytes(random.Random(order).choices(b"ACGT", k=20_000))
    assert len(codec.encode(text, order=order)) < len(text) * 0.45
    for data in (b"", b"\0", b"a" * 1000, bytes(range(256)), text):
        assert codec.decode(codec.encode(data, order=order), len(data)) == data
