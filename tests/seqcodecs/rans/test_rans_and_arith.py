"""rANS 4x8, rANS Nx16 and the arithmetic coder: their options, and agreement with htscodecs."""

import htscodecs
import pytest
from hypothesis import given
from hypothesis import strategies as st

from codec_samples import (
    ALL_FLAGS,
    CAT,
    EXT,
    N32,
    NO_SIZE,
    OPTIONS,
    ORDER,
    PACK,
    RLE,
    STRIPE,
    runs,
    samples,
    skewed,
    walk,
)
from seqcodecs import CorruptFileError, get

FLAGGED = ["ransNx16", "arith"]
# Around the numbers of lanes, the smallest size for 32 of them, and the tiles of 64 rounds.
EDGE_SIZES = [*range(1, 70), 127, 128, 129, *range(999, 1060), 2047, 2048, 2049, 2080, 3072, 4127]
TRIED_BY_HTSLIB = [0, 1, 9, 64, 65, 128, 129, 192, 193]

peers = pytest.mark.parametrize("peer", htscodecs.libraries(), ids=repr)


@pytest.mark.parametrize("name", FLAGGED)
@pytest.mark.parametrize("sample", ["one byte", "one symbol", "short runs", "all symbols", "noise"])
def test_every_combination_of_flags(name, sample):
    codec, data = get(name), samples()[sample]
    for flags in ALL_FLAGS:
        assert codec.decode(codec.encode(data, flags=flags), len(data)) == data, flags
        assert codec.decode(codec.encode(b"", flags=flags), 0) == b"", flags


@peers
@pytest.mark.parametrize("name", OPTIONS)
@pytest.mark.parametrize("sample", samples())
def test_htscodecs_decodes_ours(peer, name, sample):
    codec, data = get(name), samples()[sample]
    for options in OPTIONS[name]:
        stream = codec.encode(data, **options)
        assert peer.decode(name, stream) == codec.decode(stream) == data, options


@peers
@pytest.mark.parametrize("name", OPTIONS)
def test_htscodecs_decodes_ours_at_every_edge(peer, name):
    codec, data = get(name), runs(3000, b"ACGT", 3)
    for options in OPTIONS[name]:
        if not options.get("flags", 0) & (CAT | EXT if name == "arith" else CAT):
            for size in EDGE_SIZES:
                stream = codec.encode(data[:size], **options)
                assert peer.decode(name, stream) == codec.decode(stream) == data[:size], (options, size)


@peers
@pytest.mark.parametrize("name", OPTIONS)
@pytest.mark.parametrize("sample", samples())
def test_we_decode_htscodecs(peer, name, sample):
    data = samples()[sample]
    wanted = {"rans4x8": [0, 1], "arith": TRIED_BY_HTSLIB}.get(name) or [
        flags | lanes for flags in TRIED_BY_HTSLIB for lanes in (0, N32)
    ]
    for flags in wanted:
        assert get(name).decode(peer.encode(name, data, flags=flags)) == data, flags


@peers
@pytest.mark.parametrize("name", OPTIONS)
@given(st.data())
def test_htscodecs_decodes_generated_data(peer, name, draw):
    repeats = draw.draw(
        st.lists(st.tuples(st.binary(min_size=1, max_size=9), st.integers(1, 900)), min_size=1)
    )
    data = b"".join(text * times for text, times in repeats)
    stream = get(name).encode(data, **draw.draw(st.sampled_from(OPTIONS[name])))
    assert peer.decode(name, stream) == get(name).decode(stream) == data


@peers
@pytest.mark.parametrize("position", [0, 16_383, 16_384, 30_000, 50_000])
def test_a_run_anywhere_among_many_literals(peer, position):
    """Runs are expanded in place, 16,384 literals at a time."""
    literals = skewed(50_000, range(40))
    data = literals[:position] + b"\xff" * 9000 + literals[position:]
    stream = peer.encode("ransNx16", data, flags=RLE)
    assert stream[0] & RLE
    assert get("ransNx16").decode(stream) == data


@peers
@pytest.mark.parametrize("flags", [0, ORDER, RLE, ORDER | RLE])
def test_arith_writes_the_bytes_of_htscodecs(peer, flags):
    """The specification leaves its encoder no choices."""
    data = samples()["qualities"] * 8  # Enough for each model to halve its counts.
    assert get("arith").encode(data, flags=flags) == peer.encode("arith", data, flags=flags)


@pytest.mark.parametrize(
    ("name", "flags"),
    [("ransNx16", flags) for flags in ALL_FLAGS if not flags & (STRIPE | CAT)]
    + [("arith", flags) for flags in ALL_FLAGS if not flags & (STRIPE | CAT | EXT)]
    + [("arith", EXT), ("arith", EXT | PACK)]
    + [(name, flags) for name in FLAGGED for flags in (STRIPE, CAT, CAT | PACK)],
)
def test_flags_that_apply_are_kept(name, flags):
    assert get(name).encode(runs(1500, b"ACGT", 40), flags=flags)[0] == flags


@pytest.mark.parametrize("name", FLAGGED)
def test_flags_that_cannot_apply_are_cleared(name):
    encode, noise = get(name).encode, samples()["noise"]
    assert encode(samples()["17 symbols"], flags=PACK)[0] == 0
    assert encode(noise, flags=ORDER | RLE) == bytes((CAT, 0x8B, 0x5C)) + noise
    assert encode(samples()["integers"], flags=STRIPE | ORDER | NO_SIZE)[0] == STRIPE


@pytest.mark.parametrize("name", FLAGGED)
def test_a_stream_with_no_size_needs_one(name):
    stream = get(name).encode(samples()["bases"], flags=NO_SIZE)
    with pytest.raises(CorruptFileError, match="does not state its size"):
        get(name).decode(stream)


@peers
@pytest.mark.parametrize("name", FLAGGED)
@pytest.mark.parametrize("stripes", [1, 2, 3, 4, 5, 32, 255])
def test_any_number_of_stripes(peer, name, stripes):
    for data in samples()["qualities"], samples()["zeros"]:
        stream = get(name).encode(data, flags=STRIPE | ORDER, stripes=stripes)
        assert (stream[0], stream[3]) == (STRIPE, stripes)
        assert peer.decode(name, stream) == get(name).decode(stream) == data


@pytest.mark.parametrize("name", FLAGGED)
@pytest.mark.parametrize("sample", samples())
def test_the_estimate_is_near_the_best_trial(name, sample):
    codec, data = get(name), samples()[sample]
    stream = codec.encode(data)
    assert stream == codec.encode(data, flags=codec.choose_flags(data))
    slack = 1.2 if name == "arith" else 1.05  # What an adaptive model will learn is harder to foresee.
    assert len(stream) <= slack * min(len(codec.encode(data, flags=flags)) for flags in TRIED_BY_HTSLIB) + 20


@pytest.mark.parametrize("name", FLAGGED)
def test_a_few_long_runs_take_a_few_bytes(name):
    assert len(get(name).encode(b"\x64" * 6000 + b"\x21" + b"\x64" * 4000)) < 30


def test_long_data_is_judged_by_a_sample_and_gets_32_lanes():
    codec = get("ransNx16")
    assert codec.choose_flags(walk(200_000)) == ORDER | N32
    assert codec.choose_flags(skewed(200_000, range(40))) == N32


@pytest.mark.parametrize(
    ("name", "options"),
    [("rans4x8", {"order": 2})]
    + [
        (name, options)
        for name in FLAGGED
        for options in ({"flags": 2}, {"flags": 256}, {"flags": -1}, {"stripes": 0}, {"stripes": 256})
    ],
)
def test_a_bad_option_is_named(name, options):
    with pytest.raises(ValueError, match=f"{name} {next(iter(options))} must be"):
        get(name).encode(b"data", **options)
