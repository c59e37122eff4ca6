import gzip
import hashlib
import random
import warnings

import pysam
import pytest

import cramio
from saved_forms import ODD_NAMES, every_form, named_pipe
from seqrecords._io.source import LocalFile
from seqrecords._reference import fasta_index as _fasta_index
from seqrecords._reference.fasta import Fasta
from simulated import fasta_text, lines

pytestmark = pytest.mark.filterwarnings("error::cramio.FileWarning")

RANDOM = random.Random(1)
CONTIGS = {
    name: "".join(RANDOM.choices("ACGTNRYKMSWBDHV", k=length))
    for name, length in (("one", 70_001), ("two|x:1", 120), ("tiny", 1))
}
TEXT = fasta_text(CONTIGS).encode()


def ragged(contigs):
    generator, text = random.Random(2), ""
    for name, bases in contigs.items():
        cuts = sorted({0, len(bases), *(generator.randrange(len(bases)) for _ in range(len(bases) // 50))})
        text += f">{name}\n" + "".join(f"{bases[a:b]}\n" for a, b in zip(cuts, cuts[1:], strict=False))  # noqa: RUF007
    return text


LAYOUTS = {
    "lower case": lambda contigs: fasta_text({name: bases.lower() for name, bases in contigs.items()}),
    "one long line": lambda contigs: fasta_text(contigs, 1 << 30),
    "descriptions": lambda contigs: fasta_text({f"{n} a > b;\tc": bases for n, bases in contigs.items()}),
    "CRLF": lambda contigs: fasta_text(contigs).replace("\n", "\r\n"),
    "trailing spaces": lambda contigs: fasta_text(contigs).replace("\n", " \n"),
    "ragged": ragged,
}


def check(location, contigs=CONTIGS):
    generator = random.Random(3)
    with Fasta(location) as fasta:
        for name, bases in contigs.items():
            contig = fasta[name]
            for start in (-5, 0, 59, 60, len(bases) - 1, *generator.choices(range(len(bases)), k=20)):
                stop = start + generator.choice((0, 1, 60, 61, 20_000))
                assert contig.fetch(start, stop).decode() == bases[max(start, 0) : max(stop, 0)]
            assert (contig.length, contig.md5()) == (len(bases), hashlib.md5(bases.encode()).hexdigest())
        assert list(fasta) == list(contigs)


def saved(folder, data, name="ref.fa"):
    (folder / name).write_bytes(data)
    return folder / name


@every_form
def test_saved_forms_give_the_same_bases(tmp_path, form):
    check(saved(tmp_path, form(TEXT)))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_give_the_same_bases_with_and_without_an_index(tmp_path, layout):
    path = saved(tmp_path, LAYOUTS[layout](CONTIGS).encode())
    check(path)
    if layout != "ragged":  # samtools cannot index that
        pysam.faidx(str(path))
        check(path)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_give_the_same_records(simulation, tmp_path, layout):
    path = saved(tmp_path, LAYOUTS[layout](simulation.bases).encode())
    for kind in ("cram", "mgg"):
        assert lines(simulation.open(kind, reference=path)) == simulation.lines


@pytest.mark.parametrize("chunk", [1, 2, 7, 64])
def test_a_title_may_straddle_the_chunks_of_the_scan(tmp_path, monkeypatch, chunk):
    monkeypatch.setattr(_fasta_index, "_CHUNK", chunk)
    contigs = {name: bases[:200] for name, bases in CONTIGS.items()}
    check(saved(tmp_path, b"\xef\xbb\xbf" + LAYOUTS["descriptions"](contigs).encode()), contigs)


@pytest.mark.parametrize("compressed", [False, True])
def test_with_an_index_only_the_stretch_in_use_is_read(tmp_path, compressed):
    bases = CONTIGS["one"] * 30
    path = saved(tmp_path, fasta_text({"big": bases}).encode())
    if compressed:
        pysam.tabix_compress(str(path), f"{path}.gz")
        path = tmp_path / "ref.fa.gz"
    pysam.faidx(str(path))
    sizes = []

    class Counted(LocalFile):
        def read_at(self, offset, size):
            sizes.append(size)
            return super().read_at(offset, size)

    assert Fasta(Counted(str(path)))["big"].fetch(10**6, 10**6 + 500).decode() == bases[10**6 :][:500]
    assert sum(sizes) < path.stat().st_size / 8


def test_nothing_is_written_in_a_read_only_folder(tmp_path):
    paths = [saved(tmp_path, TEXT), saved(tmp_path, gzip.compress(TEXT), "ref.fa.gz")]
    tmp_path.chmod(0o555)
    try:
        for path in paths:
            check(path)
    finally:
        tmp_path.chmod(0o755)
    assert sorted(tmp_path.iterdir()) == paths  # Root could have written all the same.


@pytest.mark.parametrize(
    ("contigs", "width"),
    [
        (CONTIGS, 70),
        (dict(reversed(CONTIGS.items())), 60),
        ({"new": "ACGT", **CONTIGS}, 60),
        ({**CONTIGS, "new": "ACGT"}, 60),
        ({**CONTIGS, "one": CONTIGS["one"][:-7]}, 60),
        ({**CONTIGS, "tiny": "AC"}, 60),
        ({"uno" if name == "one" else name: bases for name, bases in CONTIGS.items()}, 60),
        ({"one": CONTIGS["one"]}, 60),
    ],
)
def test_a_stale_index_is_ignored_with_a_warning(tmp_path, contigs, width):
    pysam.faidx(str(saved(tmp_path, TEXT)))
    with pytest.warns(cramio.FileWarning, match=r"ref\.fa: its \.fai is out of date"):
        check(saved(tmp_path, fasta_text(contigs, width).encode()), contigs)


def test_an_index_that_is_wrong_only_inside_a_contig_gives_no_shifted_bases(tmp_path):
    pysam.faidx(str(saved(tmp_path, TEXT)))
    rows = TEXT.split(b"\n")
    bases = b"".join(rows[10:1000])
    rows[10:1000] = [bases[:59], *(bases[at : at + 60] for at in range(59, len(bases) - 61, 60)), bases[-61:]]
    with (
        pytest.warns(cramio.FileWarning, match="out of date"),
        Fasta(saved(tmp_path, b"\n".join(rows))) as fasta,
    ):
        assert fasta["one"].fetch(0, 100).decode() == CONTIGS["one"][:100]
        assert fasta["one"].fetch(6000, 6010).decode() == CONTIGS["one"][6000:6010]


def test_an_index_found_wrong_before_a_stretch_that_it_gave_is_an_error(tmp_path):
    pysam.faidx(str(saved(tmp_path, TEXT)))
    rows = TEXT.split(b"\n")
    # The lines in between keep their places, but hold other positions.
    rows[10] = b" " + rows[10][1:]
    rows[1000:1002] = [rows[1000] + b"A" + rows[1001]]
    with Fasta(saved(tmp_path, b"\n".join(rows))) as fasta:
        fasta["one"].fetch(6000, 6010)
        for _ in range(2):  # Callers that read ahead drop an error, and count on meeting it again.
            with pytest.raises(cramio.CorruptFileError, match=r"contig one.*does not match its \.fai"):
                fasta["one"].md5()


@pytest.mark.parametrize("index", [b"", b"\xff\0junk", b"one\t70001\t5\t0\t0\n", b"one\t-1\t5\t60\t61\n"])
def test_a_damaged_index_is_done_without(tmp_path, index):
    saved(tmp_path, index, "ref.fa.fai")
    check(saved(tmp_path, TEXT))


def test_a_stale_gzi_gives_no_wrong_bases(tmp_path):
    path = str(tmp_path / "ref.fa.gz")
    pysam.tabix_compress(str(saved(tmp_path, TEXT)), path)
    pysam.faidx(path)
    pysam.tabix_compress(str(saved(tmp_path, TEXT.lower())), path, force=True)
    check(path)


@pytest.mark.parametrize("name", ODD_NAMES)
def test_odd_paths(tmp_path, name):
    path = saved(tmp_path, TEXT, name)
    check(path)
    check(path.as_uri())


def test_a_named_pipe(simulation, tmp_path):
    with named_pipe(tmp_path / "pipe", gzip.compress(simulation.fasta.read_bytes())) as pipe:
        assert lines(simulation.open(reference=pipe)) == simulation.lines


def test_an_empty_file_and_a_title_alone(tmp_path):
    assert list(Fasta(saved(tmp_path, b""))) == []
    assert Fasta(saved(tmp_path, b">only"))["only"].length == 0


def test_of_two_contigs_with_one_name_the_first_is_used(tmp_path):
    with pytest.warns(cramio.FileWarning, match="more than one contig is named a"):
        assert Fasta(saved(tmp_path, b">a\nAC\n>a\nGT\n"))["a"].fetch(0, 9) == b"AC"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (b"ACGT\n>a\nAC\n", "this is not FASTA"),
        (b"\nACGT\n", "this is not FASTA"),
        (gzip.compress(b"@read\nAC\n+\nII\n"), "this is not FASTA"),
        (b">a\nAC>b\nGT\n", r"contig a at byte 5: .* found b'>b'"),
        (b">a\nAC\n>\nGT\n", r"contig a at byte 6: .* found b'>'"),
        (b">a\nAC\0\0\nGT\n", "contig a at byte 5"),
        (gzip.compress(TEXT)[:-100], "it ends early"),
    ],
    ids=range(7),
)
def test_what_is_not_fasta_is_refused(tmp_path, text, message):
    with pytest.raises(cramio.Error, match=rf"ref\.fa.*{message}"):
        Fasta(saved(tmp_path, text))


@pytest.mark.parametrize("opener", [str, LocalFile])
@pytest.mark.parametrize("indexed", [False, True])
def test_a_file_cut_short_while_in_use_is_an_error(tmp_path, opener, indexed):
    path = saved(tmp_path, TEXT)
    if indexed:
        pysam.faidx(str(path))
    contig = Fasta(opener(str(path)))["one"]
    path.write_bytes(TEXT[:1000])
    with warnings.catch_warnings(action="ignore"), pytest.raises(cramio.CorruptFileError, match="being read"):
        contig.fetch(50_000, 50_100)
