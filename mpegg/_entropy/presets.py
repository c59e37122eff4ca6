"""The entropy configurations that the encoder writes."""

from __future__ import annotations

from functools import cache

from mpegg._entropy.configuration import CABAC, GENIE_FLAGS_COUNT, LZMA, ZSTD, DescriptorConfiguration
from mpegg._entropy.descriptors import ALPHABETS, SUBSEQUENCE_COUNTS, TOKENTYPES, Descriptor
from seqcodecs._cabac import (
    BI,
    DIFF,
    EG,
    EQUALITY,
    LUT,
    MATCH,
    SEG,
    SUTU,
    TU,
    StreamParameters,
    SubsequenceParameters,
)

MODES = {"cabac": CABAC, "lzma": LZMA, "zstd": ZSTD}

_QV_SUBSEQUENCES = {False: 4, True: 10}  # room for two codebooks, or as many as Genie expects
_MOST_BINNED_LEVELS = 12
_RLE_GUARD_TOKENTYPE = 255
# Genie reads these words whatever a file signals. Subsequences that are not listed have 8 bits.
_WORD_SIZES = {
    Descriptor.POS: (32, 32),
    Descriptor.MMPOS: (8, 32),
    Descriptor.CLIPS: (32, 8, 8, 32),
    Descriptor.RLEN: (32,),
    Descriptor.PAIR: (8, 16, 32, 32, 16, 16, 32, 32),
    Descriptor.MMAP: (8, 8, 8, 16, 32),
    Descriptor.MSAR: (32, 32),
    Descriptor.RNAME: (32, 32),
    Descriptor.RFTP: (32,),
}


def quality_model(levels: int, count: int) -> tuple[int, int]:
    """The binarization and the coding order for `count` qualities that take `levels` different values.

    Truncated unary is exact but takes a bin for each rank, so it suits binned qualities only. Order 2 gains
    up to 4%, once there are enough symbols to pay for its table and to train its contexts.
    """
    return TU if levels <= _MOST_BINNED_LEVELS else EG, 2 if count >= 200_000 + 20 * levels**3 else 1


@cache
def configurations(
    entropy: str = "cabac", alphabet_id: int = 0, genie: bool = False, qualities: tuple[int, int] = (EG, 1)
) -> tuple[DescriptorConfiguration, ...]:
    """One for each descriptor. `qualities` comes from `quality_model`."""
    mode = MODES[entropy]
    counts = dict(enumerate(SUBSEQUENCE_COUNTS))
    counts[Descriptor.QV] = _QV_SUBSEQUENCES[genie or mode != CABAC]
    if genie:
        counts[Descriptor.FLAGS] = GENIE_FLAGS_COUNT
    if mode != CABAC:
        return tuple(
            DescriptorConfiguration(
                descriptor, mode, word_sizes=_WORD_SIZES.get(descriptor, (8,) * counts[descriptor])
            )
            for descriptor in Descriptor
        )
    models = _cabac_models(len(ALPHABETS[alphabet_id]), genie, qualities)
    return tuple(
        DescriptorConfiguration(
            descriptor,
            mode,
            tuple(enumerate(models[descriptor][: counts[descriptor]])),
            _RLE_GUARD_TOKENTYPE if descriptor in TOKENTYPES else 0,
        )
        for descriptor in Descriptor
    )


def with_repeats(configuration: DescriptorConfiguration) -> DescriptorConfiguration:
    """A configuration of qv under CABAC, with match coding for the qualities."""
    present, codebooks, (number, qualities), *others = configuration.subsequences
    streams = StreamParameters(SUTU, 16, 16, split_unit_size=4), *_ranked(8, 1).streams, *qualities.streams
    matched = number, SubsequenceParameters(streams, MATCH, match_buffer_size=0xFFFF)
    return configuration._replace(subsequences=(present, codebooks, matched, *others))


def _plain(stream: StreamParameters) -> SubsequenceParameters:
    return SubsequenceParameters((stream,))


def _repeating(values: StreamParameters) -> SubsequenceParameters:
    return SubsequenceParameters((StreamParameters(BI, 1, 1, 2), values), EQUALITY)


def _ranked(size: int, order: int, cmax: int = 0, binarization: int = TU) -> SubsequenceParameters:
    """A symbol's rank among those that follow its history. Under TU, what always follows costs nothing."""
    cmax = (cmax or (1 << size) - 1) if binarization == TU else 0
    return _plain(StreamParameters(binarization, size, size, order, cmax, subsym_transform=LUT))


def _cabac_models(
    letters: int, genie: bool, qualities: tuple[int, int]
) -> dict[int, list[SubsequenceParameters]]:
    """Chosen on Illumina DNA and RNA reads and on nanopore reads, aligned and not."""
    size = 32 if genie else 40
    golomb = StreamParameters(EG, size, size)
    number = _plain(golomb)
    signed = number if genie else _plain(StreamParameters(SEG, 41, 41))
    rising = _plain(StreamParameters(EG, 32, 32, subsym_transform=DIFF))
    # These learn a peak anywhere in their range, as read lengths and insert sizes have.
    length = _repeating(StreamParameters(SUTU, 32, 32, split_unit_size=4))
    distance = _repeating(StreamParameters(TU, 16, 4, 1, 15))
    flag, small, byte = _ranked(1, 1), _ranked(3, 1), _ranked(8, 1)
    base = _ranked(letters.bit_length(), 1, letters - 1)
    tokens = [byte, _plain(StreamParameters(TU, 8, 2, 2, 3))]
    quality = _ranked(7, qualities[1], binarization=qualities[0])
    return {
        Descriptor.POS: [_repeating(golomb), signed],
        Descriptor.RCOMP: [_ranked(2, 1, 2)],
        Descriptor.FLAGS: [flag] * GENIE_FLAGS_COUNT,
        Descriptor.MMPOS: [_ranked(1, 2), number],
        Descriptor.MMTYPE: [_ranked(2, 1, 2), base, base],
        Descriptor.CLIPS: [rising, _ranked(4, 1, 8), _ranked(letters.bit_length(), 1, letters), number],
        Descriptor.UREADS: [_ranked(letters.bit_length(), 2, letters - 1)],
        Descriptor.RLEN: [length],
        Descriptor.PAIR: [small, distance] + [number] * 6,
        Descriptor.MSCORE: [byte],
        Descriptor.MMAP: [number, number, flag, number, number],
        Descriptor.MSAR: tokens,
        # Order 0, since the alphabet of Table 113 has no room for the rtype of class HM.
        Descriptor.RTYPE: [_plain(StreamParameters(TU, 3, 3, 0, 6))],
        Descriptor.RGROUP: [byte],
        Descriptor.QV: [flag, small] + [quality] * (_QV_SUBSEQUENCES[True] - 2),
        Descriptor.RNAME: tokens,
        Descriptor.RFTP: [number],
        Descriptor.RFTT: [base],
    }
