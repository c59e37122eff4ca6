"""Controlled loss: what is asked for is given up, and nothing else."""

import io
import re
from collections import defaultdict

import pysam
import pytest

import cramio
import mpegg
from cramio.cli import main
from htslib import htslib_view, our_view
from support import TESTDATA

SAM, REFERENCE = TESTDATA / "sample.sam", TESTDATA / "ref.fa"
EVERY_QUALITY = "".join(map(chr, range(33, 127)))
ALL = {"bin_qualities": "illumina8", "lossy_names": True, "remove_tags": ["AS"]}
FLAGS = ["--bin-qualities", "illumina8", "--lossy-names", "--remove-tag", "AS"]


def sam_of(folder, *lines, header="@SQ SN:chr1 LN:12000"):
    (folder / "a.sam").write_text("".join(f"{line}\n" for line in (header, *lines)).replace(" ", "\t"))
    return folder / "a.sam"


def rows_of(text):
    return [line.split("\t") for line in text.decode().splitlines()]


def templates(rows):
    by_name = defaultdict(list)
    for number, row in enumerate(rows):
        by_name[row[0]].append(number)
    return list(by_name.values())


@pytest.mark.parametrize("suffix", ["cram", "mgg", "bam"])
@pytest.mark.parametrize(
    ("bins", "expected"),
    [
        ("illumina4", [2] * 3 + [12] * 12 + [23] * 16 + [37] * 63),
        ("illumina8", [0] * 2 + [6] * 8 + [15] * 10 + [22] * 5 + [27] * 5 + [33] * 5 + [37] * 5 + [40] * 54),
        ("0-9:5, 11:12,90-:91", [5] * 10 + [10, 12, *range(12, 90)] + [91] * 4),
        ({0: 1, 93: 92}, [1, *range(1, 93), 92]),
        ("drop", None),
    ],
)
def test_qualities_are_binned(tmp_path, suffix, bins, expected):
    sam = sam_of(tmp_path, f"a 4 * 0 0 * * 0 0 {'A' * 94} {EVERY_QUALITY}", "b 4 * 0 0 * * 0 0 AC *")
    cramio.convert(sam, target := tmp_path / f"a.{suffix}", bin_qualities=bins)
    found = rows_of((our_view if suffix == "mgg" else htslib_view)(target))
    assert [row[10] for row in found] == ["".join(chr(33 + q) for q in expected) if expected else "*", "*"]
    # The header spells the table in a way that can be given again.
    with cramio.open(target) as reads:
        [spelling] = re.findall(r"@CO\tcramio gave up data: --bin-qualities (\S+)\n", str(reads.header))
    assert cramio.validate(target, sam, bin_qualities=spelling).differences == ()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        *(({"bin_qualities": bins}, "expected illumina4") for bins in ("illumina", "", "0-9", 4, {-1: 2})),
        *(({"bin_qualities": bins}, "lower quality first") for bins in ("9-0:5", "0-:94", "255:1")),
        ({"bin_qualities": "0-9:5,9-:20"}, "overlaps"),
        ({"bin_qualities": "0-9:10,10-:20"}, "10 is the value of a bin"),
        ({"remove_tags": ["OQX"]}, "two characters"),
        ({"keep_tags": ["A\n"]}, "printable"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(tmp_path, options, cause):
    with pytest.raises(ValueError, match=cause):
        cramio.convert(SAM, tmp_path / "a.cram", **options)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.filterwarnings("ignore::cramio.FileWarning")
def test_mpegg_carries_the_bins_in_its_codebooks(tmp_path):
    cramio.convert(SAM, tmp_path / "a.mgb", bin_qualities="illumina4", extras=False)
    units = [unit for unit in mpegg.data_units(tmp_path / "a.mgb") if isinstance(unit, mpegg.AccessUnit)]
    assert {each.qv_recon for unit in units for each in unit.parameters.qualities} == {(b"#-8F",)}
    expected = [row[10].translate(str.maketrans(":,", "8-")) for row in rows_of(htslib_view(SAM))]
    assert sorted(row[10] for row in rows_of(our_view(tmp_path / "a.mgb"))) == sorted(expected)


def test_mpegg_copes_with_a_made_up_quality_that_is_in_no_bin(tmp_path):
    sam = sam_of(tmp_path, "a 77 * 0 0 * * 0 0 * *", "a 141 * 0 0 * * 0 0 AC FF")
    cramio.convert(sam, tmp_path / "a.mgg", bin_qualities="illumina4")
    assert our_view(tmp_path / "a.mgg") == htslib_view(sam)


def test_only_templates_that_are_known_to_be_whole_lose_their_names(tmp_path):
    lines = [
        *(
            "pair 65",
            "single 0",
            "pair 129 NH:i:1 TC:i:2",
            "far 65",
            "* 0",
            "twice 0",
            "twice 0",
            "middle 193",
        ),
        *("split 0 SA:Z:chr1,9,+,1M,0,0;", "repeat 0 NH:i:2", "three 65 TC:i:3", "three 129"),
        *("second 0", "second 256", "extra 2048"),
    ]
    sam = sam_of(tmp_path, *(re.sub(r"^\S+ \d+", r"\g<0> chr1 1 0 1M * 0 0 A I", line) for line in lines))
    cramio.convert(sam, tmp_path / "a.bam", lossy_names=True, keep_tags=[])
    rows = rows_of(htslib_view(tmp_path / "a.bam"))
    prefix = re.fullmatch(r"([a-z]{13})\.1", rows[0][0])[1]
    assert [row[0] for row in rows] == [f"{prefix}.{n}" for n in "121"] + [
        line.split()[0] for line in lines[3:]
    ]
    assert {len(row) for row in rows} == {11}


@pytest.mark.parametrize("way", ["convert", "batches", "records"])
@pytest.mark.parametrize("suffix", ["cram", "mgg", "sam"])
def test_every_way_of_writing_gives_up_the_same(tmp_path, way, suffix):
    source, target = TESTDATA / "sample.cram", tmp_path / f"a.{suffix}"  # It has five slices.
    if way == "convert":
        assert main(["convert", str(source), str(target), "-T", str(REFERENCE), "--exact", *FLAGS]) == 0
    else:
        with (
            cramio.open(source, reference=REFERENCE) as reads,
            cramio.open(target, "w", header=reads.header, reference=REFERENCE, exact=True, **ALL) as out,
        ):
            for item in reads if way == "records" else reads.batches():
                (out.write if way == "records" else out.write_batch)(item)
    found, before = rows_of(our_view(target, REFERENCE)), rows_of(htslib_view(SAM))
    assert templates(found) == templates(before)
    assert sum(row[0].startswith("SIM") for row in found) < len(found) / 4
    for row in before:
        row[10] = row[10].translate(str.maketrans(":,#", "<0'"))
        row[11:] = [tag for tag in row[11:] if tag[:2] != "AS"]
    assert [row[1:] for row in found] == [row[1:] for row in before]

    report = cramio.validate(target, SAM, reference=REFERENCE)
    assert [loss.field for loss in report.losses] == ["QNAME", "QUAL", "@CO", "tag AS"]
    assert " ".join(FLAGS) in report.notes[0]
    for files in ((target, SAM), (SAM, target)):
        assert main(["validate", *map(str, files), "-T", str(REFERENCE), "--exact", *FLAGS]) == 0


def test_the_bytes_do_not_depend_on_threads():
    outputs = [io.BytesIO(), io.BytesIO()]
    for threads, output in zip((1, 3), outputs, strict=True):
        cramio.convert(
            TESTDATA / "sample.cram", output, format="cram", reference=REFERENCE, threads=threads, **ALL
        )
    assert outputs[0].getvalue() == outputs[1].getvalue()


def test_the_header_records_each_loss_once_and_no_order_of_names(tmp_path):
    sam = sam_of(tmp_path, header="@HD VN:1.6 SO:queryname SS:queryname:natural")
    cramio.convert(sam, tmp_path / "a.bam", lossy_names=True, keep_tags=["RG", "NM"])
    cramio.convert(tmp_path / "a.bam", tmp_path / "a.cram", lossy_names=True, bin_qualities="drop")
    with pysam.AlignmentFile(tmp_path / "a.cram", check_sq=False) as reads:
        assert reads.header.to_dict() == {
            "HD": {"VN": "1.6", "SO": "unsorted", "GO": "query"},
            "SQ": [],
            "CO": [
                f"cramio gave up data: --{flag}"
                for flag in ("lossy-names", "keep-tag NM,RG", "bin-qualities drop")
            ],
        }
    cramio.convert(sam, tmp_path / "b.sam", remove_tags=[], lossy_names=False)
    assert (tmp_path / "b.sam").read_text() == sam.read_text()


def test_fastq_has_no_header_to_record_it_in(tmp_path):
    cramio.convert(SAM, source := tmp_path / "a.fastq")
    cramio.convert(source, tmp_path / "b.fastq", **ALL)
    assert cramio.validate(source, tmp_path / "b.fastq", **ALL)
    assert [loss.field for loss in cramio.validate(source, tmp_path / "b.fastq").losses] == ["QNAME", "QUAL"]


@pytest.mark.parametrize(
    ("old", "new", "count", "field"),
    [
        (r"\.7\t", r".999\t", 1, "QNAME"),  # Mates are parted.
        (r"\.7\t", r".8\t", 2, "QNAME"),  # Two templates share a name.
        (
            r"\.7(\t(?:147|83)\t(?s:.*?))\.(\d\d)(\t(?:147|83)\t)",
            r".\2\1.7\3",
            1,
            "QNAME",
        ),  # Mates are swapped.
        (r"(?m)^\w+\.7\t", r"other\t", 2, "QNAME"),
        ("FFFF", "FFFG", 1, "QUAL"),  # in the same bin
        (r"\tRG:Z:lane1", "", 1, "tag RG"),
        (r"\tRG:Z:lane1", r"\tAS:i:0\g<0>", 1, "tag AS"),
        (r"\t60\t", r"\t59\t", 1, "MAPQ"),
    ],
)
def test_validate_finds_any_other_change(tmp_path, old, new, count, field):
    cramio.convert(SAM, target := tmp_path / "a.sam", **ALL)
    assert str(cramio.validate(target, SAM, **ALL)).endswith(f"nothing was lost but by {' '.join(FLAGS)}")
    target.write_text(re.sub(old, new, target.read_text(), count=count))
    assert [loss.field for loss in cramio.validate(target, SAM, **ALL).losses] == [field]


def test_validate_needs_the_same_options_and_two_files(tmp_path):
    cramio.convert(SAM, target := tmp_path / "a.bam", **ALL)
    assert not cramio.validate(target, SAM, **{**ALL, "bin_qualities": "illumina4"})
    assert not cramio.validate(target, SAM, **{**ALL, "lossy_names": False})
    with pytest.raises(ValueError, match="goes with a comparison"):
        cramio.validate(target, **ALL)


@pytest.mark.parametrize("order", [[], ["-n"]])
def test_sort_gives_up_the_same_and_any_order_proves_it(tmp_path, order):
    target = tmp_path / "a.sam"
    assert main(["sort", *order, "-o", str(target), *FLAGS, str(SAM)]) == 0
    assert cramio.validate(target, SAM, any_order=True, **ALL)
    assert not cramio.validate(target, SAM, any_order=True, **{**ALL, "lossy_names": False})
    text = target.read_text()
    for changed, field in (
        (text.replace(".7\t", ".8\t"), "QNAME"),
        (text.replace("FFFF", "FFFG", 1), "records"),
    ):
        target.write_text(changed)
        assert [loss.field for loss in cramio.validate(SAM, target, any_order=True, **ALL).losses] == [field]


def test_names_are_given_up_only_once(tmp_path):
    once, twice = tmp_path / "a.bam", tmp_path / "b.bam"
    cramio.convert(TESTDATA / "sample.cram", once, reference=REFERENCE, lossy_names=True)
    cramio.convert(once, twice, lossy_names=True)  # Its batches are larger, so more names go.
    assert not cramio.validate(once, twice)
    assert cramio.validate(once, twice, lossy_names=True)


@pytest.mark.parametrize(
    ("flags", "left"),
    [
        ("--remove-tag=NM --remove-tag=AS,XX", "RG"),
        ("--remove-tag=^NM,AS --remove-tag=AS", "NM"),
        ("--keep-tag=NM --keep-tag=RG", "NM RG"),
        ("--keep-tag=", ""),
    ],
)
def test_the_flags_for_tags(tmp_path, flags, left):
    assert main(["convert", str(SAM), str(tmp_path / "a.sam"), *flags.split()]) == 0
    assert {tag[:2] for row in rows_of(htslib_view(tmp_path / "a.sam")) for tag in row[11:]} == set(
        left.split()
    )


@pytest.mark.parametrize("suffix", ["cram", "mgg"])
@pytest.mark.parametrize("flags", [["-x", "AS"], ["--keep-tag", "RG"]])
def test_view_removes_tags_and_like_samtools_records_no_loss(tmp_path, suffix, flags):
    out = tmp_path / f"a.{suffix}"
    assert main(["view", *flags, "-o", str(out), str(SAM)]) == 0
    with cramio.open(SAM) as before, cramio.open(out) as after:
        assert any(read.has_tag("AS") for read in before)
        assert not any(read.has_tag("AS") for read in after)
        assert after.header.to_dict().get("CO") == before.header.to_dict().get("CO")
