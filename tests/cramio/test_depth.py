"""cramio depth, against samtools."""

import shutil

import pysam
import pytest

from cramio.cli import main
from htslib import assert_same_lines
from piles import write_pile
from support import BENCH, TESTDATA, needs_shared, run_cramio

FLAGS = [
    *("", "-a", "-aa", "-J", "-s", "-H -d 3", "-q 13", "-J -q 13 -s", "-Q 30 -l 25", "-q 300", "-a -Q 99"),
    *("-g DUP,SECONDARY", "-G 16 -g 0x410", "-g 16 -G 16", "-g 4", "--incl-flags 0x50 --require-flags 3"),
    *("-r a:100-610", "-a -r a:190-9999 -s", "-aa -r between", "-a -r last:3-5", "-r a:400-410"),
    *("-b x.bed", "-a -b x.bed", "-aa -b x.bed -s", "-a -b x.bed -r a:150-700"),
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("depth")
    for seed, templates in ((1, 150), (2, 6)):
        (folder / str(seed)).mkdir()
        write_pile(folder / str(seed), seed, templates)
    (folder / "x.bed").write_text("a\t590\t605\nunused\t3\t7\na\t10\t20\na\t15\t160\nb\t0\t9\nlast\t5\t99\n")
    (folder / "list").write_text("1/pile.bam\n2/pile.bam\n")
    return folder


@pytest.fixture
def compare(folder, monkeypatch, tmp_path):
    monkeypatch.chdir(folder)

    def compare(*words, theirs=None):
        assert main(["depth", "-o", str(tmp_path / "ours"), *map(str, words)]) == 0
        pysam.depth("-o", str(tmp_path / "theirs"), *map(str, theirs or words), catch_stdout=False)
        assert_same_lines((tmp_path / "ours").read_bytes(), (tmp_path / "theirs").read_bytes())

    return compare


@pytest.mark.parametrize("flags", FLAGS)
def test_it_prints_what_samtools_prints(flags, compare):
    compare(*flags.split(), "2/pile.bam")
    compare(*flags.split(), "2/pile.bam", "1/pile.bam")


def test_lists_and_indexes_elsewhere(compare, tmp_path):
    compare("-H", "-f", "list")
    compare("-r", "b", "-X", shutil.copy("1/pile.bam", tmp_path), "1/pile.bam.bai")


def test_an_empty_list_is_named(tmp_path, capsys):
    (tmp_path / "inputs.txt").write_text("\n")
    assert main(["depth", "-f", str(tmp_path / "inputs.txt")]) == 1
    assert "inputs.txt: it names no input" in capsys.readouterr().err


def test_formats_side_by_side(compare):
    files = [TESTDATA / f"sample.{suffix}" for suffix in ("cram", "mgg", "sam", "bam")]
    compare("-s", "-q", "20", *files[::2], theirs=["-s", "-q", "20", *files[-1:] * 2])
    compare("-aa", "-T", TESTDATA / "ref.fa", *files, theirs=["-aa", *files[-1:] * 4])


@needs_shared
@pytest.mark.parametrize("name", ["wgs", "ont"])
def test_real_reads(name, compare):
    compare("-s", "-q", "10", BENCH / f"{name}.bam")


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (["--verbosity", "3", "1/pile.bam"], 2, "--verbosity"),
        ([], 2, "name a file"),
        (["-X", "1/pile.bam"], 2, "an index for each"),
        (["-o", "1/pile.bam", "1/pile.bam"], 1, "also an input"),
        (["1/pile.bam", TESTDATA / "sample.bam"], 1, "its contigs are not those of"),
    ],
)
def test_refusals(words, status, message, folder):
    done = run_cramio("depth", *words, cwd=folder)
    assert (done.returncode, done.stdout) == (status, b"")
    assert message in done.stderr.decode()


@pytest.mark.parametrize(
    ("second", "message"), [("1\t9\t1M", "record 2 (odd)"), ("5\t9\t1M" + "268435455N" * 9, "limit")]
)
def test_bad_input_leaves_no_output(second, message, tmp_path):
    text = f"@SQ\tSN:a\tLN:9\nr\t0\ta\t5\t9\t1M\t*\t0\t0\t*\t*\nodd\t0\ta\t{second}\t*\t0\t0\t*\t*\n"
    done = run_cramio("depth", "-o", tmp_path / "out", "-", input=text.encode())
    assert (done.returncode, list(tmp_path.iterdir())) == (1, [])
    assert message in done.stderr.decode()
