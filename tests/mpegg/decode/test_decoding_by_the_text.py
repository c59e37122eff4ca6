"""Features that Genie lacks. The streams and the records are both worked out from ISO/IEC 23092-2."""

import io

import pytest

import cramio
from mpegg_by_hand import (
    DESCRIPTORS,
    HM,
    REFERENCE,
    I,
    M,
    N,
    P,
    Parameters,
    U,
    bases,
    joined,
    phred,
    raw_reference,
    sam_lines,
    sweep,
    sweep_symbols,
)
from seqcodecs._cabac.parameters import BI, TU, StreamParameters
from seqrecords._columns.selection import FIELDS

pytestmark = pytest.mark.filterwarnings("error", "ignore::ResourceWarning")

REF_TRANSFORM, PUSH_IN, LOCAL_ASSEMBLY, GLOBAL_ASSEMBLY = range(1, 5)
END_OF_CLIPS, END_OF_BASES = 8, 5
BY_REFERENCE_BASE = StreamParameters(TU, 3, 3, coding_order=1, cmax=4)


def column(data, field, **options):
    with cramio.open(io.BytesIO(data), threads=1, **options) as reads:
        return [value for batch in reads.batches() for value in batch[field].tolist()]


def check(data, expected):
    """The file gives these records, each field alone gives the same, and damage to it does no harm."""
    assert sam_lines(data) == [" ".join(line.split()) for line in expected.strip().splitlines()]
    for field in FIELDS:
        assert column(data, field, fields=[field]) == column(data, field), field
    assert sweep(data, 16) > 0
    assert sweep_symbols(data, 24) > 0


@pytest.mark.parametrize("genie", [False, True])
def test_worked_example_of_an_aligned_pair(genie):
    """Genie adds a third length, and two subsequences of flags."""
    printable = "".join(map(chr, range(33, 127)))
    counts = DESCRIPTORS | {"flags": 3 + 2 * genie}
    ps = Parameters(segments=2, qv_depth=1, as_depth=1, codebooks=[printable] * 2, counts=counts)
    unit = ps.unit(
        I, 2, (1, 25), pos=[0], rcomp=[0, 1], flags={2: [1]}, mmpos={0: [0, 1, 0, 1], 1: [3, 2]},
        mmtype={0: [2, 0], 1: [3]}, clips={0: [0], 1: [0, 8], 2: [3, 5]}, rlen=[7, 5] + [6] * genie,
        pair={0: [0], 1: [38]}, mscore=[60, 30], qv=[[], [], phred("BCDEFGHIJKLMN"), phred("A")], rname=["a"],
    )  # fmt: skip
    check(
        joined(raw_reference(), ps, unit),
        """
        a  99 0  2 60 1S3M1D4M = 21  25 TAGATTTC ABCDEFGH
        a 147 0 21 30 6M       =  2 -25 AATATC   IJKLMN
        """,
    )


def test_flags_that_genie_adds():
    ps = Parameters(read_length=1, counts=DESCRIPTORS | {"flags": 5})
    unit = ps.unit(P, 4, pos=[0] * 4, rcomp=[0] * 4, flags={3: [1, 0, 1, 1], 4: [0, 1, 1, 2]})
    assert column(joined(raw_reference(), ps, unit), "flag") == [0x100, 0x800, 0x900, 0x800]


def test_six_classes_with_their_own_configurations_merge_by_position():
    coders = {
        ("rlen", 0, N): StreamParameters(BI, 4, 4, bypass=True),
        ("rlen", 0, M): StreamParameters(TU, 4, 4, cmax=9),
        ("rlen", 0, I): StreamParameters(BI, 4, 4, adaptive=False, initial_values=bytes([3, 120, 64, 20])),
        ("mmtype", 1): BY_REFERENCE_BASE,
    }
    ps = Parameters(segments=2, coders=coders)
    alone = {"rcomp": [0], "rlen": [3], "pair": [5]}
    units = [
        ps.unit(U, 2, ureads=bases("ACGTNA"), rlen=[3, 1], pair=[0], flags={1: [1]}, rname=["u"]),
        ps.unit(P, 2, (8, 43), pos=[0, 32], rcomp=[0, 1], rlen=[3, 3], pair=[5, 6], rname=["p", "q"]),
        ps.unit(N, 1, (16, 19), pos=[0], mmpos={0: [0, 0, 1], 1: [1, 0]}, **alone, rname=["n"]),
        ps.unit(
            M, 1, (0, 3), pos=[0], mmpos={0: [0, 0, 1], 1: [0, 2]}, mmtype={1: (bases("TC"), bases("CA"))},
            **alone, flags={0: [1]}, rname=["m"],
        ),
        ps.unit(
            I, 1, (30, 33), pos=[0], mmpos={0: [0, 0, 1], 1: [1, 1]}, mmtype={0: [1, 2], 2: bases("A")},
            clips={0: [0], 1: [4, 5, END_OF_CLIPS], 3: [300, 2]}, **alone, rname=["i"],
        ),
        ps.unit(
            HM, 2, (24, 27), pos=[0], rcomp=[1], mmpos=[1], ureads=bases("GG"), rlen=[3, 1], pair={1: [1]},
            rname=["h"],
        ),
    ]  # fmt: skip
    check(
        joined(raw_reference(), ps, *units),
        """
        m 1097 0  1 255 4M               * 0  0 TAGC *
        p   73 0  9 255 4M               * 0  0 CATA *
        n   73 0 17 255 4M               * 0  0 GNNG *
        h  153 0 25 255 4M               = 25 0 TCTA *
        h  101 0 25 0   *                = 25 0 GG   *
        i   73 0 31 255 300H1M1I1M1D1M2H * 0  0 TACC *
        q  153 0 41 255 4M               * 0  0 CGAG *
        u  589 * 0  0   *                * 0  0 ACGT *
        u  653 * 0  0   *                * 0  0 NA   *
        """,
    )


def test_hard_clips_count_toward_a_constant_read_length():
    ps = Parameters(read_length=6, segments=2)
    clips = {0: [0], 1: [4, 3, END_OF_CLIPS], 2: [*bases("NN"), END_OF_BASES], 3: [2]}
    unit = ps.unit(
        I, 2, pos=[8], rcomp=[1, 0], mmpos=[1, 1], clips=clips, pair={0: [0], 1: [17]}, rname=["a"]
    )
    check(
        joined(raw_reference(), ps, unit),
        """
        a 145 0  9 255 2H4M = 17  12 CATA   *
        a  97 0 17 255 4M2S =  9 -12 GCAGNN *
        """,
    )


def test_mates_in_other_records_give_their_strand_and_the_template_length():
    ps = Parameters(read_length=4, segments=2)
    units = [
        ps.unit(
            P, 3, (0, 11), pos=[0, 4, 4], rcomp=[0, 0, 1], rname=["near", "far", "lost"],
            pair={0: [2, 3, 2], 3: [40, 50], 4: [1], 6: [2]},
        ),
        ps.unit(N, 1, (40, 43), pos=[0], rcomp=[1], mmpos=[1], pair={0: [1], 2: [0]}, rname=["near"]),
        ps.unit(P, 1, (2, 5), sequence=1, pos=[0], rcomp=[1], pair={0: [4], 5: [0], 7: [4]}, rname=["far"]),
    ]  # fmt: skip
    data = joined(raw_reference((0, 0, REFERENCE), (1, 0, "AACCGGTT")), ps, *units)
    check(
        data,
        """
        near  97 0  1 255 4M = 41  44 CAGA *
        far  161 0  5 255 4M 1  3   0 TTTT *
        lost  81 0  9 255 4M = 51   0 CATA *
        near 145 0 41 255 4M =  1 -44 CGAG *
        far   81 1  3 255 4M 0  5   0 CCGG *
        """,
    )
    with cramio.open(io.BytesIO(data)) as reads:
        assert [(read.flag, read.template_length) for read in reads.fetch("0", 0, 5)] == [(97, 44), (161, 0)]


def test_splices_near_and_far_with_clips_and_edits():
    """Table 62 counts the first gap from 2 + 6, and Table 94 from the end of the mapped bases, which is 7."""
    ps = Parameters(spliced=True, qv_depth=1, qv_reverse=True)
    unit = ps.unit(
        I, 2, (2, 53), pos=[0, 48], rlen=[13, 6, 4, 4, 3, 4], rcomp=[0, 1, 0, 1],
        pair={0: [0, 2], 1: [16], 3: [40]},
        clips={0: [0], 1: [0, 1, END_OF_CLIPS], 2: [*bases("GG"), END_OF_BASES, *bases("T"), END_OF_BASES]},
        mmpos={0: [0, 1, 0, 1, 1, 1], 1: [2, 3]}, mmtype={0: [2, 0], 1: bases("T")},
        qv=[[], [], phred("abcdefghijklmnABCD")], rname=["spliced", "whole"],
    )  # fmt: skip
    check(
        joined(raw_reference(), ps, unit),
        """
        spliced 0 0  3 255 2S2M1D2M9N4M20N3M1S * 0 0 GGGATTGTAGCGAT abcdefjihgklmn
        whole  16 0 51 255 4M                  * 0 0 ATCT           DCBA
        """,
    )


def test_a_read_is_clipped_from_a_splice_that_goes_back():
    """Its splices lie at 10, 16 and 2. The codebook that positions 2 and 3 choose is the second."""
    ps = Parameters(spliced=True, segments=2, qv_depth=1, codebooks=["a", "b", "c"])
    unit = ps.unit(
        I, 2, (0, 23), pos=[10], rlen=[8, 3, 3, 2, 4, 4], rcomp=[0, 0, 0, 1],
        pair={0: [0, 0, 0], 1: [20, 6, 33]}, clips={0: [0], 1: [5, END_OF_CLIPS], 3: [7]},
        mmpos={0: [1, 1, 0, 1, 1], 1: [6]}, mmtype={1: bases("C")},
        qv=[[], [0, 0, 1, 1] + [0] * 20, [0] * 11, [0] * 2, []], rname=["ring"],
    )  # fmt: skip
    with pytest.warns(cramio.FileWarning, match="a splice goes back"):
        check(
            joined(raw_reference(), ps, unit),
            """
            ring  97 0 11 255 3M3N2M4S7H = 21  14 TATGCGCTT aaaaabbaa
            ring 145 0 21 255 4M         = 11 -14 AAAA      aaaa
            """,
        )


def test_multiple_alignments_of_single_reads():
    ps = Parameters(read_length=6, multiple=True, as_depth=1, qv_depth=1)
    unit = ps.unit(
        M, 2, (10, 17), extended=(2, 35), pos={0: [0, 2], 1: [-8, 30]}, rcomp=[0, 1, 0, 0],
        mscore=[30, 3, 1, 60],
        mmap={0: [3, 1], 2: [1, 0], 3: [1], 4: [7]}, msar=["2=1+A2=", "[2]4="], mmpos={0: [0, 1, 1], 1: [1]},
        mmtype={1: bases("C")}, qv=[[], [], phred("abcdefABCDEF")], rname=["thrice", "once"],
    )  # fmt: skip
    data = joined(raw_reference(), ps, unit)
    check(
        data,
        """
        thrice 272 0  3  3 2M1I3M * 0 0 ATAAGA fedcba
        thrice   0 0 11 30 6M     * 0 0 TCTTAT abcdef CC:Z:1 CP:i:8
        once     0 0 13 60 6M     * 0 0 TTATGC ABCDEF
        thrice 256 0 33  1 2H4M   * 0 0 *      *
        """,
    )
    with cramio.open(io.BytesIO(data)) as reads:
        assert [reads.count("0", start, start + 1) for start in (1, 2, 35, 36)] == [0, 1, 1, 0]


def test_multiple_alignments_of_a_pair():
    """The left read has two alignments and the right one three, of which the last is on another sequence."""
    ps = Parameters(read_length=4, segments=2, multiple=True, as_depth=1)
    unit = ps.unit(
        P, 2, (8, 27), extended=(2, 37), pos={0: [0], 1: [26]}, mmap={0: [2, 2, 2], 1: [0, 1, 0], 2: [0]},
        pair={0: [0, 0, 4], 1: [32, 13], 5: [1], 7: [50]}, rcomp=[0, 1, 1, 0], mscore=[40, 4, 41, 5],
        msar=["4=", "4="], rname=["a"],
    )  # fmt: skip
    check(
        joined(raw_reference(), ps, unit),
        """
        a 385 0  3  5 4M =  9  10 TAGA *
        a  97 0  9 40 4M = 25  20 CATA *
        a 145 0 25 41 4M =  9 -20 TCTA *
        a 337 0 35  4 4M =  3 -36 TATG *
        """,
    )


def test_read_groups():
    ps = Parameters(read_length=2, groups=["one", "two"])
    units = [
        ps.unit(P, 2, pos=[0, 2], rcomp=[0, 0], rgroup=[1, 0], rname=["a", "b"]),
        ps.unit(U, 1, ureads=bases("TT"), rgroup=[1], rname=["c"]),
    ]
    data = joined(raw_reference(), ps, *units)
    check(
        data,
        """
        a 0 0 1 255 2M * 0 0 CA * RG:Z:two
        b 0 0 3 255 2M * 0 0 GA * RG:Z:one
        c 4 * 0 0   *  * 0 0 TT * RG:Z:two
        """,
    )
    with cramio.open(io.BytesIO(data)) as reads:
        assert str(reads.header) == "@HD\tVN:1.6\tSO:coordinate\n@SQ\tSN:0\tLN:60\n@RG\tID:one\n@RG\tID:two\n"


def test_alphabet_1():
    """A soft clip now ends with 16. SAM has no letter for '-'."""
    ps = Parameters(alphabet=1)
    units = [
        ps.unit(
            I, 1, pos=[0], rcomp=[0], rlen=[5], mmpos={0: [0, 0, 1], 1: [0, 0]}, rname=["a"],
            mmtype={0: [0, 1], 1: bases("N", 1), 2: bases("W", 1)},
            clips={0: [0], 1: [0, END_OF_CLIPS], 2: [*bases("RY", 1), 16]},
        ),
        ps.unit(U, 1, ureads=list(range(16)), rlen=[15], rname=["b"]),
    ]  # fmt: skip
    check(
        joined(raw_reference((0, 0, "AKMA")), ps, *units),
        """
        a 0 0 1 255 2S1M1I2M * 0 0 RYNWKM           *
        b 4 * 0 0   *        * 0 0 ACGTRYSWKMBDHVNN *
        """,
    )


def test_a_reference_base_outside_the_alphabet_has_the_context_of_a():
    """The text is silent. This is what Genie does."""
    ps = Parameters(coders={("mmtype", 1): BY_REFERENCE_BASE})
    edits = {"mmpos": {0: [0] * 12 + [1], 1: [0] * 12}, "mmtype": {1: (bases("TTG" * 4), bases("AAN" * 4))}}
    unit = ps.unit(M, 1, pos=[0], rcomp=[0], rlen=[11], rname=["a"], **edits)
    check(joined(raw_reference((0, 0, "ARN" * 4)), ps, unit), "a 0 0 1 255 12M * 0 0 TTGTTGTTGTTG *")


def test_positions_of_40_bits():
    far = (1 << 40) - 60
    ps = Parameters(read_length=4, segments=2, pos_size=40)
    unit = ps.unit(
        P, 2, (far + 8, far + 59), pos=[0, 48], rcomp=[0, 1], pair={0: [2, 1], 2: [far + 8], 3: [far + 56]},
        rname=["a", "a"],
    )  # fmt: skip
    data = joined(raw_reference((0, far, REFERENCE)), ps, unit)
    check(
        data,
        f"""
        a  97 0 {far + 9}  255 4M = {far + 57}  52 CATA *
        a 145 0 {far + 57} 255 4M = {far + 9}  -52 GGAT *
        """,
    )
    with cramio.open(io.BytesIO(data)) as reads:
        assert reads.count("0", far + 12, far + 57) == 1


def test_a_template_of_three_segments():
    ps = Parameters(read_length=4, segments=3)
    unit = ps.unit(P, 2, pos=[0], rcomp=[0, 1], pair={0: [0, 2], 1: [16], 3: [40]}, rname=["a"])
    check(
        joined(raw_reference(), ps, unit),
        """
        a  97 0 1 255 4M = 9  12 CAGA *
        a 145 0 9 255 4M = 1 -12 CATA *
        """,
    )
    unit = ps.unit(P, 3, pos=[0], rcomp=[0, 1], pair={0: [0, 0], 1: [16, 32]})
    with pytest.raises(cramio.UnsupportedFormatError, match="a third read"):
        sam_lines(joined(raw_reference(), ps, unit))


def test_two_depths_and_absent_qualities():
    """Scores go depth by depth, and qualities read by read. The last flag is left out, and so is 1."""
    ps = Parameters(read_length=2, segments=2, qv_depth=2, as_depth=2, qv_reverse=True)
    unit = ps.unit(
        P, 2, pos=[0], rcomp=[0, 1], pair={0: [0], 1: [4]}, mscore=[60, 300, -7, 9],
        qv=[[0, 1, 1], [], phred("abcdef")], rname=["a"],
    )  # fmt: skip
    check(
        joined(raw_reference(), ps, unit),
        """
        a  97 0 1 60  2M = 3  4 CA *  a2:i:-7 q2:Z:ab
        a 145 0 3 255 2M = 1 -4 GA dc a2:i:9  q2:Z:fe
        """,
    )


@pytest.mark.parametrize(("preset", "expected"), [(0, '!"('), (1, "!)J"), (2, "@Hh")])
def test_preset_codebooks(preset, expected):
    ps = Parameters(dataset_type=0, classes=[U], read_length=3, qv_depth=1, preset=preset)
    unit = ps.unit(U, 1, ureads=bases("ACG"), qv=[[], [], [0, 1, 7]], rname=["a"])
    check(joined(ps, unit), f"a 4 * 0 0 * * 0 0 ACG {expected}")


def test_a_codebook_that_is_the_identity_only_at_its_start():
    ps = Parameters(dataset_type=0, read_length=1100, qv_depth=1, codebooks=['!"z'])
    unit = ps.unit(U, 4, ureads=[0] * 4400, qv=[[], [], [1] * 4399 + [2]])
    assert "".join(column(joined(ps, unit), "qual", fields=["qual"])) == '"' * 4399 + "z"


def test_each_position_chooses_its_codebook():
    """Clipped and inserted bases use the last one, and a deleted position is passed over."""
    ps = Parameters(qv_depth=1, classes=[I], codebooks=["ab", "AB", "01"])
    unit = ps.unit(
        I, 1, (8, 11), pos=[0], rcomp=[0], rlen=[4],
        clips={0: [0], 1: [0, END_OF_CLIPS], 2: [2, END_OF_BASES]},
        mmpos={0: [0, 0, 1], 1: [1, 1]}, mmtype={0: [2, 1], 2: bases("C")},
        qv=[[], [1, 1, 0, 1], [1], [0, 1], [1, 0]], rname=["a"],
    )  # fmt: skip
    check(joined(raw_reference(), ps, unit), "a 0 0 9 255 1S1M1D1M1I1M * 0 0 GCTCA 1Ab0B")


def test_a_parent_set_lends_its_codebooks_and_computed_reference():
    shared = {"dataset_type": 0, "classes": [U], "qv_depth": 1}
    parent = Parameters(3, **shared, codebooks=["xy"], crps=[GLOBAL_ASSEMBLY])
    child = Parameters(4, parent=3, **shared)
    grandchild = Parameters(5, parent=4, **shared, read_length=2)
    unit = grandchild.unit(
        U, 1, rtype=[5, 1], ureads=bases("AC"), pos=[0], rcomp=[1], qv=[[], [], [1, 0]], rname=["a"]
    )
    check(joined(parent, child, grandchild, unit), "a 4 * 0 0 * * 0 0 GT yx")


def test_ref_transform_holds_for_its_own_unit():
    ps = Parameters(
        crps=[REF_TRANSFORM], coders={("rftt", 0): BY_REFERENCE_BASE, ("mmtype", 1): BY_REFERENCE_BASE}
    )
    units = [
        ps.unit(
            M, 2, (8, 15), rftp=[2, 3], rftt=(bases("GC"), bases("TT")), pos=[0, 2], rcomp=[0, 0],
            rlen=[7, 3],
            mmpos={0: [1, 0, 1], 1: [3]}, mmtype={1: (bases("A"), bases("C"))}, rname=["a", "b"],
        ),
        ps.unit(P, 1, (10, 13), pos=[0], rcomp=[0], rlen=[3], rname=["c"]),
    ]  # fmt: skip
    check(
        joined(raw_reference(), ps, *units),
        """
        a 0 0  9 255 8M * 0 0 CAGATCAT *
        b 0 0 11 255 4M * 0 0 GATA     *
        c 0 0 11 255 4M * 0 0 TATT     *
        """,
    )


@pytest.mark.parametrize("signature_length", [None, 4])
def test_push_in(signature_length):
    """Before each read, the buffer and its padding are as on the right."""
    ps = Parameters(dataset_type=0, crps=[PUSH_IN, 2, 14], signed=True, signature_length=signature_length)
    unit = ps.unit(
        U, 5, signatures=["ACGT"], rtype=[1, 2, 5, 3, 4], rlen=[5, 5, 2, 4, 4], pos=[1, 3, 4, -8],
        rcomp=[0, 1, 0, 0],
        mmpos={0: [0, 1, 0, 1, 0, 0, 1], 1: [1, 4, 1, 2]},
        mmtype={0: [0, 1, 2], 1: bases("A"), 2: bases("T")},
        ureads=bases("GGC"), rname=list("abcde"),
    )  # fmt: skip
    reads = [
        "AACGTT",  # AA ACGT TT
        "CGTTNC",  # AA ACGT AACGTT TT; as long as the last and of rtype 2, so it is not pushed
        "GGC",  # the same
        "GGCCA",  # AA AACGTT GGC CC
        "GTGGC",  # GG GGC GGCCA AA
    ]
    lines = (f"{name} 4 * 0 0 * * 0 0 {read} *" for name, read in zip("abcde", reads, strict=True))
    check(joined(ps, unit), "\n".join(lines))


def test_local_assembly_mixed_with_a_reference():
    """rtype 0 uses the reference and then votes. C beats N in a tie. rftp and rftt change no read."""
    ps = Parameters(crps=[LOCAL_ASSEMBLY, 0, 100])
    unit = ps.unit(
        M, 6, (8, 15), rtype=[0, 5, 1, 3, 2, 1], pos=[0, 2, 0, 4, 1], rcomp=[0] * 5, rlen=[5, 1, 5, 1, 1, 0],
        mmpos={0: [0, 1, 0, 1, 0, 1], 1: [2, 0, 1]}, mmtype={1: bases("GA")}, ureads=bases("TTCC"),
        rftp=[2], rftt=bases("T"), rname=list("aubcde"),
    )  # fmt: skip
    data = joined(raw_reference(), ps, unit)
    check(
        data,
        """
        a 0 0  9 255 6M * 0 0 CAGATT *
        b 0 0 11 255 6M * 0 0 GATTCC *
        c 0 0 11 255 2M * 0 0 AA     *
        d 0 0 15 255 2M * 0 0 CN     *
        e 0 0 16 255 1M * 0 0 C      *
        u 4 *  0 0   *  * 0 0 TT     *
        """,
    )
    with cramio.open(io.BytesIO(data)) as reads:
        assert [read.query_name for read in reads.fetch("*")] == ["u"]


def test_local_assembly_forgets_its_oldest_reads():
    """In a window of 8, b pushes a out, and d, which is longer than the window, leaves it empty."""
    ps = Parameters(crps=[LOCAL_ASSEMBLY, 0, 8])
    unit = ps.unit(
        P, 5, rtype=[1] * 5, pos=[0, 4, -1, 1, 0], rcomp=[0] * 5, rlen=[5, 3, 1, 9, 1],
        ureads=bases("AAAAAA" + "CC" + "T" + "GGGGGG" + "TT"), rname=list("abcde"),
    )  # fmt: skip
    check(
        joined(ps, unit),
        """
        a 0 0 1 255 6M  * 0 0 AAAAAA     *
        c 0 0 4 255 2M  * 0 0 TA         *
        b 0 0 5 255 4M  * 0 0 AACC       *
        d 0 0 5 255 10M * 0 0 AACCGGGGGG *
        e 0 0 5 255 2M  * 0 0 TT         *
        """,
    )


def test_global_assembly_with_unknown_bases_and_indels():
    ps = Parameters(dataset_type=0, crps=[GLOBAL_ASSEMBLY])
    unit = ps.unit(
        U, 2, rtype=[5, 2, 5, 4], rlen=[5, 3, 3, 4], ureads=bases("ACGTAC" + "GGTT"), pos=[1, 3],
        rcomp=[1, 0],
        mmpos={0: [0, 1, 0, 0, 1], 1: [0, 2, 2]}, mmtype={0: [2, 1], 2: bases("A")}, rname=["a", "b"],
    )  # fmt: skip
    check(joined(ps, unit), "a 4 * 0 0 * * 0 0 TACN *\nb 4 * 0 0 * * 0 0 ACGTA *")


def test_global_assembly_of_the_unmapped_read_of_a_half_mapped_pair():
    ps = Parameters(segments=2, crps=[GLOBAL_ASSEMBLY])
    unit = ps.unit(
        HM, 2, (8, 11), rtype=[5, 1], rlen=[5, 3, 3], ureads=bases("ACGTAC"), pos=[0, -7], rcomp=[0, 1],
        mmpos=[1],
        pair={1: [0]}, rname=["a"],
    )  # fmt: skip
    check(joined(raw_reference(), ps, unit), "a 73 0 9 255 4M = 9 0 CATA *\na 133 0 9 0 * = 9 0 TACG *")


@pytest.mark.parametrize("sequence", [0, 1])
def test_a_reference_coded_in_every_class(sequence):
    """10.3 reads no strands, pairs or scores, whatever the parameters say. The output may reuse the ID."""
    coded, ps = Parameters(1, dataset_type=2, segments=2, as_depth=1), Parameters()
    units = [
        coded.unit(P, 2, output=(sequence, 0, 7), pos=[0, 8], rlen=[3, 3]),
        coded.unit(N, 1, output=(sequence, 8, 11), pos=[16], rlen=[3], mmpos={0: [0, 1], 1: [1]}),
        coded.unit(
            M, 1, output=(sequence, 12, 15), pos=[24], rlen=[3], mmpos={0: [0, 1], 1: [0]}, mmtype={1: [2]}
        ),
        coded.unit(
            I, 1, output=(sequence, 16, 20), pos=[30], rlen=[4], mmpos={0: [0, 1], 1: [1]}, mmtype=[2],
            clips={0: [0], 1: [0, END_OF_CLIPS], 2: [0, END_OF_BASES]},
        ),
        coded.unit(U, 1, output=(sequence, 21, 24), rlen=[5], ureads=bases("TTGGAA")),
        ps.unit(P, 1, sequence=sequence, pos=[0], rcomp=[0], rlen=[26], rname=["a"]),
    ]  # fmt: skip
    expected = "".join(["CAGA", "CATA", "GNAG", "GCTA", "ATGCC", "TTGG", "NN"])
    check(joined(raw_reference(), coded, ps, *units), f"a 0 {sequence} 1 255 27M * 0 0 {expected} *")


def test_a_raw_reference_is_padded_with_n():
    ps = Parameters()
    unit = ps.unit(P, 1, pos=[8], rcomp=[0], rlen=[7], rname=["a"])
    check(joined(raw_reference((0, 10, "ACGT")), ps, unit), "a 0 0 9 255 8M * 0 0 NNACGTNN *")


@pytest.mark.parametrize("title", ["same", "sample {}", ""])
def test_split_mates_of_global_assembly_are_joined_whatever_their_names(title, tmp_path):
    """Pair n has n + 1 bases in each read. Pairs 0 and 1 lie in the first unit, and 2 and 3 in both."""
    ps = Parameters(dataset_type=0, segments=2, qv_depth=1, crps=[GLOBAL_ASSEMBLY])

    def unit(pairs, pair):
        return ps.unit(
            U, len(pairs), rtype=[5] + [1] * len(pairs), rlen=[3, *pairs], ureads=bases("ACGT"),
            pos=[0] * len(pairs), rcomp=[0] * len(pairs), pair=pair, rname=[title.format(n) for n in pairs],
            qv=[[], [], [40] * sum(n + 1 for n in pairs)],
        )  # fmt: skip

    first = unit([0, 1, 2, 3, 1, 0], {0: [2, 1, 4, 4, 2, 1], 2: [4, 0], 3: [5, 1], 5: [1, 1], 7: [1, 0]})
    second = unit([3, 2], {0: [3, 3], 4: [0, 0], 6: [3, 2]})
    cramio.convert(io.BytesIO(joined(ps, first, second)), tmp_path / "1.fq", mate_out=tmp_path / "2.fq")
    expected = "".join(f"@{title.format(n)}\n{'ACGT'[: n + 1]}\n+\n{'I' * (n + 1)}\n" for n in (1, 0, 3, 2))
    assert (tmp_path / "1.fq").read_text() == (tmp_path / "2.fq").read_text() == expected
