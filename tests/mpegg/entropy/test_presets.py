"""The entropy configurations that we write: they hold every value, keep to the text, and compress."""

import gzip
import random

import pytest

import cramio
from cabac_by_hand import wide
from mpegg._encode.payloads import block_encoder
from mpegg._entropy.configuration import DescriptorConfiguration
from mpegg._entropy.descriptors import TOKENTYPES, Descriptor, alphabet_size, symbol_width
from mpegg._entropy.payload import block_decoder
from mpegg._entropy.presets import Models, configurations, quality_model
from seqcodecs._base.kernels import BitReader, BitWriter
from seqcodecs._cabac.parameters import EG, LUT, MERGE, NO_TRANSFORM, SUTU, TU
from support import BENCH, needs_shared

WORDS = configurations("zstd", genie=True)
# Below what the word or the alphabet could hold.
TOPS = {(1, 0): 2, (3, 0): 1, (8, 0): 6, (10, 2): 1, (12, 0): 6, (14, 0): 1, (14, 1): 7}
TOPS |= {(2, number): 1 for number in range(5)} | {(14, 2): 93, (14, 3): 93}
TOPS |= {(5, 0): 2**32 - 2, (7, 0): 2**32 - 1, (8, 1): 2**16 - 1, (9, 0): 255, (13, 0): 255}


def extreme_symbols(descriptor, number, alphabet_id, in_words):
    """Symbols that reach the ends of what the encoder may put in a subsequence."""
    top = 2 ** WORDS[descriptor].word_sizes[number] - 2 if in_words else 2**40 - 1
    if letters := alphabet_size(descriptor, number, alphabet_id):
        top = letters - 1
    top = TOPS.get((descriptor, number), top)
    low = 0
    if (descriptor, number) == (0, 1) and not in_words:
        low, top = -(top // 2), top // 2
    rng = random.Random(number)
    symbols = [low, top, *(rng.randint(low, top) for _ in range(50)), *[top] * 600]
    if (descriptor, number) == (5, 0):
        symbols.sort()
    return wide(symbols) if symbol_width(descriptor, number) == 8 else bytes(symbols)


@pytest.mark.parametrize("alphabet_id", [0, 1])
@pytest.mark.parametrize(
    ("entropy", "genie", "qualities", "shape"),
    [
        ("cabac", False, (TU, 1), {"few_records": True}),
        ("cabac", False, (EG, 1), {"long_reads": True}),
        ("cabac", False, (EG, 1), {}),
        ("cabac", False, (TU, 2), {}),
        ("cabac", True, (EG, 2), {}),
        ("cabac", True, (TU, 1), {}),
        ("zstd", True, (EG, 1), {}),
        ("lzma", False, (EG, 1), {}),
    ],
)
def test_presets_hold_every_value(entropy, genie, qualities, shape, alphabet_id):
    for configuration in configurations(
        entropy, alphabet_id, genie, Models(qualities=qualities, far_positions=True, **shape)
    ):
        descriptor, bits = configuration.descriptor, BitWriter()
        configuration._write(bits)
        assert DescriptorConfiguration._read(BitReader(bits.getvalue()), descriptor) == configuration
        if descriptor in TOKENTYPES:
            continue
        count = 4 if descriptor == Descriptor.QV else configuration.subsequence_count
        in_words = genie or entropy != "cabac"
        written = [extreme_symbols(descriptor, number, alphabet_id, in_words) for number in range(count)]
        references = bytes(index % 5 for index in range(652))
        payload = block_encoder(configuration, alphabet_id).encode(written, references)
        read = block_decoder(configuration, alphabet_id, count).decode(payload)
        assert [item if isinstance(item, bytes) else item.take(references) for item in read] == written


@pytest.mark.parametrize("alphabet_id", [0, 1])
@pytest.mark.parametrize("genie", [False, True])
@pytest.mark.parametrize("is_narrow", [False, True])
def test_presets_keep_to_the_bounds_that_our_decoder_does_not_enforce(is_narrow, genie, alphabet_id):
    """Those of 12.3.3.2, and the combinations on which implementations disagree."""
    models = Models(qualities=(TU, 2), low_qualities=is_narrow, short_reads=is_narrow, random_bases=is_narrow)
    for configuration in configurations("cabac", alphabet_id, genie, models):
        for number, parameters in configuration.subsequences:
            assert parameters.transform != MERGE
            if alphabet_size(configuration.descriptor, number, alphabet_id):
                assert parameters.transform == NO_TRANSFORM
            for stream in parameters.streams:
                assert stream.adaptive
                assert stream.cmax < 1 << stream.coding_subsym_size
                assert stream.subsym_transform != LUT or stream.coding_order
                assert stream.binarization < SUTU or not stream.coding_order
                assert not (stream.bypass and stream.coding_order)
                assert stream.output_symbol_size <= 32
                assert not (genie and stream.signed)


@pytest.mark.parametrize(
    ("levels", "count", "model"),
    [
        (4, 10**4, (TU, 1)),
        (7, 10**6, (TU, 2)),
        (40, 10**6, (EG, 1)),
        (40, 10**7, (EG, 2)),
        (94, 10**7, (EG, 1)),
    ],
)
def test_the_quality_model_follows_the_levels_and_the_count(levels, count, model):
    assert quality_model(levels, count) == model


def test_zstd_takes_long_repeats_and_leaves_those_of_chance():
    bases = bytes(random.Random(0).choices(range(4), k=200_000))
    assert len(block_encoder(WORDS[Descriptor.UREADS]).encode([bases])) < 2.15 / 8 * len(bases)
    assert len(block_encoder(WORDS[Descriptor.UREADS]).encode([bases[:2000] * 100])) < 2000


@needs_shared
@pytest.mark.filterwarnings("ignore:.*has no extras")
@pytest.mark.parametrize(("entropy", "genie_size"), [("cabac", 2_349_316), ("zstd", 2_813_090)])
def test_real_alignments_are_no_larger_than_with_genie(tmp_path, entropy, genie_size):
    reference, coded = tmp_path / "wgs.fa", tmp_path / "wgs.mgb"
    reference.write_bytes(gzip.decompress((BENCH / "wgs.fa.gz").read_bytes()))
    cramio.convert(BENCH / "wgs.bam", coded, reference=reference, entropy=entropy, extras=False)
    assert coded.stat().st_size <= genie_size
