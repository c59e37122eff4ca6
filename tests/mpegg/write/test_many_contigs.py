"""Reads on more contigs than a sequence_ID can number, which take several datasets."""

import hashlib
import io
import random

import pytest

import cramio
from mpegg import Descriptor
from mpegg._decode import ref_id_table
from mpegg_samples import (
    access_units,
    as_text,
    convert,
    essentials,
    line,
    remove_extras,
    write_fasta,
    write_sam,
)

CONTIGS = {f"c{i}": "".join(random.Random(i).choices("ACGT", k=80)) for i in range(50)}
HEADER = "".join(f"@SQ\tSN:{name}\tLN:80\n" for name in CONTIGS)


@pytest.fixture
def few_ids(monkeypatch):
    for module in ("writer", "sequences"):  # The first imports the value of the second.
        monkeypatch.setattr(f"mpegg._write.{module}.MOST_SEQUENCES", 15)


def pairs(shuffled):
    """Each has its reads on two contigs, which are often of two datasets."""
    rng, lines = random.Random(0), []
    for number in range(60):
        places = [(name, rng.randrange(1, 50)) for name in rng.sample(list(CONTIGS), 2)]
        for flag, (name, pos), mate in zip((97, 145), places, places[::-1], strict=True):
            lines.append(
                line(
                    f"r{number}", flag, name, pos, 9, "30M", *mate, 0, CONTIGS[name][pos - 1 :][:30], "I" * 30
                )
            )
    return (
        lines
        if shuffled
        else sorted(lines, key=lambda text: (int(text.split()[2][1:]), int(text.split()[3])))
    )


@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.parametrize(
    "options", [{}, {"write_index": True}, {"embed_reference": True}, {"reference": None}], ids=str
)
def test_several_datasets_read_as_one_file(options, shuffled, few_ids, tmp_path):
    sam, fasta = (
        write_sam(tmp_path / "in.sam", pairs(shuffled), HEADER),
        write_fasta(tmp_path / "ref.fa", CONTIGS),
    )
    writing = {"reference": fasta, "entropy": "zstd", **options}
    reference = None if "embed_reference" in options else fasta
    path = convert(sam, tmp_path / "a.mgg", **writing)
    assert cramio.inspect(path)["datasets"] > 5
    for _ in range(2):
        assert as_text(path, reference=reference) == sam.read_text()
        with cramio.open(path, reference=reference) as reads:
            for name in ("c0", "c31", "c49"):
                expected = [text[:-1] for text in pairs(shuffled) if text.split()[2] == name]
                assert [read.to_string() for read in reads.fetch(name)] == expected
        cramio.index(path)
    plain = as_text(convert(sam, tmp_path / "b.mgg", extras=False, **writing), reference=reference)
    assert sorted(text for text in plain.splitlines(True) if text[0] != "@") == sorted(pairs(shuffled))
    assert_in_source_order(plain, pairs(False))


def assert_in_source_order(sam, lines):
    rows, expected = [text.split("\t") for text in sam.splitlines()], [text.split("\t") for text in lines]
    used = {row[2] for row in expected} | {row[6] for row in expected}
    assert rows[0][2] == "SO:coordinate"
    assert [row[1][3:] for row in rows if row[0] == "@SQ"] == [name for name in CONTIGS if name in used]
    assert [row[2:4] for row in rows if row[0][0] != "@"] == [row[2:4] for row in expected]


@pytest.mark.parametrize("suffix", ["mgg", "mgb"])
def test_one_dataset_keeps_the_order_of_a_long_header(suffix, few_ids, tmp_path):
    lines = [
        line("r", 65, f"c{i // 2}", 1 + i, 9, "1M", f"c{49 - i // 2}", 1, 0, "A", "I") for i in range(12)
    ]
    path = convert(write_sam(tmp_path / "in.sam", lines, HEADER), tmp_path / f"a.{suffix}", extras=False)
    assert_in_source_order(as_text(path), lines)


@pytest.mark.parametrize("format", ["mgrec", "mgb"])
def test_a_file_with_no_names_numbers_contigs_as_the_fasta_does(format, few_ids, tmp_path):
    fasta = write_fasta(tmp_path / "ref.fa", CONTIGS)

    def written(contig):
        sam = write_sam(tmp_path / "in.sam", [line("r", 0, contig, 1, 9, "1M", "*", 0, 0, "A", "I")], HEADER)
        return io.BytesIO(convert(sam, io.BytesIO(), format=format, reference=fasta, extras=False).getvalue())

    assert essentials(as_text(written("c14"), reference=fasta))[0][4] == "c14"
    with pytest.raises(cramio.UnrepresentableError, match="only the first 15 contigs"):
        written("c15")


def test_mates_in_many_datasets_make_each_table_of_ids_once(few_ids, tmp_path, monkeypatch):
    path = convert(write_sam(tmp_path / "in.sam", pairs(True), HEADER), tmp_path / "a.mgg", extras=False)
    datasets, made = cramio.inspect(path)["datasets"], []
    monkeypatch.setattr("mpegg._read.contigs.ref_id_table", lambda ids: made.append(ids) or ref_id_table(ids))
    as_text(path, threads=1)
    assert 8 < len(made) <= datasets


def test_a_fasta_of_many_contigs(few_ids, tmp_path):
    fasta = write_fasta(tmp_path / "ref.fa", CONTIGS)
    path = convert(fasta, tmp_path / "ref.mgg")
    assert cramio.inspect(path)["datasets"] == 4
    assert convert(path, tmp_path / "back.fa").read_text() == fasta.read_text()


def test_a_contig_that_is_embedded_twice_is_taken_out_once(few_ids, tmp_path):
    sam, fasta = (
        write_sam(tmp_path / "in.sam", pairs(True), HEADER),
        write_fasta(tmp_path / "ref.fa", CONTIGS),
    )
    path = convert(sam, tmp_path / "a.mgg", reference=fasta, embed_reference=True, entropy="zstd")
    titles = [text for text in convert(path, tmp_path / "back.fa").read_text().split() if text[0] == ">"]
    assert sorted(titles) == sorted({f">{row[4]}" for row in essentials(sam.read_text())})


@pytest.mark.parametrize("suffix", ["mgb", "mgrec"])
def test_the_other_kinds_of_file_refuse_them(suffix, few_ids, tmp_path):
    with pytest.raises(cramio.UnrepresentableError, match=r"records \d+ to \d+.*contigs.*Write an \.mgg"):
        convert(write_sam(tmp_path / "in.sam", pairs(False), HEADER), tmp_path / f"a.{suffix}")
    assert [path.name for path in tmp_path.iterdir()] == ["in.sam"]


def test_the_limits_on_references_and_on_contigs_without_extras(few_ids, tmp_path, monkeypatch):
    sam = write_sam(tmp_path / "in.sam", pairs(True), HEADER)
    monkeypatch.setattr("mpegg._write.writer._MOST_PLAIN_CONTIGS", 30)
    with pytest.raises(cramio.UnrepresentableError, match="without extras"):
        convert(sam, tmp_path / "a.mgg", extras=False)
    monkeypatch.setattr("mpegg._write.containers._MOST_REFERENCES", 3)
    with pytest.raises(cramio.UnrepresentableError, match="Sort them"):
        convert(sam, tmp_path / "a.mgg")


def test_the_real_number_of_ids(tmp_path):
    """The mates name the contigs, so that there are few access units."""
    count = 70_000
    header = "".join(f"@SQ\tSN:c{i}\tLN:80\n" for i in range(count))
    lines = [line(f"r{i}", 65, "c0", 1, 9, "1M", f"c{i}", 5, 0, "A", "I") for i in range(1, count)]
    sam = write_sam(tmp_path / "in.sam", lines, header)
    path = convert(sam, tmp_path / "a.mgg", entropy="zstd")
    assert cramio.inspect(path)["datasets"] == 2
    assert as_text(path) == sam.read_text()


@pytest.fixture
def metagenome(tmp_path):
    """A few reads of classes P, M and I on each of many short contigs, and some contigs with none."""
    contigs = {f"c{i}": "".join(random.Random(i).choices("ACGTacgtR", k=80)) for i in range(200)}
    lines = [
        line(f"{name}:{pos}", 0, name, pos, 9, cigar, "*", 0, 0, change + bases[pos:][:29].upper(), "I" * 30)
        for name, bases in list(contigs.items())[:100]
        for pos, cigar, change in ((1, "30M", bases[0].upper()), (9, "30M", "K"), (20, "1S29M", "A"))
    ]
    header = "".join(f"@SQ\tSN:{name}\tLN:80\n" for name in contigs)
    fasta = write_fasta(tmp_path / "ref.fa", contigs)
    return write_sam(tmp_path / "in.sam", lines, header), fasta, contigs


def test_a_short_contig_takes_one_unit_and_never_becomes_an_object(metagenome, tmp_path, monkeypatch):
    sam, fasta, contigs = metagenome
    monkeypatch.setattr("seqrecords._reference.fasta.Contig", None)
    path = convert(sam, tmp_path / "a.mgg", reference=fasta)
    assert as_text(path, reference=fasta) == sam.read_text()
    assert cramio.inspect(path)["classes"] == "I 100"
    # A look-up table for bytes would take more than that by itself.
    assert max(len(unit.block(Descriptor.MSCORE).payload) for unit in access_units(path)) < 10
    monkeypatch.undo()
    with pytest.warns(cramio.FileWarning, match="lost its extras"), cramio.open(remove_extras(path)) as reads:
        md5s = [hashlib.md5(bases.upper().encode()).hexdigest() for bases in contigs.values()]
        assert [each["M5"] for each in reads.header["SQ"]] == md5s
    assert essentials(as_text(path, reference=fasta)) == essentials(sam.read_text())


def test_one_wrong_contig_among_many_is_found(metagenome, tmp_path):
    sam, fasta, contigs = metagenome
    path = convert(sam, tmp_path / "a.mgg", reference=fasta)
    other = write_fasta(tmp_path / "other.fa", contigs | {"c70": contigs["c70"][:-1] + "N"})
    with pytest.raises(cramio.ReferenceMismatchError, match="c70"):
        as_text(path, reference=other)
    assert as_text(path, reference=other, check_reference=False) == sam.read_text()
    md5 = hashlib.md5(contigs["c70"].upper().encode()).hexdigest()
    sam.write_text(sam.read_text().replace("SN:c70\t", f"SN:c70\tM5:{md5}\t"))
    with pytest.raises(cramio.ReferenceMismatchError, match="c70"):
        convert(sam, tmp_path / "b.mgg", reference=other)


@pytest.mark.parametrize(("order", "groups"), [(range(1200), 3), (range(1199, -1, -1), 1)])
def test_a_query_decodes_only_some_of_many_sorted_contigs(order, groups, tmp_path):
    header = "".join(f"@SQ\tSN:c{i}\tLN:80\n" for i in range(1200))
    lines = [line("r", 0, f"c{i}", 1, 9, "1M", "*", 0, 0, "A", "I") for i in order]
    with cramio.open(convert(write_sam(tmp_path / "in.sam", lines, header), tmp_path / "a.mgg")) as reads:
        assert len(reads._extras.groups) == groups
        assert reads.count("c700") == 1


def test_a_group_ends_after_a_million_bases_on_small_sorted_contigs(tmp_path):
    lines = [line("r", 0, name, 1, 9, "1M59999S", "*", 0, 0, "A" * 60_000, "*") for name in CONTIGS]
    path = convert(write_sam(tmp_path / "in.sam", lines, HEADER), tmp_path / "a.mgg", entropy="zstd")
    with cramio.open(path) as reads:
        assert [len(stored.group.spans) for stored in reads._extras.groups] == [18, 18, 14]
