"""Filter expressions, against samtools."""

import pickle
import random

import pysam
import pytest

import cramio
from htslib import htslib_view
from seqrecords._query.expression import FLAGS
from support import TESTDATA

SAM = """\
@SQ SN:c1 LN:1000
@SQ SN:c2 LN:1000
@RG ID:g1 LB:l1
@RG ID:g2 LB:l2
@RG ID:g3
a 99 c1 10 30 2H2S4M1I2D1M1S3H = 50 100 ACGTACGTA IIII#III5 NM:i:0 RG:Z:g1 XA:A:q XF:f:1.5 XZ:Z: XS:i:-5
b 3987 c1 50 0 2=1N2X c2 10 -100 ACGT * NM:i:2 RG:Z:g2 XF:f:0 XS:A:+ XH:H:1AE3
c 4 c1 60 0 4M * 0 0 * * RG:Z:g3 XB:B:c,1,2
d 0 c2 5 60 2S * 0 0 AC !! RG:Z:gx NM:i:4000000000
e 4 * 0 0 * * 0 0 ACG ABC
""".replace(" ", "\t")
NUMBERS = [
    *("flag", "mapq", "pos", "endpos", "pnext", "mpos", "tlen", "refid", "mrefid", "ncigar", "qlen", "rlen"),
    *("sclen", "hclen", "0", "1", "2", "4", ".5", "1e2", "0x10"),
    *("[NM]", "[NM]", "[XF]", "[ZZ]", "[ZZ]", "(0/0)", "avg(qual)", "min(qual)", "max(qual)", "length(qual)"),
    *(f"flag.{name}" for name in FLAGS),
]
TEXTS = [
    *("qname", "rname", "rnext", "mrname", "cigar", "seq", "library"),
    *("[RG]", "[XA]", "[XZ]", "[XH]", "[ZZ]", '"g1"', '"*"', '""'),
]
PATTERNS = ['"g[12]"', '"^(a|c.)$"', '"[[:digit:]]+[MS]"', '"^$"', r'"\*"', '"A{1,2}C"']
COMPARISONS = ["==", "!=", "<", "<=", ">", ">="]


@pytest.fixture(scope="module")
def sam(tmp_path_factory):
    path = tmp_path_factory.mktemp("expression") / "a.sam"
    path.write_text(SAM)
    return path


def ours(file, text):
    with cramio.open(file, fields=["qname"], filter=text) as reads:
        return [read.query_name for read in reads]


def theirs(file, text):
    return [line.split("\t")[0] for line in htslib_view(file, None, "-e", text).decode().splitlines()]


def number(chance, depth):
    if depth == 0:
        return chance.choice(NUMBERS)
    a, b = (number(chance, chance.randrange(depth)) for _ in range(2))
    text, other = chance.choices(TEXTS, k=2)
    return chance.choice(
        [
            f"{a} {chance.choice([*'+-*/&|^', '&&', '||', *COMPARISONS])} {b}",
            f"({a} {chance.choice([*'+-*/&|^', '&&', '||', *COMPARISONS])} {b})",
            f"({a} {chance.choice(['&&', '||'])} {chance.choice([b, text])})",
            f"({a}) % {chance.choice([0, 2, 7.9])}",
            f"{chance.choice('!!-+~')}({a})",
            f"{chance.choice(['exists', 'sqrt', 'log', 'exp'])}({a})",
            f"{chance.choice(['default', 'pow'])}({a}, {b})",
            f"{chance.choice(['exists', 'length', 'min', 'max', 'avg', '!'])}({text})",
            f"({text} {chance.choice(COMPARISONS)} {other})",
            f"({text} {chance.choice(['=~', '!~'])} {chance.choice(PATTERNS)})",
        ]
    )


def test_random_expressions_keep_what_samtools_keeps(sam):
    chance = random.Random(1)
    outcomes = set()
    for _ in range(600):
        text = number(chance, 3)
        expected = theirs(sam, text)
        assert ours(sam, text) == expected, text
        outcomes.add(tuple(expected))
    assert len(outcomes) > 15


@pytest.mark.parametrize("variable", sorted(set(NUMBERS)))
def test_each_bit_of_each_number(sam, variable):
    for bit in range(8):
        text = f"{variable} & {1 << bit}"
        assert ours(sam, text) == theirs(sam, text), text


@pytest.mark.parametrize(
    "text",
    [
        *("[NM]", "![NM]", "[NM] != 0", "[NM] + 0", "!([NM] == 0)", "default([NM], 0)", "[XS] != 1", "[XZ]"),
        *("1 || 0 && 0", "2 == 2 == 1", "3 > 2 > 1", "flag & 3 == 3", "8 - 4 - 2 == 2", "010 == 10"),
        *('library == "l2"', 'library == ""', 'cigar == "2=1N2X"', 'rnext == "c1"', '[XS] == "+"'),
        *(r'length("\n\"\\\q") == 5', "[NM] > 3e9", "nan", "!.5", "[NM] % 2 == 0", "5 % [NM]", "inf > 1"),
    ],
)
def test_corners(sam, text):
    assert ours(sam, text) == theirs(sam, text)


def test_what_samtools_refuses_or_dies_of(sam):
    assert ours(sam, "[XB]") == ["c"]
    assert ours(sam, "5 % 0.5 || 1e30 % -1") == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mapq >> 3", "character 7: expected a number.*mapq ><HERE>> 3"),
        ("mapq = 3", "expected an operator, found '='.*mapq <HERE>= 3"),
        ("(mapq", r"expected '\)', found the end"),
        ("", "character 1: expected a number"),
        ("NM > 1", r"did you mean \[NM\]"),
        ("flag.unmapped", "did you mean flag.unmap"),
        ('rname == "c1', "no closing quote"),
        ('qname =~ "("', 'bad regular expression.*<HERE>"'),
        ("qname =~ rname", "in double quotes"),
        ('qname =~ "((a{99}){99}){99}"', "too large"),
        ("(" * 5000, "nested more than 50"),
        ("!" * 5000, "nested more than 50"),
        ("1==" * 5000, "nested more than 50"),
        ("1+" * 70_000, "longer than"),
        ("[XS] + 1", r"needs a number, and gets a string in read b: \[XS\] <HERE>\+ 1"),
        ("length(pos)", "needs a string"),
        ("[XB] == 1", "an array"),
    ],
    ids=lambda text: text[:20],
)
def test_a_fault_is_shown_with_its_place(sam, text, message):
    with pytest.raises(ValueError, match=message):
        ours(sam, text)


FILTER = '[NM] > 0 && avg(qual) > 20 && !flag.reverse && cigar =~ "M"'
BAM, REFERENCE = str(TESTDATA / "sample.bam"), TESTDATA / "ref.fa"


@pytest.mark.parametrize("suffix", ["bam", "cram", "mgg"])
def test_the_filter_of_a_reader_holds_everywhere(suffix, tmp_path):
    expected = theirs(BAM, FILTER)
    assert 0 < len(expected) < len(theirs(BAM, "1"))
    file = tmp_path / f"a.{suffix}"
    cramio.convert(BAM, file, reference=REFERENCE, **({"write_index": True} if suffix == "cram" else {}))

    def names(*parts):
        return [read.query_name for part in parts for read in part]

    with cramio.open(file, reference=REFERENCE, fields=["qname"], filter=FILTER) as reads:
        assert names(reads) == names(pickle.loads(pickle.dumps(reads))) == expected
        assert names(*pickle.loads(pickle.dumps(reads.partitions(3)))) == expected
        assert reads.count(until_eof=True) == len(expected)
        contig = reads.references[0]
        assert names(reads.fetch(contig)) == theirs(BAM, f'{FILTER} && rname == "{contig}"')
        first = next(iter(reads))
        with pytest.raises(cramio.FieldNotLoadedError):
            first.get_tag("NM")
        with pytest.raises(cramio.FieldNotLoadedError):
            _ = first.flag


def test_convert_and_dask_take_a_filter(tmp_path):
    cramio.convert(BAM, tmp_path / "a.bam", filter=FILTER)
    assert pysam.view(str(tmp_path / "a.bam")) == pysam.view("-e", FILTER, BAM)
    pytest.importorskip("dask.dataframe")
    frame = cramio.read_dask(BAM, filter=FILTER, partitions=2)
    assert list(frame["qname"].compute()) == theirs(BAM, FILTER)
