"""The block payloads of rname and msar (ISO/IEC 23092-2, 10.4.20).

Strings travel joined, each ended by a NUL.
"""

from __future__ import annotations

from functools import lru_cache, partial

from mpegg._entropy import CABAC, DescriptorConfiguration, general_codec
from mpegg._tokens.kernels import TokensDecoder
from seqcodecs._base import Bytes, CorruptFileError
from seqcodecs._cabac import BlockDecoder, SubsequenceDecoder


@lru_cache(maxsize=64)
def strings_decoder(configuration: DescriptorConfiguration) -> BlockDecoder:
    """It gives the strings as one subsequence. Outside CABAC there are no tokens, only compressed strings."""
    if configuration.encoding_mode_id != CABAC:
        return BlockDecoder([partial(_decompress, configuration)])
    methods = [SubsequenceDecoder(configuration._parameters(number), 1) for number in (0, 1)]
    return TokensDecoder(methods[0], methods[1], configuration.rle_guard_tokentype)


def _decompress(configuration: DescriptorConfiguration, payload: Bytes) -> bytes:
    strings = general_codec(configuration).decode(payload)
    if strings[-1:].strip(b"\0"):
        raise CorruptFileError("the last string has no terminator")
    return strings
