"""Match coding for qualities that repeat, as they do once assembly has put copies of a read side by side."""

from __future__ import annotations

from mpegg._entropy import Descriptor, encode_block, with_repeats
from mpegg._format import EncodingParameters
from seqcodecs._cabac import SymbolSource, split_repeats

_CHUNK, _CHUNKS = 1 << 16, 8  # the sample
_GAIN = 0.9  # the most that may be left, of the symbols and of their bytes


def for_qualities(parameters: EncodingParameters, qualities: bytes) -> EncodingParameters:
    """`parameters`, with match coding if that is clearly smaller on a sample of `qualities`."""
    step = max(len(qualities) // _CHUNKS, _CHUNK)
    sample = b"".join(qualities[start : start + _CHUNK] for start in range(0, len(qualities), step))
    _, _, literals = split_repeats(SymbolSource(sample, 1), _CHUNK)
    if len(literals) >= _GAIN * len(sample):
        return parameters
    # Binned qualities repeat by chance, and their contexts predict them better than a match does.
    configurations = list(parameters.configurations)
    (plain,) = configurations[Descriptor.QV]
    matched = with_repeats(plain)
    sizes = [len(encode_block(each, [b"", b"", sample], 0)) for each in (plain, matched)]
    if sizes[1] >= _GAIN * sizes[0]:
        return parameters
    configurations[Descriptor.QV] = (matched,)
    return parameters._replace(configurations=tuple(configurations))
