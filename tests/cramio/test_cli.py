"""The command: samtools' flags, exit statuses and messages."""

import io
import json
import os
import shutil
import signal
import subprocess
import sys
import time

import pysam
import pytest

import cramio
from cramio.cli import main
from htslib import htslib_view, our_view
from support import TESTDATA, run_cramio, run_python

SAM, CRAM, REFERENCE = TESTDATA / "sample.sam", TESTDATA / "sample.cram", TESTDATA / "ref.fa"
COMMAND = [sys.executable, "-m", "cramio"]


@pytest.fixture
def reference(tmp_path):
    """A copy, since htslib writes an index beside it."""
    return shutil.copy(REFERENCE, tmp_path)


@pytest.mark.parametrize(
    "options",
    [
        "",
        "-h",
        "-H",
        "-c",
        "-@ 3",
        "-f 0x43",
        "-F 1040",
        "-F DUP,UNMAP -f 0100",
        "-F 4 -F 16",
        "-q 37",
        "-c -q 38 -f 2",
    ],
)
def test_view_as_samtools(options, reference):
    assert our_view(CRAM, reference, *options.split()) == htslib_view(CRAM, reference, *options.split())


def test_view_with_a_bed_file(reference, tmp_path):
    (tmp_path / "a.bed").write_text("chr2\t100\t900\nchr1\t4000\t4100\nchr1\t4050\t5000\n")
    expected = htslib_view(CRAM, reference, "-L", tmp_path / "a.bed")
    assert our_view(CRAM, reference, "-L", tmp_path / "a.bed") == expected != b""


def test_view_adds_a_pg_line_and_convert_does_not(tmp_path):
    header = run_cramio("view", "-H", CRAM, text=True).stdout.splitlines()
    assert header[-1] == f"@PG\tID:cramio\tPN:cramio\tVN:{cramio.__version__}\tCL:cramio view -H {CRAM}"
    assert run_cramio("convert", CRAM, "-", "-T", REFERENCE).stdout == SAM.read_bytes()


@pytest.mark.parametrize(
    ("options", "start"),
    [
        ("-b", b"\x1f\x8b"),
        ("-C", b"CRAM\3\1"),
        ("-O cram,version=3.0,archive", b"CRAM\3\0"),
        ("-O CRAM,no_ref", b"CRAM"),
    ],
)
def test_view_writes_binary_formats_through_pipes(options, start, reference, tmp_path):
    done = run_cramio("view", "--exact", "-T", reference, *options.split(), "-", input=CRAM.read_bytes())
    assert (done.returncode, done.stderr) == (0, b"")
    assert done.stdout.startswith(start)
    (tmp_path / "out").write_bytes(done.stdout)
    assert htslib_view(tmp_path / "out", reference) == htslib_view(SAM)


@pytest.mark.parametrize(
    "arguments",
    [
        "",
        "frobnicate",
        "inspect",
        "view -f NONSENSE {cram}",
        "view -O cram,shiny {cram}",
        "convert {cram} {out}.unknown",
        "convert {cram} {out}.cram --profile huge",
        "convert {cram} {out}.sam --profile small",
        "convert {cram} {out}.cram --cram-version 2.1",
    ],
)
def test_bad_usage_exits_2(arguments, tmp_path, capsys):
    with pytest.raises(SystemExit) as exit_:
        main(arguments.format(cram=CRAM, out=tmp_path / "out").split())
    assert exit_.value.code == 2
    assert "--help" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("view {folder}/absent.cram", "absent.cram: No such file"),
        ("view {folder}", "Is a directory"),
        ("view {cram}", "Pass a FASTA"),
        ("view -T {folder}/absent.fa {cram}", "absent.fa: the reference cannot be opened"),
        ("view {cram} 1:5-9", "chr1"),
        ("view {reference}", "A FASTA goes in reference="),
        ("index {sam}", "it cannot be indexed"),
        ("convert {sam} {folder}/absent/a.bam", "absent/a.bam: No such file"),
    ],
)
def test_a_bad_file_exits_1_with_one_line(arguments, message, tmp_path, capfd):
    assert main(arguments.format(cram=CRAM, sam=SAM, reference=REFERENCE, folder=tmp_path).split()) == 1
    (line,) = capfd.readouterr().err.splitlines()
    assert message in line


@pytest.mark.parametrize("command", ["", "view", "convert", "index", "validate", "inspect"])
def test_help(command, capsys):
    with pytest.raises(SystemExit) as exit_:
        main([*command.split(), "--help"])
    assert exit_.value.code == 0
    assert f"usage: cramio {command}" in capsys.readouterr().out


def test_version():
    assert run_cramio("--version", text=True).stdout == f"cramio {cramio.__version__}\n"


def test_inspect_accounts_for_every_byte(capsys):
    assert main(["inspect", "--json", str(CRAM)]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert (facts["version"], facts["records"], facts["bases"]) == ("3.1", 400, 30_000)
    assert sum(part["stored"] for part in facts["parts"]) == CRAM.stat().st_size
    assert next(part["raw"] for part in facts["parts"] if part["name"] == "QS") == 30_000
    assert main(["inspect", str(CRAM)]) == 0
    assert any(
        line.startswith("QS ") and line.endswith("##") for line in capsys.readouterr().out.splitlines()
    )


def test_inspect_escapes_control_characters(tmp_path, capsys):
    file = shutil.copy(CRAM, tmp_path / "a\x1b[2J.cram")
    assert main(["inspect", str(file)]) == 0
    assert "a\\x1b[2J.cram" in capsys.readouterr().out


def test_a_closed_pipe_ends_quietly():
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([*COMMAND, "view", "-T", REFERENCE, CRAM], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (0, b"")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_no_half_file_and_harms_no_older_one(number, tmp_path):
    target = tmp_path / "a.cram"
    target.write_bytes(b"older")
    records = htslib_view(SAM)
    # A shell that runs the tests in the background passes on SIGINT as ignored.
    code = "import signal, sys, cramio.cli; signal.signal(2, signal.default_int_handler); sys.exit(cramio.cli.main())"
    command = [sys.executable, "-c", code, "convert", "-", target]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE, bufsize=0) as process:
        process.stdin.write(SAM.read_bytes())
        for _ in range(8_000_000 // len(records)):  # far more than is read before the output is opened
            process.stdin.write(records)
        process.send_signal(number)
        assert process.wait(20) == 128 + number
        assert process.stderr.read() == b""
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"older"]


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_on_a_terminal_alone(terminal, tmp_path, monkeypatch):
    class Slow(io.BytesIO):
        def read(self, size=-1):
            time.sleep(0.01)
            return super().read(size)

    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr("cramio._progress._FIRST_DELAY", 0.001)
    cramio.convert(Slow(CRAM.read_bytes()), tmp_path / "a.bam", reference=REFERENCE, progress=True)
    assert "%" in screen.getvalue() if terminal else screen.getvalue() == ""
    with pysam.AlignmentFile(tmp_path / "a.bam") as reads:
        assert len(list(reads)) == 400


@pytest.mark.parametrize("name", ["sample.cram", "sample.mgg", "sample.bam"])
def test_reading_imports_no_heavy_package(name):
    code = """
import sys, cramio
for read in cramio.open(sys.argv[1], reference=sys.argv[2]):
    read.query_sequence, read.query_qualities, read.get_tags(), read.to_string()
print(*sorted({"numpy", "pyarrow", "pysam", "fsspec", "cramio"} & set(sys.modules)))
"""
    assert run_python(code, TESTDATA / name, REFERENCE).split() == [b"cramio"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["index"], "arguments are required: FILE\n"),
        (["view", "--no-reference-check", CRAM], "--no-reference-check does not apply to reading cram"),
        (["convert", SAM, "a.cram", "--no-extras"], "--no-extras does not apply to writing cram"),
        (["convert", SAM, "a.bam", "--cram-version", "3.0"], "--cram-version does not apply to writing bam"),
        (["convert", SAM, "a.cram", "-O", "cram,level=5"], "the option level does not apply to writing cram"),
        (["convert", SAM, "a.cram", "-T", REFERENCE, "-O", "cram,no_ref"], "-T serves both files"),
    ],
)
def test_bad_usage_is_worded_as_it_was_typed(arguments, message, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit, match="2"):
        main(list(map(str, arguments)))
    assert message in capsys.readouterr().err


def test_view_writes_uncompressed_bam(tmp_path):
    assert main(["view", "-Su", "-o", str(tmp_path / "out"), str(SAM)]) == 0
    assert b"@SQ\tSN:chr1" in (tmp_path / "out").read_bytes()
    assert cramio.inspect(tmp_path / "out")["format"] == "bam"
    assert htslib_view(tmp_path / "out") == htslib_view(SAM)
