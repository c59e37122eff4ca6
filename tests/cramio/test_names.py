"""DATA##idx##INDEX, standard input with no name, and readers that open again from their names."""

import io
import os
import pickle
import shutil

import pysam
import pytest

import cramio
import mpegg
from simulated import lines
from support import run_cramio, run_python

REGION = "chr1:30,001-30,500"


@pytest.fixture
def apart(simulation, tmp_path, monkeypatch):
    """A CRAM file whose index is not beside it."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(simulation.cram, "a.cram")
    shutil.copy(f"{simulation.cram}.crai", "elsewhere")
    return "a.cram##idx##elsewhere"


def test_every_command_reads_a_named_index(simulation, apart):
    reference = ("-T", simulation.fasta)
    done = run_cramio("view", *reference, apart, REGION, text=True)
    assert done.stdout.splitlines() == pysam.view(*map(str, reference), apart, REGION).splitlines() != []
    assert run_cramio("convert", *reference, apart, "b.bam").returncode == 0
    assert b"a.cram\n" in run_cramio("inspect", apart).stdout
    assert run_cramio("validate", *reference, apart, "b.bam").returncode == 0
    assert run_cramio("validate", *reference, "a.cram##idx##b.bam").returncode == 1
    assert list(cramio.read_dask(apart, path_column="file").file.compute(scheduler="sync").unique()) == [
        "a.cram"
    ]


def test_the_index_of_a_bam_or_a_fasta_may_be_named_too(simulation, apart):
    expected = simulation.samtools_view(REGION)
    assert lines(cramio.open(f"{simulation.bam}##idx##{simulation.bam}.bai").fetch(REGION)) == expected
    named = f"{shutil.copy(simulation.fasta, 'ref.fa')}##idx##{simulation.fasta}.fai"
    assert lines(cramio.open(apart, reference=named).fetch(REGION)) == expected
    with pytest.raises(cramio.MissingReferenceError, match="absent"):
        lines(cramio.open(apart, reference="ref.fa##idx##absent"))


def test_a_file_that_really_has_such_a_name_opens(simulation, apart):
    shutil.copy(simulation.bam, apart)
    assert cramio.open(apart).format == "bam"


@pytest.mark.parametrize("command", ["view", "convert", "index"])
def test_every_command_writes_a_named_index(simulation, apart, command):
    data = "a.cram" if command == "index" else "b.cram"
    name, reference = f"{data}##idx##made", ("-T", simulation.fasta)
    arguments = {
        "view": [*reference, "--write-index", "-o", name, "a.cram"],
        "convert": [*reference, "a.cram", name],
        "index": [name],
    }
    assert run_cramio(command, *arguments[command]).stderr == b""
    assert set(os.listdir()) == {"a.cram", "elsewhere", data, "made"}
    assert pysam.view(*map(str, reference), name, REGION).splitlines() == simulation.samtools_view(REGION)


def test_names_that_cannot_be_written_leave_nothing(simulation, apart):
    for target, error, message in (
        ("b.sam##idx##b.csi", ValueError, "no index for sam"),
        ("b.cram##idx##", ValueError, "a name on each side"),
        ("b.cram##idx##-", ValueError, "must be a file"),
        ("b.cram##idx##a.cram", cramio.Error, "also an input"),
        ("b.cram##idx##elsewhere", cramio.Error, "also an input"),
        ("b.cram##idx##b.cram", cramio.Error, "another output"),
        ("b.cram##idx##absent/b.crai", FileNotFoundError, "absent"),
    ):
        with pytest.raises(error, match=message):
            cramio.convert(apart, target, reference=simulation.fasta)
    with pytest.raises(ValueError, match="MPEG-G has no index file"):
        mpegg.open("b.mgg##idx##b", "w", header="")
    with pytest.raises(ValueError, match="the same name"):
        cramio.open("b.cram##idx##./b.cram", "w")
    assert set(os.listdir()) == {"a.cram", "elsewhere"}


def test_view_reads_standard_input_unless_it_is_a_terminal(simulation):
    done = run_cramio("view", "-c", input=simulation.bam.read_bytes())
    assert int(done.stdout) == len(simulation.lines)
    ours, terminal = os.openpty()
    done = run_cramio("view", "-c", stdin=terminal)
    os.close(ours), os.close(terminal)
    assert done.returncode == 2 and b"required: FILE" in done.stderr


@pytest.mark.parametrize("suffix", ["bam", "cram", "mgg"])
def test_convert_replaces_the_header(simulation, tmp_path, suffix):
    header = {"SQ": simulation.open("bam").header["SQ"][::-1], "CO": ["new"]}
    target = tmp_path / f"a.{suffix}"
    cramio.convert(simulation.bam, target, reference=simulation.fasta, header=header, add_pg=True)
    reader = cramio.open(target, reference=simulation.fasta)
    assert (reader.references[0], reader.header["CO"], reader.header["PG"][0]["ID"]) == (
        "chrM",
        ["new"],
        "cramio",
    )
    assert lines(reader) == simulation.lines
    with pytest.raises(cramio.UnrepresentableError, match="chr1"):
        cramio.convert(simulation.bam, target, header="@CO\tno contigs\n")
    with pytest.raises(ValueError, match="no option 'header'"):
        cramio.convert(simulation.fasta, tmp_path / "ref.mgg", header=header)


def test_a_reader_opens_again_in_another_process(simulation, apart, server, monkeypatch):
    sources = [
        apart,
        simulation.mgg,
        simulation.bam,
        simulation.sam,
        f"{server.add(simulation.cram)}##idx##elsewhere",
    ]
    readers = [cramio.open(source, reference=os.path.relpath(simulation.fasta)) for source in sources]
    next(readers[0])
    pickled = pickle.dumps(readers).hex()
    monkeypatch.chdir("/")
    code = (
        "import pickle, sys\nfor reader in pickle.loads(bytes.fromhex(sys.argv[1])):\n"
        " for read in [next(reader), *reader.fetch(sys.argv[2])]: print(read.to_string())"
    )
    expected = [simulation.lines[0], *simulation.samtools_view(REGION)] * len(sources)
    assert run_python(code, pickled, REGION).decode().splitlines() == expected


def test_a_pickled_reader_keeps_its_selection(simulation):
    read = next(pickle.loads(pickle.dumps(simulation.open(fields=["pos"], tags=["NM"]))))
    assert read.reference_start + 1 == int(simulation.lines[0].split("\t")[3])
    with pytest.raises(cramio.FieldNotLoadedError):
        read.query_name  # noqa: B018


def test_a_reader_that_cannot_open_again_does_not_pickle(simulation):
    with pytest.raises(cramio.Error, match="Give a path or a URL"):
        pickle.dumps(cramio.open(io.BytesIO(simulation.cram.read_bytes())))
    with simulation.open() as reader:
        pass
    with pytest.raises(ValueError, match="closed"):
        pickle.dumps(reader)


def test_relative_names_mean_what_they_did_on_opening(simulation, apart):
    shutil.copy(simulation.fasta, "ref.fa")
    cramio.convert(simulation.bam, "a.mgb", reference="ref.fa")
    os.rename("a.mgb.extras", "extras")
    for name in ("1.fq", "2.fq"):
        with open(name, "w") as file:
            file.write("@a\nA\n+\nI\n")
    readers = [
        cramio.open(apart, reference="ref.fa"),
        cramio.open("a.cram", reference="ref.fa", index="elsewhere"),
        cramio.open("a.mgb", reference="ref.fa", sidecar="extras"),
    ]
    pairs, lost = cramio.open("1.fq", mate_in="2.fq"), cramio.open("a.cram", reference="absent.fa")
    writer = cramio.open("b.cram", "w", header=lost.header, reference="ref.fa")
    os.mkdir("below")
    os.chdir("below")
    for reader in readers:
        copy = pickle.loads(pickle.dumps(reader))
        assert lines(reader.fetch(REGION)) == lines(copy.fetch(REGION)) == simulation.samtools_view(REGION)
    assert len(list(pickle.loads(pickle.dumps(pairs)))) == 2
    with pytest.raises(cramio.MissingReferenceError, match=r"^absent\.fa"):
        lines(lost)
    with writer:
        writer.write(next(readers[0]))
    assert lines(cramio.open("../b.cram", reference="../ref.fa")) == simulation.lines[:1]


def test_a_region_says_what_can_be_pickled(simulation):
    with pytest.raises(TypeError, match="send the reader"):
        pickle.dumps(simulation.open().fetch(REGION))


def test_the_advice_on_renamed_contigs_can_be_followed(simulation, tmp_path):
    with cramio.open(simulation.bam) as reader:
        header, record = cramio.Header(str(reader.header).replace("SN:chr", "SN:")), next(reader)
    with pytest.raises(cramio.UnrepresentableError, match=r"header= renames none.*set record\.header"):
        cramio.convert(simulation.bam, tmp_path / "a.sam", header=header)
    with cramio.open(tmp_path / "a.sam", "w", header=header) as writer:
        record.header = header
        writer.write(record)
    assert next(cramio.open(tmp_path / "a.sam")).reference_name == "1"
