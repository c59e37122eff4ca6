"""Each encoding of section 13 and each read feature, on slices assembled field by field."""

import io

import pytest

import cramio
from cram_by_hand import (
    CORE,
    array_with_length,
    array_with_stop,
    bits,
    constant,
    cram,
    encoding,
    external,
    huffman,
    itf8,
)
from cramio.cram._format import kernels as _cursor
from htslib import htslib_view, our_view

GOLOMB, BETA, SUBEXP, GOLOMB_RICE, GAMMA = 2, 6, 7, 8, 9
MAPPED = {"BF": constant(0), "AP": constant(3), "FC": external(1), "FP": external(2)}


def both_print(data, tmp_path):
    file = tmp_path / "a.cram"
    file.write_bytes(data)
    assert our_view(file) == htslib_view(file)
    return [line.split("\t") for line in our_view(file).decode().splitlines()]


@pytest.mark.parametrize(
    ("value", "stored"),
    [
        (0, "00"),
        (127, "7f"),
        (128, "8080"),
        (16383, "bfff"),
        (16384, "c04000"),
        (1 << 21, "e0200000"),
        (1 << 28, "f100000000"),
        (-1, "ffffffff0f"),
    ],
)
def test_itf8(value, stored):
    assert _cursor.itf8(value).hex() == stored
    assert _cursor.CramCursor(bytes.fromhex(stored)).itf8() == value


@pytest.mark.parametrize(
    ("value", "stored"),
    [
        (127, "7f"),
        (1 << 28, "f010000000"),
        (1 << 49, "fe02000000000000"),
        (1 << 56, "ff0100000000000000"),
        (-1, "ff" * 9),
    ],
)
def test_ltf8(value, stored):
    assert _cursor.pack(b"l", [value]).hex() == stored
    assert _cursor.CramCursor(bytes.fromhex(stored)).ltf8() == value


@pytest.mark.parametrize(
    ("coded_as", "core", "values"),
    [
        (
            huffman({70: 4, 65: 1, 66: 3, 67: 3, 68: 3, 69: 4}),
            "0 100 101 110 1110 1111",
            [65, 66, 67, 68, 69, 70],
        ),
        (encoding(BETA, -10, 3), "000 001 101 111", [10, 11, 15, 17]),
        (encoding(SUBEXP, 0, 0), "0 10 1100 1101 111000 11110010", [0, 1, 2, 3, 4, 10]),
        (encoding(SUBEXP, 1, 2), "000 011 1000 110010", [-1, 2, 3, 9]),
        (encoding(GAMMA, 1), "1 010 011 00100 0001001", [0, 1, 2, 3, 8]),
    ],
)
def test_bit_codes(coded_as, core, values, tmp_path):
    lines = both_print(cram(len(values), {"TS": coded_as}, {CORE: bits(core)}), tmp_path)
    assert [int(line[8]) for line in lines] == values


@pytest.mark.parametrize(
    ("coded_as", "core", "values"),
    [
        (encoding(GOLOMB, 0, 10), "0000 0100 10000 1101100 11110010", [0, 4, 10, 26, 42]),
        (encoding(GOLOMB, 2, 1), "0 1110", [-2, 1]),
        (encoding(GOLOMB_RICE, 0, 2), "000 011 1001 11010", [0, 3, 5, 10]),
    ],
)
def test_golomb_codes_which_htslib_lacks(coded_as, core, values):
    with cramio.open(io.BytesIO(cram(len(values), {"TS": coded_as}, {CORE: bits(core)}))) as reads:
        assert [read.template_length for read in reads] == values


def test_integers_of_every_size_in_a_block_of_their_own(tmp_path):
    values = [sign * (1 << shift) - step for shift in range(31) for step in (0, 1) for sign in (1, -1)] + [
        5
    ] * 70
    lines = both_print(cram(len(values), {"TS": external(1)}, {1: itf8(*values)}), tmp_path)
    assert [int(line[8]) for line in lines] == values


def test_series_that_share_blocks(tmp_path):
    series = {
        **dict.fromkeys(("RL", "TS", "BA"), external(0)),
        "RN": array_with_stop(b"\t", 0),
        "NP": encoding(BETA, 0, 4),
    }
    tags = {"XXZ": array_with_length(encoding(GAMMA, 0), external(0))}
    data = {0: b"\2one\t\x81\0xx\0AC" + b"\1two\t\7\0G", CORE: bits("0101 011" + "1001 1")}
    lines = both_print(cram(2, series, data, tags=tags), tmp_path)
    assert [(line[0], *line[7:10], line[11]) for line in lines] == [
        ("one", "5", "256", "AC", "XX:Z:xx"),
        ("two", "9", "7", "G", "XX:Z:"),
    ]
    with cramio.open(tmp_path / "a.cram", fields=["seq", "pnext"]) as reads:
        assert [(read.query_sequence, read.next_reference_start) for read in reads] == [("AC", 4), ("G", 8)]


def test_every_feature_that_needs_no_reference(tmp_path):
    features = [
        ("H", 1),
        ("S", 1),
        ("b", 3),
        ("I", 5),
        ("B", 7),
        ("D", 8),
        ("i", 8),
        ("P", 9),
        ("N", 9),
        ("b", 9),
        ("q", 9),
    ]
    read_positions = [at for _, at in features]
    series = {
        **MAPPED,
        "RL": constant(10),
        "FN": constant(len(features)),
        "BA": external(3),
        "QS": external(4),
        **dict.fromkeys(("HC", "DL", "PD", "RS"), external(5)),
        **dict.fromkeys(("SC", "IN", "BB", "QQ"), array_with_stop(b"\0", 6)),
    }
    data = {
        1: "".join(code for code, _ in features).encode(),
        2: itf8(*map(int.__sub__, read_positions, [0, *read_positions])),
        3: b"RN",
        4: b"\5",
        5: b"\4\2\1\3",
        6: b"AA\0CC\0GG\0TT\0\1\2\0",
    }
    (line,) = both_print(cram(1, series, data, place=(0, 3, 10)), tmp_path)
    assert (line[5], line[9], line[10]) == ("4H2S2M2I1M2D1I1P3N2M", "AACCGGRNTT", '??????&?"#')


def test_a_read_of_no_length_may_have_features(tmp_path):
    series = {
        **MAPPED,
        "CF": constant(10),
        "FN": constant(2),
        "DL": constant(1),
        "SC": array_with_stop(b"\0", 3),
    }
    (line,) = both_print(cram(1, series, {1: b"DS", 2: b"\5\3", 3: b"NN\0"}, place=(0, 3, 8)), tmp_path)
    assert (line[5], line[9]) == ("4M1D3M2S", "*")


@pytest.mark.parametrize(
    ("series", "data", "message"),
    [
        ({"TS": external(1)}, {1: b"\1"}, "record 2: data series TS runs out of data"),
        ({"TS": external(9)}, {}, "record 1: data series TS runs out of data"),
        ({"TS": encoding(BETA, 0, 8)}, {CORE: b"\1"}, "record 2: data series TS runs out of data"),
        ({"TS": encoding(BETA, 0, 99)}, {CORE: bytes(40)}, "TS holds a malformed value"),
        ({"TS": encoding(GOLOMB, 0, 0)}, {CORE: bytes(40)}, "TS holds a malformed value"),
        ({"TS": huffman({1: 1, 2: 1, 3: 1})}, {}, "HUFFMAN has more codes of 1 bits"),
        ({"TS": None}, {}, "TS is needed, and has no encoding"),
        ({"RL": constant(-1)}, {}, "RL gives -1"),
        ({"RG": constant(0)}, {}, "RG gives 0"),
        ({"NS": constant(1)}, {}, "NS gives 1"),
        ({"TL": constant(1)}, {}, "TL gives 1"),
        ({"CF": constant(4), "NF": constant(1)}, {}, "NF gives 1"),
        ({**MAPPED, "FN": constant(1)}, {1: b"?", 2: b"\1"}, "FC gives 63"),
        ({**MAPPED, "FN": constant(1)}, {1: b"i", 2: b"\1"}, "FP gives 1"),
        ({**MAPPED, "FN": constant(1)}, {1: b"D", 2: b"\7"}, "FP gives 7"),
    ],
)
def test_a_faulty_series_is_named(series, data, message):
    with pytest.raises(cramio.CorruptFileError, match=rf"slice at byte \d+.*{message}"):
        list(cramio.open(io.BytesIO(cram(2, series, data, place=(0, 3, 1)))))
