import bz2
import gzip
import io
import lzma

import pysam
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cramio
from saved_forms import ODD_NAMES, every_form, named_pipe
from seqrecords._io import bgzf
from seqrecords._io import decompress as _decompress
from simulated import lines

CLEAN = b"@a/1 x\nACGT\n+\n@II+\n@a/2 y\nTTN\n+\n+5!\n@b\nG\n+\n~\n"
RECORDS = [
    "a\t77\t*\t0\t0\t*\t*\t0\t0\tACGT\t@II+\tyt:Z:/1 x",
    "a\t141\t*\t0\t0\t*\t*\t0\t0\tTTN\t+5!\tyt:Z:/2 y",
    "b\t4\t*\t0\t0\t*\t*\t0\t0\tG\t~",
]


def read(text, mate=None, **options):
    mates = {} if mate is None else {"mate_in": io.BytesIO(mate)}
    return list(cramio.open(io.BytesIO(text), format="fastq", **mates, **options))


def titled(*titles):
    return b"".join(b"@%s\nAC\n+\nII\n" % title.encode() for title in titles)


@pytest.fixture(params=[1, 7, None], ids="chunks of {}".format)
def chunks(request, monkeypatch):
    if request.param:
        monkeypatch.setattr(_decompress, "CHUNK", request.param)
        monkeypatch.setattr(_decompress, "_FIRST_READ", request.param)


@every_form
@pytest.mark.parametrize("name", ["READS.FQ", "wrong.bam"])
def test_saved_forms_give_the_same_records(tmp_path, form, name):
    (tmp_path / name).write_bytes(form(CLEAN))
    assert lines(cramio.open(tmp_path / name)) == RECORDS


def test_wrapped_lines_and_trailing_spaces(chunks):
    assert lines(read(b"@a/1 x\nAC \nGT\n+\n@I\t\nI+\n@a/2 y\nTT\nN\n+\n+5\n!\n@b\nG \n+\n~ \n")) == RECORDS


@pytest.mark.parametrize("name", ODD_NAMES)
def test_odd_paths_and_named_pipes(tmp_path, name):
    with named_pipe(tmp_path / name, CLEAN) as pipe:
        assert lines(cramio.open(pipe)) == RECORDS
    (tmp_path / name).write_bytes(CLEAN)
    assert lines(cramio.open(tmp_path / name)) == RECORDS


@pytest.mark.parametrize("nothing", [b"", b"\n", gzip.compress(b"")], ids=["no bytes", "blank", "gzip"])
def test_an_empty_file_has_no_reads(tmp_path, nothing):
    (path := tmp_path / "1.fastq.gz").write_bytes(nothing)
    for reads in (cramio.open(path), cramio.open(io.BytesIO(nothing), mate_in=path)):
        assert (reads.format, list(reads)) == ("fastq", [])
    cramio.convert(io.BytesIO(nothing), tmp_path / "a.bam", mate_in=path)
    assert cramio.validate(tmp_path / "a.bam", io.BytesIO(nothing), mate_in=path)


def test_a_pair_of_files_reads_as_samtools_imports_it(simulation, tmp_path):
    one, two, by_name = (str(tmp_path / name) for name in ("1.fq", "2.fq.gz", "by_name.bam"))
    pysam.sort("-n", "-o", by_name, str(simulation.bam))
    pysam.fastq("-1", one, "-2", two, by_name)
    pysam.samtools.fqimport("-1", one, "-2", two, "-o", str(tmp_path / "a.sam"))
    expected = (tmp_path / "a.sam").read_text().splitlines()
    assert lines(cramio.open(one, mate_in=two)) == [line for line in expected if line[0] != "@"] != []


@pytest.mark.parametrize(
    ("titles", "flags"),
    [
        (["a", "a", "a", "b"], [77, 141, 4, 4]),
        (["a/2", "a/1", "a/2"], [4, 77, 141]),
        (["a/1", "a/1"], [4, 4]),
        (["a 1:N:0:AC", "a 2:N:0:AC"], [77, 141]),
        (["a 2:N:0:AC", "a 1:Y:0:AC"], [4, 4]),
        (["a 2 length=2", "a 2 length=2"], [77, 141]),
        (["SRR1.1", "SRR1.2"], [4, 4]),
        (["", ""], [4, 4]),
    ],
)
def test_which_neighbours_are_a_pair(chunks, titles, flags):
    assert [record.flag for record in read(titled(*titles))] == flags


@pytest.mark.parametrize("ends", [("", ""), ("/1", "/2"), (".1", ".2"), ("_1 x", "_2 x"), ("/1", "/3")])
def test_two_files_agree_on_a_name(chunks, ends):
    records = read(*(titled(f"a{end}", f"b{end}") for end in ends))
    assert [(r.query_name, r.flag) for r in records] == [("a", 77), ("a", 141), ("b", 77), ("b", 141)]


@pytest.mark.parametrize(
    ("text", "name", "bases", "tags"),
    [
        (b"@a\tBC:Z:50%\nAC\n+\nII\n", "a", "AC", {"yt": "%09BC:Z:50%25"}),
        (b"@a@\xc3\xa9 x\nAC\n+\nII\n", "a___", "AC", {"yn": "a@%C3%A9 x"}),
        (b"@\nAC\n+\nII\n", "*", "AC", {"yn": ""}),
        (b"@a x\nAC\n+a x\nII\n", "a", "AC", {"yt": " x", "yp": "="}),
        (b"@a\nAC\n+note\nII\n", "a", "AC", {"yp": "note"}),
        (b"@a\naU.r\n+\nIIII\n", "a", "ATNR", {"yb": "aU.r"}),
    ],
)
def test_what_sam_has_no_field_for_goes_into_tags(text, name, bases, tags):
    [record] = read(text)
    assert (record.query_name, record.query_sequence, dict(record.get_tags())) == (name, bases, tags)


def test_tags_that_were_not_asked_for_are_left_out():
    assert read(b"@a x\nac\n+y\nII\n", tags=["yp"])[0].to_string().split("\t")[11:] == ["yp:Z:y"]


@pytest.mark.parametrize(
    ("record", "line", "message"),
    [
        (b"c\nAC\n+\nII\n", 1, "expected a title"),
        (b"@c\nAC\n@d\nAC\n+\nII\n", 3, r"expected the '\+' line"),
        (b"@c\nA1\n+\nII\n", 2, "SEQ has '1' in column 2"),
        (b"@c\nAC\n+\nI\n@d\nA\n+\nI\n", 4, "QUAL 'I' is not as long as SEQ"),
        (b"@c\nAC\n+\nIII\n", 4, "QUAL 'III' is not as long as SEQ"),
        (b"@c\nACG\n+\nI I\n", 4, "QUAL 'I I' has a character outside"),
        (b"@c\nAC\n+\n", 1, "the file ends inside the record '@c'"),
        (b"@c", 1, "the file ends inside the record '@c'"),
    ],
)
def test_a_bad_line_is_reported_with_its_number(chunks, record, line, message):
    good = titled("a", "b") + b"\n"
    for texts in (
        [good + record],
        [good + record, titled("a", "b", "c")],
        [titled("a", "b", "c"), good + record],
    ):
        with pytest.raises(cramio.CorruptFileError, match=f"line {9 + line}: {message}"):
            read(*texts)


def test_files_that_are_out_of_step_are_refused(chunks, tmp_path):
    def read_files(one, two):
        (tmp_path / "1.fq").write_bytes(titled(*one))
        (tmp_path / "2.fq").write_bytes(titled(*two))
        list(cramio.open(tmp_path / "1.fq", mate_in=tmp_path / "2.fq"))

    with pytest.raises(
        cramio.Error, match=r"2\.fq, line 5: read 'c' is not the mate of 'b', .* line 5 of .*1\.fq"
    ):
        read_files("abc", "ac")
    with pytest.raises(cramio.Error, match=r"2\.fq: it has fewer reads than .*1\.fq"):
        read_files("abc", "ab")
    with pytest.raises(cramio.Error, match=r"1\.fq: it has fewer reads than .*2\.fq"):
        read_files("ab", "abc")


def test_a_record_above_the_limit_is_refused(monkeypatch):
    text = b"@long\n%s\n+\n%s\n" % (b"A" * 4_000_000, b"I" * 4_000_000)
    assert read(text)[0].query_length == 4_000_000
    monkeypatch.setattr(cramio.limits, "record", 100_000)
    with pytest.raises(cramio.LimitError, match="'record' limit"):
        read(text)


line = st.binary(max_size=12).map(lambda text: text.translate(None, b"\r\n"))


@st.composite
def entries(draw):
    title = draw(st.sampled_from([b"", b"a", b"a/1", b"a/2", b"*", b"n" * 300])) + draw(line)
    bases = draw(st.text("ACGTNacgtUR.", max_size=70))
    qualities = draw(st.text("!+@I~", min_size=len(bases), max_size=len(bases)))
    plus = draw(st.sampled_from([b"", title]) | line)
    return b"@%s\n%s\n+%s\n%s\n" % (title, bases.encode(), plus, qualities.encode())


@pytest.mark.parametrize("through", ["fastq", "bam", "cram", "mgg"])
@given(reads=st.lists(entries(), max_size=6))
def test_text_comes_back_byte_for_byte(through, reads):
    text = b"".join([titled("first"), *reads])  # A file whose first line has a NUL is not taken for text.
    middle, back = io.BytesIO(), io.BytesIO()
    reader = cramio.open(io.BytesIO(text), format="fastq")
    with cramio.open(middle, "w", header=reader.header, format=through) as writer:
        for batch in reader.batches():
            writer.write_batch(batch)
    cramio.convert(io.BytesIO(middle.getvalue()), back, format="fastq")
    assert back.getvalue() == text


@pytest.mark.parametrize(
    ("pack", "is_whole"),
    [
        (gzip.compress, True),
        (bz2.compress, True),
        (lzma.compress, True),
        (lambda text: bgzf.compress(text) + bgzf.EOF_MARKER, True),
        (bgzf.compress, False),
        (lambda text: gzip.compress(text)[:-4], False),
        (bytes, False),
    ],
)
def test_another_copy_is_advised_only_if_it_could_help(pack, is_whole):
    whole = titled("a", "b")
    cut = pack(whole[:-5])
    for files in ([cut], [whole, cut], [cut, gzip.compress(whole)]):
        with pytest.raises(cramio.TruncatedFileError) as caught:
            read(*files)
        assert ("written that way" in str(caught.value)) == is_whole
        assert ("again" in str(caught.value)) != is_whole
