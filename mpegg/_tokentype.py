"""The block payloads of rname and msar (ISO/IEC 23092-2, 10.4.20). Strings travel joined, each ended by a NUL."""

from __future__ import annotations

from mpegg._configuration import CABAC, DescriptorConfiguration
from mpegg._payload import compress, general_codec
from mpegg._token_joiner import expand_runs, join_tokens
from seqcodecs._bits import BitReader, BitWriter
from seqcodecs._cabac_subsequence import expect_end, read_subsequence, write_subsequence
from seqcodecs._codec import Bytes
from seqcodecs._errors import CorruptFileError, Error
from seqcodecs._limits import limits

COP, CAT, RLE, CABAC_METHOD_0, CABAC_METHOD_1, X4 = range(6)  # Table 78

_NUMBER_TYPES = (1, 4, 6)  # DIFF, DIGITS and DIGITS0, whose sequences hold four bytes for each token
_SAMPLE_SIZE = 4096
_SMALL = 24


def decode_strings(configuration: DescriptorConfiguration, payload: Bytes) -> bytes:
    if not len(payload):
        return b""
    if configuration.mode != CABAC:
        strings = general_codec(configuration).decode(payload)
        if strings[-1:].strip(b"\0"):
            raise CorruptFileError("the last string has no terminator")
        return strings
    bits = BitReader(payload, "token-type block")
    count = bits.u(32)
    sequences = read_sequences(bits, configuration)
    expect_end(bits)
    return join_tokens(sequences, count)


def encode_strings(configuration: DescriptorConfiguration, strings: Bytes, genie: bool = False) -> bytes:
    """The payload, which is empty if there are no strings. Genie reads CABAC_METHOD_0 alone."""
    from mpegg._token_splitter import split_tokens

    if not len(strings):
        return b""
    if configuration.mode != CABAC:
        return compress(configuration, strings)
    strings = bytes(strings)
    bits = BitWriter()
    bits.u(32, strings.count(0))
    write_sequences(bits, configuration, split_tokens(strings, genie), genie)
    return bits.getvalue()


def read_sequences(bits: BitReader, configuration: DescriptorConfiguration) -> dict[int, bytes]:
    """The token sequences by their mappedTypeId (Tables 75 to 77)."""
    sequences: dict[int, bytes] = {}
    position, total = -1, 0
    for _ in range(bits.u(16)):
        type_id, method = bits.u(4), bits.u(4)
        position += type_id == 0
        key = position << 4 | type_id
        try:
            if key < 0 or key in sequences:
                raise CorruptFileError("it comes twice, or before any token types")
            if method != COP:
                count = bits.u7()
                limits._check("block", total + count, "bytes of tokens")
                sequences[key] = _read_tokens(bits, configuration, method, count, 0)
            elif (source := bits.u(16)) in sequences:
                sequences[key] = sequences[source]
            else:
                raise CorruptFileError(
                    f"it copies sequence {source >> 4}/{source & 15}, which is not before it"
                )
            total += len(sequences[key])
            limits._check("block", total, "bytes of tokens")
        except Error as error:
            error.locate(place=f"token sequence {position}/{type_id}")
            raise
    return sequences


def write_sequences(
    bits: BitWriter, configuration: DescriptorConfiguration, sequences: dict[int, bytes], genie: bool
) -> None:
    first_keys: dict[bytes, int] = {}
    bits.u(16, len(sequences))
    for key, tokens in sequences.items():
        bits.u(4, key & 15)
        if not genie and first_keys.setdefault(tokens, key) != key:
            bits.u(4, COP)
            bits.u(16, first_keys[tokens])
            continue
        if genie:
            method = CABAC_METHOD_0
        elif key & 15 in _NUMBER_TYPES and len(tokens) > _SMALL:
            method = X4
        else:
            method = _best_method(configuration, tokens)
        bits.u(4, method)
        bits.u7(len(tokens))
        bits.put(_encode_tokens(configuration, method, tokens))


def _read_tokens(
    bits: BitReader, configuration: DescriptorConfiguration, method: int, count: int, depth: int
) -> bytes:
    """decode_tokentype_sequence (Table 79)."""
    if method == CAT:
        return bits.take(count)
    if method == RLE:
        tokens, size = expand_runs(bits.peek(), count, configuration.rle_guard_tokentype)
        bits.view(size)
        return tokens
    if method in (CABAC_METHOD_0, CABAC_METHOD_1):
        return read_subsequence(bits, configuration.parameters(method - CABAC_METHOD_0), count, 1)
    if method != X4 or count % 4:
        raise CorruptFileError(f"method_ID {method} cannot code its {count:,} tokens")
    limits._check("nesting", depth + 1, "levels of the method X4")
    methods = [bits.u(4) for _ in range(4)]
    lanes = [_read_tokens(bits, configuration, inner, count // 4, depth + 1) for inner in methods]
    woven = bytearray(count)
    for lane, tokens in enumerate(lanes):
        woven[lane::4] = tokens
    return bytes(woven)


def _encode_tokens(configuration: DescriptorConfiguration, method: int, tokens: bytes) -> bytes:
    from mpegg._token_splitter import collapse_runs

    if method == CAT:
        return tokens
    if method == RLE:
        return collapse_runs(tokens, configuration.rle_guard_tokentype)
    bits = BitWriter()
    if method == X4:
        lanes = [tokens[lane::4] for lane in range(4)]
        methods = [_best_method(configuration, lane) for lane in lanes]
        for inner in methods:
            bits.u(4, inner)
        for inner, lane in zip(methods, lanes, strict=True):
            bits.put(_encode_tokens(configuration, inner, lane))
    else:
        write_subsequence(bits, configuration.parameters(method - CABAC_METHOD_0), tokens, 1)
    return bits.getvalue()


def _best_method(configuration: DescriptorConfiguration, tokens: bytes) -> int:
    """Runs if they leave next to nothing, else the method that does best on a stretch from the middle."""
    runs = len(_encode_tokens(configuration, RLE, tokens))
    if runs <= _SMALL:
        return RLE if runs < len(tokens) else CAT
    start = max(len(tokens) - _SAMPLE_SIZE, 0) // 2
    sample = tokens[start : start + _SAMPLE_SIZE]
    sizes = {CAT: len(tokens), RLE: runs}
    for method in (CABAC_METHOD_0, CABAC_METHOD_1):
        sizes[method] = len(_encode_tokens(configuration, method, sample)) * len(tokens) // len(sample)
    return min(sizes, key=sizes.__getitem__)
