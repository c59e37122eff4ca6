"""Block payloads: Genie's own, the worked examples, and ours."""

import pytest

import cabac_by_hand as by_hand
from cabac_by_hand import wide
from mpegg._encode.payloads import block_encoder
from mpegg._entropy.configuration import BSC, CABAC, DescriptorConfiguration
from mpegg._entropy.descriptors import DEPENDENT, TOKENTYPES, Descriptor
from mpegg._entropy.payload import block_decoder
from mpegg._entropy.presets import configurations
from mpegg._format.scanning import scan_mgb
from mpegg._tokens.payload import strings_decoder
from seqcodecs import CorruptFileError, UnsupportedCodecError
from seqcodecs._base.errors import UnrepresentableError
from seqcodecs._cabac.parameters import EQUALITY, LUT, TU, StreamParameters, SubsequenceParameters
from seqrecords._io.source import LocalFile
from support import CORPUS, manifest

ZSTD = configurations("zstd")
BY_REFERENCE = StreamParameters(TU, 3, 3, 1, 4, subsym_transform=LUT)


def decode_block(configuration, payload, alphabet_id, count=0):
    return block_decoder(configuration, alphabet_id, count).decode(payload)


def genie_blocks(name):
    source = LocalFile(CORPUS / "mpegg" / name)
    try:
        for entry in scan_mgb(source).units:
            parameters, data_class = entry.parameters, entry.header.au_type
            for block in entry.load(source).blocks:
                codebooks = len(parameters.quality_parameters(data_class).codebooks)
                count = 2 + codebooks if block.descriptor == Descriptor.QV else 0
                yield parameters.configuration(block.descriptor, data_class), block.payload, count
    finally:
        source.close()


@pytest.mark.parametrize(
    "row",
    [row for row in manifest("mpegg") if not row.id or ("gabac" in row.id[:-4] and row.id.endswith(".mgb"))],
)
def test_genie_blocks_decode_and_encode_again(row):
    for configuration, payload, count in genie_blocks(row["file"]):
        if configuration.descriptor in TOKENTYPES:
            assert strings_decoder(configuration).decode(payload)[0].count(0) == int.from_bytes(payload[:4])
            continue
        subsequences = decode_block(configuration, payload, 0, count)
        if configuration.descriptor == Descriptor.MMTYPE:
            continue
        ours = block_encoder(configuration).encode(subsequences)
        assert decode_block(configuration, ours, 0, count) == subsequences
        # Genie has no fixed order for ties in a look-up table, and its own way with runs and matches.
        used = [configuration._parameters(number) for number, symbols in enumerate(subsequences) if symbols]
        if all(p.transform <= EQUALITY and p.streams[-1].subsym_transform != LUT for p in used):
            assert ours == payload


@pytest.mark.parametrize(
    ("descriptor", "payload", "subsequences"),
    [
        (Descriptor.UREADS, "28b52ffd2008410000 0001020304020200", [bytes([0, 1, 2, 3, 4, 2, 2, 0])]),
        (Descriptor.RLEN, "28b52ffd2008410000 0400000002000000", [wide([4, 2])]),
        (
            Descriptor.QV,
            "00000000 00000000 28b52ffd2008410000 2828282802142814",
            [b"", b"", b"((((\2\x14(\x14"],
        ),
    ],
)
def test_worked_example_under_zstd(descriptor, payload, subsequences):
    payload = bytes.fromhex(payload)
    assert decode_block(ZSTD[descriptor], payload, 0, len(subsequences)) == subsequences
    assert block_encoder(ZSTD[descriptor]).encode(subsequences) == payload


@pytest.mark.parametrize(("descriptor", "number"), DEPENDENT)
def test_the_reference_base_is_the_context(descriptor, number):
    configuration = DescriptorConfiguration(
        descriptor, CABAC, ((number, SubsequenceParameters((BY_REFERENCE,))),)
    )
    references, bases = bytes([0, 1, 1, 3, 4, 0]), bytes([2, 3, 0, 1, 0, 2])
    part = b"\0\0\0\6" + by_hand.stream(BY_REFERENCE, bases, 5, references)
    payload = bytes(4) + len(part).to_bytes(4) + part if number else part
    assert block_encoder(configuration).encode([b""] * number + [bases], references) == payload
    symbols = decode_block(configuration, payload, 0)[number]
    assert symbols.take(references[:4]) == bases[:4]
    with pytest.raises(CorruptFileError, match=f"subsequence {descriptor}/{number}: 2 symbols are left over"):
        symbols.finish()
    assert symbols.take(references[4:] + b"\0") == bases[4:]
    symbols.finish()
    damaged = decode_block(configuration, payload, 0)[number]
    assert damaged.take(b"\5") == b""
    with pytest.raises(CorruptFileError, match="outside its alphabet"):
        damaged.finish()


def test_no_symbols_make_no_block():
    assert block_encoder(ZSTD[Descriptor.PAIR]).encode([b"", b""]) == b""


def test_a_value_too_wide_for_its_word():
    with pytest.raises(UnrepresentableError, match="subsequence 8/1: the value 65,536 does not fit"):
        block_encoder(ZSTD[Descriptor.PAIR]).encode([b"\0", wide([3, 65536])])


@pytest.mark.parametrize(
    ("descriptor", "payload", "fault"),
    [
        (Descriptor.POS, "00000009 28b52ffd", "block payload ends early"),
        (Descriptor.RLEN, "28b52ffd2003190000 040000", "subsequence 7/0: 3 bytes are not a whole number"),
    ],
)
def test_damaged_payload(descriptor, payload, fault):
    with pytest.raises(CorruptFileError, match=fault):
        decode_block(ZSTD[descriptor], bytes.fromhex(payload), 0)


def test_bsc_is_refused_with_a_way_out():
    with pytest.raises(UnsupportedCodecError, match=r"BSC.*genie run"):
        decode_block(DescriptorConfiguration(Descriptor.UREADS, BSC, word_sizes=(8,)), bytes(28), 0)
