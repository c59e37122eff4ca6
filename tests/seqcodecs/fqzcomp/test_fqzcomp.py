"""fqzcomp: what it writes, streams with every flag, and damage. The corpus is in test_vectors.py."""

import gzip
import random
from collections import defaultdict
from contextlib import suppress
from itertools import accumulate, pairwise

import htscodecs
import pysam
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cramio
import seqcodecs
from seqcodecs import CorruptFileError
from seqcodecs._base.errors import UnsupportedVersionError
from seqcodecs._base.stream import CodecHeaderCursor, uint7
from seqcodecs._fqzcomp.parameters import ParameterBlock, Parameters, read_array, write_array
from support import CORPUS, needs_shared, run_python

fqzcomp = seqcodecs.get("fqzcomp")
needs_htscodecs = pytest.mark.skipif(not htscodecs.libraries(), reason="needs htscodecs")


def check(stream, data):
    assert fqzcomp.decode(stream) == data
    for peer in htscodecs.libraries():
        assert peer.decode("fqzcomp", stream) == data, peer


def written(reads, **options):
    """Encode, and check that every decoder gives the qualities back."""
    stream = fqzcomp.encode(b"".join(reads), lengths=list(map(len, reads)), **options)
    check(stream, b"".join(reads))
    return stream


def parameters_in(stream):
    rest = CodecHeaderCursor(stream, "fqzcomp")
    rest.uint7()
    return Parameters.read(rest)


def falling_reads(count, symbols=40, length=100):
    """Qualities that wander down from the top, faster in some reads than in others."""
    chance = random.Random(symbols)
    reads = []
    for _ in range(count):
        steps = chance.choices([0, -1, 1, -3], [20, chance.choice([2, 20]), 2, 1], k=length)
        reads.append(bytes(depth % symbols for depth in accumulate(steps, initial=symbols - 1))[1:])
    return reads


@pytest.mark.parametrize("level", range(1, 10))
def test_every_level(level):
    assert len(written(falling_reads(200), level=level)) < 200 * 100 * 2 / 8


@pytest.mark.parametrize("symbols", [1, 2, 3, 14, 15, 16, 30, 31, 32, 33, 41, 42, 94, 254, 255, 256])
def test_every_layout_of_the_models(symbols):
    """Enough qualities, all as likely, that models fill up and every rank is used."""
    chance = random.Random(symbols)
    written([bytes(chance.choices(range(256 - symbols, 256), k=3000)) for _ in range(4)])


@pytest.mark.parametrize("symbols", [4, 40, 94])
def test_rare_qualities_among_long_runs(symbols):
    chance = random.Random(symbols)
    reads = [bytes(chance.choices(range(symbols), [50 * symbols] + [1] * (symbols - 1), k=50_000))]
    assert len(written(reads)) < 50_000 // 16


def test_a_large_block_gets_eight_selectors():
    chance = random.Random(1)
    kinds = [
        [bytes(chance.choices([2, 10 + kind, 20 + kind], k=150)) for _ in range(200)] for kind in range(8)
    ]
    reads = [chance.choice(chance.choice(kinds)) for _ in range(7500)]
    assert parameters_in(written(reads, level=7)).max_sel == 7


def test_finely_divided_positions_and_deltas_stay_readable_by_htslib():
    reads, chance = [], random.Random(1)
    for _ in range(3000):
        read, changes, restless = [0], [0, 0], chance.random()
        for left in range(127, 0, -1):
            read.append((changes[-2] + left // 2) % 4 if chance.random() < restless else read[-1])
            changes.append(changes[-1] + (read[-1] != read[-2]))
        reads.append(bytes(read))
    (block,) = parameters_in(written(reads, level=1)).blocks
    assert 100 < max(block.ptab) < 1024


def test_strands_are_stored_only_if_they_pay():
    reads = falling_reads(400)
    reverse = [number % 3 == 0 for number in range(400)]
    as_aligned = [read[::-1] if flag else read for read, flag in zip(reads, reverse, strict=True)]
    stream = written(as_aligned, reverse=reverse)
    assert parameters_in(stream).do_rev
    assert len(stream) < len(written(as_aligned))
    assert not parameters_in(written([bytes([30] * 9)] * 400, reverse=reverse)).do_rev


def test_duplicates_cost_next_to_nothing():
    reads = falling_reads(100)
    twice = [copy for read in reads for copy in (read, read[::-1])]
    stream = written(twice, reverse=b"\0\1" * 100)
    assert parameters_in(stream).blocks[0].do_dedup
    assert len(stream) < len(written(reads)) + 100


def test_one_length_is_stored_once():
    assert parameters_in(written([b"abc", b"", b"cba"])).blocks[0].fixed_len
    assert not parameters_in(written([b"abc", b"cb"])).blocks[0].fixed_len


@pytest.mark.parametrize("length", [1, 2, 254, 255, 256, 769, 1022, 1023, 1024, 70_000])
def test_lengths_at_the_ends_of_the_tables(length):
    written(falling_reads(3, length=length))


@given(
    reads=st.lists(
        st.tuples(st.lists(st.sampled_from(b"\0\2\x25\xff"), max_size=9), st.booleans()), max_size=90
    ),
    level=st.sampled_from([1, 3, 9]),
)
def test_round_trip(reads, level):
    written(
        [b"\5", *(bytes(read) for read, _ in reads)], reverse=[1, *(flag for _, flag in reads)], level=level
    )


@needs_shared
@needs_htscodecs
@pytest.mark.parametrize("name", ["q4", "q8", "q40+dir", "qvar"])
def test_real_qualities_are_smaller_than_by_any_preset(name):
    lines = gzip.decompress((CORPUS / "codecs" / "gzip" / f"{name}.gz").read_bytes()).splitlines()
    reads = [bytes(byte - 33 for byte in line.split(b"\t")[0]) for line in lines]
    presets = [(CORPUS / "codecs" / "fqzcomp" / f"{name}.{preset}").stat().st_size for preset in range(4)]
    assert len(written(reads, level=9)) < min(presets)


@needs_htscodecs
@pytest.mark.parametrize("preset", range(4))
def test_reversed_records_that_htscodecs_writes(preset):
    reads = [read[: 50 + number % 7] for number, read in enumerate(falling_reads(100)) for _ in range(2)]
    data, options = b"".join(reads), {"lengths": list(map(len, reads)), "reverse": [0, 0, 1, 1, 1] * 40}
    for peer in htscodecs.libraries():
        stream = peer.encode("fqzcomp", data, level=preset, **options)
        assert parameters_in(stream).do_rev
        assert fqzcomp.decode(stream) == data


@pytest.mark.parametrize("profile", ["small", "archive"])
def test_htslib_reads_it_and_tok3_in_a_cram(profile, tmp_path):
    lines = []
    for number, read in enumerate(falling_reads(1000)):
        flag, text = (4, 20)[number % 2], "".join(chr(33 + quality) for quality in read[number % 5 :])
        fields = f"run:{number % 3}:{number * 7919 % 9973}", flag, "*", 0, 0, "*", "*", 0, 0, "A" * len(text)
        lines.append("\t".join(map(str, (*fields, text[::-1] if flag == 20 else text))))
    sam, cram = tmp_path / "reads.sam", tmp_path / "reads.cram"
    sam.write_text("\n".join(["@HD\tVN:1.6", *lines, ""]))
    cramio.convert(sam, cram, profile=profile)
    with cramio.open(cram) as reads:
        parts = [part for container in reads.containers() for part in container.slices()]
        assert {block.codec for part in parts for block in part.blocks} >= {"fqzcomp", "tok3"}
    with pysam.AlignmentFile(str(cram), check_sq=False) as reads:
        assert [read.to_string() for read in reads.fetch(until_eof=True)] == lines


def test_the_portable_coder_writes_and_reads_the_same(tmp_path):
    paths = []
    for symbols in (4, 20, 94):
        for name, data in ("even", b"".join(falling_reads(300, symbols))), ("skewed", bytes(range(symbols))):
            paths.append(tmp_path / f"{name}{symbols}")
            paths[-1].write_bytes(fqzcomp.encode(data.ljust(30_000, b"\1")))
    code = """if True:
        import sys, pathlib, seqcodecs
        codec = seqcodecs.get("fqzcomp")
        streams = [pathlib.Path(path).read_bytes() for path in sys.argv[1:]]
        print([codec.encode(codec.decode(stream)) for stream in streams] == streams)
    """
    assert run_python(code, *paths, CRAMIO_SIMD="portable").strip() == b"True"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"level": 0}, "level must be from 1 to 9"),
        ({"level": 10}, "level must be from 1 to 9"),
        ({"lengths": [2, 1]}, "add up to 3, but there are 4"),
        ({"lengths": [2**32 - 1, 5]}, "add up to 4,294,967,300"),
        ({"lengths": [5, -1]}, "lengths must be from 0"),
        ({"lengths": [2, 2], "reverse": [True]}, "2 lengths, but 1 reverse flags"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(ValueError, match=cause):
        fqzcomp.encode(b"abcd", **options)


class SpecificationCoder:
    """The range coder and models of section 4, slowly, with a `low` that never overflows."""

    def __init__(self):
        self.low, self.range, self.size, self.models = 0, 2**32 - 1, 5, defaultdict(list)

    def put(self, name, symbols, symbol):
        model = self.models[name]
        model += [[other, 1] for other in range(len(model), symbols)]
        rank = [entry[0] for entry in model].index(symbol)
        self.range //= sum(entry[1] for entry in model)
        self.low += self.range * sum(entry[1] for entry in model[:rank])
        self.range *= model[rank][1]
        while self.range < 1 << 24:
            self.low, self.range, self.size = self.low << 8, self.range << 8, self.size + 1
        model[rank][1] += 16
        if rank and model[rank][1] > model[rank - 1][1]:
            model[rank - 1 : rank + 1] = model[rank], model[rank - 1]


def by_hand(parameters, records, size=None):
    """A record is a selector, whether it is reversed, and its symbols or, for a duplicate, its length."""
    coder, started, total = SpecificationCoder(), set(), 0
    for selector, reverse, symbols in records:
        if parameters.max_sel:
            coder.put("selector", parameters.max_sel + 1, selector)
        index = min(parameters.stab[selector] if parameters.stab else selector, len(parameters.blocks) - 1)
        block, duplicate = parameters.blocks[index], isinstance(symbols, int)
        length = symbols if duplicate else len(symbols)
        if not (block.fixed_len and index in started):
            for position, byte in enumerate(length.to_bytes(4, "little")):
                coder.put(("length", position), 256, byte)
        started.add(index)
        total += length
        if parameters.do_rev:
            coder.put("reverse", 2, reverse)
        if block.do_dedup:
            coder.put("duplicate", 2, duplicate)
        context, qctx, delta = block.context, 0, 0
        for done, (previous, q) in enumerate(pairwise(b"" if duplicate else b"\0" + symbols)):
            coder.put(context, parameters.max_sym + 1, q)
            qctx = (qctx << block.qshift) + (block.qtab[q] if block.qtab else q)
            context = block.context + (qctx % 2**block.qbits << block.qloc)
            context += block.ptab[min(length - done, 1023)] << block.ploc if block.ptab else 0
            context += block.dtab[min(delta, 255)] << block.dloc if block.dtab else 0
            context = (context + (selector << block.sloc) * block.do_sel) % 2**16
            delta += previous != q
    head = bytearray(uint7(total if size is None else size))
    parameters.write(head)
    return bytes(head) + coder.low.to_bytes(coder.size, "big")


PLAIN = ParameterBlock(max_sym=5, qbits=6, qshift=3)
PTAB, DTAB = tuple(min(left // 3, 9) for left in range(1024)), tuple(min(delta, 3) for delta in range(256))
SELECTING = PLAIN._replace(do_sel=True, sloc=9)
FLAGS = {
    "none": Parameters((PLAIN,)),
    "fixed_len": Parameters((PLAIN._replace(fixed_len=True),)),
    "do_dedup": Parameters((PLAIN._replace(do_dedup=True),)),
    "qmap": Parameters((PLAIN._replace(qmap=b"#5?FI"),)),
    "qtab": Parameters((PLAIN._replace(qtab=(0, 0, 1, 4, *[9] * 252), qloc=3),)),
    "ptab": Parameters((PLAIN._replace(ptab=PTAB, ploc=6),)),
    "dtab": Parameters((PLAIN._replace(dtab=DTAB, dloc=6),)),
    "context beyond 16 bits": Parameters((PLAIN._replace(ptab=PTAB, ploc=14, dtab=DTAB, dloc=15, qloc=12),)),
    "do_rev": Parameters((PLAIN._replace(do_dedup=True),), do_rev=True),
    "do_sel": Parameters((SELECTING,), max_sel=3, stab=(0,) * 256),
    "multi_param": Parameters((SELECTING, SELECTING._replace(max_sym=20, qshift=1)), max_sel=2),
    "stab": Parameters((SELECTING, SELECTING._replace(qmap=b"abcde")), True, 3, (0, 0, *[1] * 254)),
}


def sample_of(parameters):
    """A stream, and its qualities."""
    chance, records, data = random.Random(2), [], b""
    for number in range(20):
        selector = chance.randrange(parameters.max_sel + 1 if parameters.stab else len(parameters.blocks))
        block = parameters.blocks[parameters.stab[selector] if parameters.stab else selector]
        reverse, duplicate = parameters.do_rev and chance.random() < 0.5, block.do_dedup and number % 3 == 1
        if not duplicate:
            symbols = bytes(chance.choices(range(5), k=30 if block.fixed_len else chance.randint(1, 40)))
        records.append((selector, reverse, len(symbols) if duplicate else symbols))
        data += bytes(block.qmap[q] if block.qmap else q for q in symbols[:: -1 if reverse else 1])
    return by_hand(parameters, records), data


@pytest.mark.parametrize("flag", FLAGS)
def test_every_flag(flag):
    stream, data = sample_of(FLAGS[flag])
    assert parameters_in(stream) == FLAGS[flag]
    if len(FLAGS[flag].blocks) == 1:
        check(stream, data)
    assert fqzcomp.decode(stream) == data


def test_the_starting_context_is_added_to_every_context():
    stream, data = sample_of(Parameters((PLAIN, PLAIN._replace(context=65_530)), max_sel=2))
    assert fqzcomp.decode(stream) == data


@pytest.mark.parametrize(
    ("table", "stored"),
    [
        ((0, 1, 3, 4, 5, 6, 7, 7, 7, 7), [1, 1, 0, 0, 1, 1, 2, 4]),  # the examples of section 6.2
        ((0,) * 600, [255, 255, 0, 90]),
        ((0, *[1] * 255), [1, 255]),
        ((600,), [0, 0, 255, 0, 255, 0, 86, 1]),
    ],
)
def test_stored_tables(table, stored):
    out = bytearray()
    write_array(table, out)
    assert list(out) == stored
    assert read_array(CodecHeaderCursor(out, "fqzcomp"), len(table)) == table


@pytest.mark.parametrize(
    ("cause", "stream"),
    [
        ("no parameter block", bytes([1, 5, 1, 0])),
        ("values beyond any context", bytes([1, 5, 2, 1, 0, *[0, 255] * 300])),
        ("parameter block that it does not have", by_hand(FLAGS["multi_param"], [(2, False, b"\1")])),
        ("empty or runs past", by_hand(FLAGS["none"], [(0, False, b"")], size=1)),
        ("empty or runs past", by_hand(FLAGS["none"], [(0, False, b"\1\2")], size=1)),
        ("duplicate that is longer", by_hand(FLAGS["do_dedup"], [(0, False, 1)])),
        ("duplicate that is longer", by_hand(FLAGS["do_dedup"], [(0, False, b"\1"), (0, False, 2)])),
        ("not in its map", by_hand(FLAGS["qmap"], [(0, False, b"\5")])),
        ("not in its map", by_hand(FLAGS["qmap"], [(0, False, b"\1\1\1\1\5" + bytes(range(5)) * 20)])),
        ("ends early", by_hand(FLAGS["none"], [(0, False, b"\1\2")])[:-1]),
        ("impossible code", by_hand(FLAGS["none"], [], size=9)[:-5] + b"\xff" * 9),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_faults_are_named(cause, stream):
    with pytest.raises(CorruptFileError, match=cause):
        fqzcomp.decode(stream)


def test_another_version_is_refused():
    with pytest.raises(UnsupportedVersionError, match="version 4"):
        fqzcomp.decode(bytes([1, 4, 0]))


@pytest.mark.parametrize("flag", ["stab", "context beyond 16 bits", "do_rev"])
def test_damaged_parameters(flag):
    stream, data = sample_of(FLAGS[flag])
    for at in range(60):
        for bit in range(8):
            with suppress(CorruptFileError, UnsupportedVersionError):
                damaged = stream[:at] + bytes([stream[at] ^ 1 << bit]) + stream[at + 1 :]
                assert len(fqzcomp.decode(damaged, len(data))) == len(data)
