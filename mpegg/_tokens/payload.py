"""The block payloads of rname and msar (ISO/IEC 23092-2, 10.4.20).

Strings travel joined, each ended by a NUL.
"""

from __future__ import annotations

from functools import lru_cache, partial

from mpegg._entropy import CABAC, DescriptorConfiguration, compress, general_codec
from mpegg._tokens.kernels import TokensDecoder, collapse_runs, split_tokens
from seqcodecs._base import BitWriter, Bytes, CorruptFileError
from seqcodecs._cabac import BlockDecoder, SubsequenceDecoder, write_subsequence

COP, CAT, RLE, CABAC_METHOD_0, CABAC_METHOD_1, X4 = range(6)  # Table 78

_CABAC_METHODS = CABAC_METHOD_0, CABAC_METHOD_1
_NUMBER_TYPES = (1, 4, 6)  # DIFF, DIGITS and DIGITS0, whose sequences hold four bytes for each token
_SAMPLE_SIZE = 2048
_VARIED = 0.6
_SMALL = 24  # bytes of tokens for which neither CABAC nor X4 is tried
_TINY_BLOCK = 256  # bytes of all tokens, up to which they are stored as they are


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


def encode_strings(configuration: DescriptorConfiguration, strings: Bytes, genie: bool = False) -> bytes:
    """The payload, which is empty if there are no strings. Genie reads CABAC_METHOD_0 alone."""
    if not len(strings):
        return b""
    if configuration.encoding_mode_id != CABAC:
        return compress(configuration, strings)
    strings = bytes(strings)
    bits = BitWriter()
    bits.u(32, strings.count(0))
    write_sequences(bits, configuration, split_tokens(strings, genie), genie)
    return bits.getvalue()


def write_sequences(
    bits: BitWriter, configuration: DescriptorConfiguration, sequences: dict[int, bytes], genie: bool
) -> None:
    first_keys: dict[bytes, int] = {}
    is_tiny = sum(map(len, sequences.values())) <= _TINY_BLOCK
    bits.u(16, len(sequences))
    for key, tokens in sequences.items():
        bits.u(4, key & 15)
        if not genie and first_keys.setdefault(tokens, key) != key:
            bits.u(4, COP)
            bits.u(16, first_keys[tokens])
            continue
        if genie:
            method, coded = CABAC_METHOD_0, _encode_tokens(configuration, CABAC_METHOD_0, tokens)
        elif is_tiny:
            method, coded = CAT, tokens
        elif key & 15 in _NUMBER_TYPES and len(tokens) > _SMALL:
            method, coded = X4, _encode_lanes(configuration, tokens)
        else:
            method, coded = _encode_best(configuration, tokens)
        bits.u(4, method)
        bits.u7(len(tokens))
        bits.put(coded)


def _encode_tokens(configuration: DescriptorConfiguration, method: int, tokens: bytes) -> bytes:
    bits = BitWriter()
    write_subsequence(bits, configuration._parameters(method - CABAC_METHOD_0), tokens, 1)
    return bits.getvalue()


def _encode_lanes(configuration: DescriptorConfiguration, tokens: bytes) -> bytes:
    """The method X4."""
    (a, b, c, d), lanes = zip(*(_encode_best(configuration, tokens[i::4]) for i in range(4)), strict=True)
    return bytes([a << 4 | b, c << 4 | d]) + b"".join(lanes)


def _encode_best(configuration: DescriptorConfiguration, tokens: bytes) -> tuple[int, bytes]:
    """The method that makes the fewest bytes, and those. CABAC is judged on a sample from the middle."""
    coded = {CAT: tokens, RLE: collapse_runs(tokens, configuration.rle_guard_tokentype)}
    if (best := min(map(len, coded.values()))) > _SMALL:
        start = max(len(tokens) - _SAMPLE_SIZE, 0) // 2
        sample = tokens[start : start + _SAMPLE_SIZE]
        # Method 0 lists each pair of neighbours that occurs, which is slow and no use if few come twice.
        pairs = memoryview(sample[len(sample) % 2 :]).cast("H")
        methods = _CABAC_METHODS[len(set(pairs)) > _VARIED * len(pairs) :]
        trials = {method: _encode_tokens(configuration, method, sample) for method in methods}
        method = min(trials, key=lambda method: len(trials[method]))
        if len(sample) == len(tokens):
            coded |= trials
        elif len(trials[method]) * len(tokens) < best * len(sample):
            coded[method] = _encode_tokens(configuration, method, tokens)
    return min(coded.items(), key=lambda item: len(item[1]))
