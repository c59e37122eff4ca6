"""The filters of cramio view, against samtools."""

import gzip
import shlex
import shutil

import pysam
import pytest

from cramio.cli import main
from htslib import assert_same_lines, htslib_view, htslib_write, our_view
from support import TESTDATA

REFERENCE = TESTDATA / "ref.fa"


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """The sample with three read groups, reads in none, a barcode, and lists to choose by."""
    folder = tmp_path_factory.mktemp("filters")
    with pysam.AlignmentFile(TESTDATA / "sample.bam") as source:
        header, reads = source.header.to_dict(), list(source)
    header["RG"] = [{"ID": "g0", "LB": "x"}, {"ID": "g1", "LB": 'y"'}, {"ID": "g2", "LB": "x"}]
    with pysam.AlignmentFile(folder / "a.bam", "wb", header=header) as out:
        for number, read in enumerate(reads):
            read.set_tag("RG", f"g{number % 4}" if number % 4 < 3 else None)
            read.set_tag("XN", number % 7 - 3 if number % 5 else None)
            out.write(read)
    shutil.copy(REFERENCE, folder / "ref.fa")
    pysam.index(str(htslib_write(folder / "a.bam", folder / "a.cram", folder / "ref.fa")))
    (folder / "names").write_text("".join(f"{read.query_name}\n" for read in reads[::9]))
    (folder / "groups").write_text("g0\ng2\n")
    (folder / "values").write_text("-3\n0 2\n")
    contig = header["SQ"][0]["SN"]
    (folder / "a.bed").write_text(f"{contig}\t100\t900\n")
    return folder, contig, header["SQ"][-1]["SN"]


@pytest.fixture(autouse=True)
def in_folder(files, monkeypatch):
    monkeypatch.chdir(files[0])


@pytest.mark.parametrize(
    "options",
    [
        *("-s 0.3", "-s 7.25", "-s .5", "-s 3000000000.5", "--subsample 0.4 --subsample-seed 123456"),
        *("--subsample 0.3", "-s auto.3", "-r g1", "-r g1 -R groups -n", "-l x", "-l 'y\"'", "-N names"),
        *("-N ^names", "-d XN", "-d XN:-2 -d XN:3", "-D XN:values", "-d RG:g1", "-m 1", "-G 1 -G 16"),
        *("--rf 4 --rf 16", "-x NM,RG -x XN", "--keep-tag XN -x XN", "-x ^", "-x ^MD,RG -q 10 -d NM:1"),
        "-e '[XN] < 0' -F 16 -s 1.5 -r g0 -L a.bed",
    ],
)
def test_as_samtools(options):
    words = shlex.split(options)
    expected = htslib_view("a.bam", None, "-h", *words)
    assert htslib_view("a.bam") != htslib_view("a.bam", None, *words) != b""
    assert_same_lines(our_view("a.bam", None, "-h", *words), expected)
    if "auto" not in options and options != "--subsample 0.3":  # The headers differ.
        assert our_view("a.cram", "ref.fa", "-c", *words) == htslib_view("a.bam", None, "-c", *words)


def test_read_groups_to_drop_leave_the_header():
    assert our_view("a.bam", None, "-R", "^groups") == htslib_view("a.bam", None, "-R", "^groups")
    assert our_view("a.bam", None, "-H", "-R", "^groups") == htslib_view("a.bam", None, "-H", "-r", "g1")


@pytest.mark.parametrize("options", ["-q 30 -x RG", "-L a.bed", "-M -L a.bed -f 16", "-r g1 -s 2.5", ""])
def test_the_unselected(options, files):
    found = our_view("a.cram", "ref.fa", "-U", "ours.bam", *options.split())
    assert_same_lines(found, htslib_view("a.cram", "ref.fa", "-U", "theirs.bam", *options.split()))
    assert_same_lines(htslib_view("ours.bam"), htslib_view("theirs.bam"))


@pytest.mark.parametrize("options", [[], ["-L", "a.bed"]])
def test_regions_together(options, files):
    _, first, last = files
    regions = [f"{last}:1-500", "*", f"{first}:300-2000", f"{first}:1-400"]
    expected = htslib_view("a.cram", "ref.fa", "-M", *options, regions=regions)
    assert expected
    assert_same_lines(our_view("a.cram", "ref.fa", "-M", *options, regions=regions), expected)


def test_an_index_elsewhere(files, tmp_path):
    copy = shutil.copy("a.cram", tmp_path)
    found = our_view(copy, "ref.fa", "-X", regions=["a.cram.crai", files[1]])
    assert found == htslib_view("a.cram", "ref.fa", regions=[files[1]]) != b""


def test_contigs_from_a_list(tmp_path, capsys):
    (tmp_path / "bare.sam").write_bytes(htslib_view("a.bam"))
    arguments = tmp_path / "bare.sam", None, "-h", "-t", "ref.fa.fai"
    assert_same_lines(our_view(*arguments), htslib_view(*arguments))
    assert main(["view", "-t", "groups", str(tmp_path / "bare.sam")]) == 1
    assert "groups, line 1: expected a contig's name and its length" in capsys.readouterr().err


def test_fast_bam_and_gzipped_sam(tmp_path):
    assert our_view("a.bam", None, "-1b") == our_view("a.bam", None, "-O", "bam,level=1")
    assert main(["view", "-h", "--no-PG", "-o", str(tmp_path / "a.sam.gz"), "a.bam"]) == 0
    assert gzip.decompress((tmp_path / "a.sam.gz").read_bytes()) == htslib_view("a.bam", None, "-h")


@pytest.mark.parametrize("form", ["{}\r\n", '"{}"\r\n', " {}\t\n\n"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_lists_as_people_save_them(form, encoding, files, tmp_path):
    names = (files[0] / "names").read_text().split()
    (tmp_path / "names").write_bytes("".join(map(form.format, names)).encode(encoding))
    assert our_view("a.bam", None, "-N", tmp_path / "names") == htslib_view("a.bam", None, "-N", "names")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("-s 5", "a seed and a fraction"),
        ("--subsample 2", "a fraction above 0"),
        ("-d NM -d RG:g1", "the same tag"),
        ("-N names -N ^names", "cannot both"),
        ("-x NMX", "two characters"),
        ("-e mapq>", "mapq><HERE>"),
        ("-c -U u.sam", "-U does not go with -c"),
        ("-X", "-X needs an index"),
        ("-P", "-P"),
        ("--add-flags 4", "--add-flags"),
    ],
)
def test_bad_usage(options, message, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["view", "a.bam", *options.split()])
    assert message in capsys.readouterr().err


def test_a_list_is_not_overwritten(capsys):
    assert main(["view", "-N", "^names", "-U", "names", "a.bam"]) == 1
    assert "also an input" in capsys.readouterr().err
