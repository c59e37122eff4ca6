"""The entropy configurations that the encoder writes."""

from __future__ import annotations

from functools import lru_cache

from mpegg._entropy.configuration import CABAC, GENIE_FLAGS_COUNT, LZMA, ZSTD, DescriptorConfiguration
from mpegg._entropy.descriptors import ALPHABETS, SUBSEQUENCE_COUNTS, TOKENTYPES, Descriptor
from seqcodecs._base import Structure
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
_SURE_OF_ZERO, _EVEN_ODDS = 0, 64  # context_initialization_value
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


class Models(Structure, kw_only=True):
    """What the CABAC configurations of an access unit may rely on."""

    qualities: tuple[int, int] = (EG, 1)  # from `quality_model`
    low_qualities: bool = False  # all below 64, which makes the look-up table of order 2 a quarter as long
    repeated_qualities: bool = False  # worth match coding
    quality_odds: bytes = b""  # context_initialization_values for low qualities, which then do not adapt
    long_reads: bool = (
        False  # Their lengths vary, and edits and the N of a read with no SEQ come in hundreds.
    )
    short_reads: bool = False  # of 255 bases at most
    random_bases: bool = False  # ureads has no N, and nothing that contexts could learn
    far_positions: bool = False  # pos_40_bits_flag
    few_records: bool = False  # too few to pay for a long look-up table, or for a transform
    short_steps: bool = False  # under global assembly: pos is below 65,536, and mmpos below 256


def quality_model(levels: int, count: int, are_low: bool = False) -> tuple[int, int]:
    """The binarization and the coding order for `count` qualities that take `levels` different values.

    Truncated unary is exact but takes a bin for each rank, so it suits binned qualities only. Order 2 gains
    up to 4%, once there are enough symbols to pay for its table and to train its contexts.
    """
    enough = (50_000 if are_low else 200_000) + 20 * levels**3
    return TU if levels <= _MOST_BINNED_LEVELS else EG, 2 if count >= enough else 1


@lru_cache(maxsize=256)
def configurations(
    entropy: str = "cabac",
    alphabet_id: int = 0,
    genie: bool = False,
    models: Models = Models(),  # noqa: B008
) -> tuple[DescriptorConfiguration, ...]:
    """One for each descriptor."""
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
    chosen = _cabac_models(len(ALPHABETS[alphabet_id]), genie, models)
    return tuple(
        DescriptorConfiguration(
            descriptor,
            mode,
            tuple(enumerate(chosen[descriptor][: counts[descriptor]])),
            _RLE_GUARD_TOKENTYPE if descriptor in TOKENTYPES else 0,
        )
        for descriptor in Descriptor
    )


def _with_repeats(qualities: SubsequenceParameters) -> SubsequenceParameters:
    streams = StreamParameters(SUTU, 16, 16, split_unit_size=4), *_ranked(8, 1).streams, *qualities.streams
    return SubsequenceParameters(streams, MATCH, match_buffer_size=0xFFFF)


def _with_odds(initial_values: bytes) -> SubsequenceParameters:
    cmax = len(initial_values) >> 6  # They are for each of 64 qualities, and a few for the look-up table.
    (stream,) = _ranked(6, 1, cmax).streams
    return _plain(stream._replace(adaptive=False, initial_values=initial_values))


def _sure_after(ranked: SubsequenceParameters, symbol: int, alphabet_size: int = 0) -> SubsequenceParameters:
    """After two of `symbol`, rank 0 is in pStateIdx 63. That is surer than a context can become by adapting."""
    (stream,) = ranked.streams
    alphabet_size, set_size, sets, lut_contexts = stream.layout(alphabet_size)
    values = bytearray([_EVEN_ODDS]) * (lut_contexts + sets * set_size)
    values[lut_contexts + (alphabet_size + 1) * symbol * set_size] = _SURE_OF_ZERO
    return _plain(stream._replace(initial_values=bytes(values)))


def _plain(stream: StreamParameters) -> SubsequenceParameters:
    return SubsequenceParameters((stream,))


def _repeating(values: StreamParameters) -> SubsequenceParameters:
    return SubsequenceParameters((StreamParameters(BI, 1, 1, 2), values), EQUALITY)


def _ranked(size: int, order: int, cmax: int = 0, binarization: int = TU) -> SubsequenceParameters:
    """A symbol's rank among those that follow its history. Under TU, what always follows costs nothing."""
    cmax = (cmax or (1 << size) - 1) if binarization == TU else 0
    return _plain(StreamParameters(binarization, size, size, order, cmax, subsym_transform=LUT))


def _cabac_models(letters: int, genie: bool, models: Models) -> dict[int, list[SubsequenceParameters]]:
    """Chosen on Illumina DNA and RNA reads and on nanopore reads, aligned and not."""
    size = 40 if models.far_positions and not genie else 32  # Some decoders take no more than 32.
    golomb = StreamParameters(EG, size, size)
    number = _plain(golomb)
    signed = number if genie else _plain(StreamParameters(SEG, size, size))
    rising = _plain(StreamParameters(EG, 32, 32, subsym_transform=DIFF))
    # These learn a peak anywhere in their range, as read lengths and insert sizes have.
    length = _repeating(StreamParameters(SUTU, 32, 32, split_unit_size=4))
    distance = _repeating(StreamParameters(TU, 16, 2, 2, 3))
    mate = _repeating(golomb)  # In an amplicon, most are at one position.
    flag, small, byte = _ranked(1, 1), _ranked(3, 1), _ranked(8, 1)
    base = _ranked(letters.bit_length(), 1, letters - 1)
    tokens = [byte, _plain(StreamParameters(TU, 8, 2, 2, 3))]
    group = byte
    if models.few_records:
        distance = mate = group = number
        byte = _plain(StreamParameters(BI, 8, 8))
    binarization, order = models.qualities
    quality = _ranked(6 if models.low_qualities else 7, order, binarization=binarization)
    first = _with_repeats(quality) if models.repeated_qualities else quality
    if models.quality_odds:
        first = _with_odds(models.quality_odds)
    terminators, clipped = _ranked(1, 2), _ranked(letters.bit_length(), 1, letters)
    if models.long_reads:
        terminators, length = _sure_after(terminators, 0), number
        if letters == len(ALPHABETS[0]):
            clipped = _sure_after(_ranked(3, 2, letters), ALPHABETS[0].index(b"N"), letters + 1)
    unmapped = _ranked(letters.bit_length(), 2, letters - 1)
    # Assembled reads follow each other at typical distances, and neighbours share their mismatches.
    step = _plain(StreamParameters(TU, 16, 4, 1, 15)) if models.short_steps else number
    offset = _plain(StreamParameters(TU, 8, 4, 2, 15)) if models.short_steps else number
    return {
        Descriptor.POS: [step, signed],
        Descriptor.RCOMP: [_ranked(2, 1, 2)],
        Descriptor.FLAGS: [flag] * GENIE_FLAGS_COUNT,
        Descriptor.MMPOS: [terminators, offset],
        Descriptor.MMTYPE: [_ranked(2, 1, 2), base, base],
        Descriptor.CLIPS: [rising, _ranked(4, 1, 8), clipped, number],
        Descriptor.UREADS: [
            _plain(StreamParameters(BI, 2, 2, bypass=True)) if models.random_bases else unmapped
        ],
        Descriptor.RLEN: [byte if models.short_reads else length],
        Descriptor.PAIR: [small, distance, mate, mate] + [number] * 4,
        Descriptor.MSCORE: [byte],
        Descriptor.MMAP: [number, number, flag, number, number],
        Descriptor.MSAR: tokens,
        # Order 0, since the alphabet of Table 113 has no room for the rtype of class HM.
        Descriptor.RTYPE: [_plain(StreamParameters(TU, 3, 3, 0, 6))],
        Descriptor.RGROUP: [group],
        Descriptor.QV: [flag, small, first] + [quality] * (_QV_SUBSEQUENCES[True] - 3),
        Descriptor.RNAME: tokens,
        Descriptor.RFTP: [number],
        Descriptor.RFTT: [base],
    }
