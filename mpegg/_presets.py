"""The entropy configurations that the encoder writes."""

from __future__ import annotations

from mpegg._configuration import CABAC, GENIE_FLAGS_COUNT, LZMA, ZSTD, DescriptorConfiguration
from mpegg._descriptors import ALPHABETS, SUBSEQUENCE_COUNTS, Descriptor
from seqcodecs._cabac_parameters import (
    BI,
    EG,
    LUT,
    RLE,
    SEG,
    TU,
    StreamParameters,
    SubsequenceParameters,
)
from seqcodecs._codec import Bytes

MODES = {"cabac": CABAC, "lzma": LZMA, "zstd": ZSTD}

_QV_SUBSEQUENCES = 10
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


def configurations(
    entropy: str = "cabac", alphabet_id: int = 0, genie: bool = False, qualities: Bytes = b""
) -> tuple[DescriptorConfiguration, ...]:
    """One for each descriptor. `qualities` is a sample of the codebook indexes, to choose their model by."""
    mode = MODES[entropy]
    counts = dict(enumerate(SUBSEQUENCE_COUNTS))
    counts[Descriptor.QV] = _QV_SUBSEQUENCES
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
            _RLE_GUARD_TOKENTYPE if descriptor in (Descriptor.MSAR, Descriptor.RNAME) else 0,
        )
        for descriptor in Descriptor
    )


def _plain(stream: StreamParameters) -> SubsequenceParameters:
    return SubsequenceParameters((stream,))


def _runs(values: StreamParameters) -> SubsequenceParameters:
    return SubsequenceParameters((StreamParameters(EG, 8, 8), values), RLE, rle_guard=255)


def _ranked(size: int, order: int, cmax: int = 0) -> SubsequenceParameters:
    """Truncated unary of a symbol's rank among those that follow its history."""
    return _plain(StreamParameters(TU, size, size, order, cmax or (1 << size) - 1, subsym_transform=LUT))


def _cabac_models(letters: int, genie: bool, qualities: Bytes) -> dict[int, list[SubsequenceParameters]]:
    size = 32 if genie else 40
    number = _plain(StreamParameters(EG, size, size))
    signed = number if genie else _plain(StreamParameters(SEG, 41, 41))
    flag = _plain(StreamParameters(BI, 1, 1, 2))
    base_size = letters.bit_length()
    bases = _ranked(base_size, 2, letters - 1)
    substitute = _ranked(base_size, 1, letters - 1)
    small = _plain(StreamParameters(TU, 3, 3, 1, 7))
    nibbles = StreamParameters(TU, 8, 4, 1, 15)
    tokens = [_runs(nibbles), _plain(nibbles)]
    return {
        Descriptor.POS: [number, signed],
        Descriptor.RCOMP: [_plain(StreamParameters(TU, 2, 2, 2, 2))],
        Descriptor.FLAGS: [flag] * GENIE_FLAGS_COUNT,
        Descriptor.MMPOS: [flag, number],
        Descriptor.MMTYPE: [_ranked(2, 2, 2), substitute, bases],
        Descriptor.CLIPS: [number, _ranked(4, 1, 8), _ranked(base_size, 2, letters), number],
        Descriptor.UREADS: [bases],
        Descriptor.RLEN: [_runs(number.streams[0])],
        Descriptor.PAIR: [small] + [number] * 7,
        Descriptor.MSCORE: [signed],
        Descriptor.MMAP: [number, number, flag, number, number],
        Descriptor.MSAR: tokens,
        Descriptor.RTYPE: [_plain(StreamParameters(TU, 3, 3, 0, 6))],
        Descriptor.RGROUP: [number],
        Descriptor.QV: [flag, small] + [_ranked(7, 1)] * (_QV_SUBSEQUENCES - 2),
        Descriptor.RNAME: tokens,
        Descriptor.RFTP: [number],
        Descriptor.RFTT: [substitute],
    }
