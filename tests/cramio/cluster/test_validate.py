"""A cluster gives the report of a local validation."""

import gzip
import shutil

import distributed
import pytest

import cramio

pytestmark = pytest.mark.filterwarnings("ignore::cramio.FileWarning")


@pytest.fixture
def validate(simulation, cluster):
    def both(*files, in_partitions=True, **options):
        options["reference"] = simulation.fasta
        with distributed.get_task_stream(cluster) as stream:
            report = cramio.validate(*files, scheduler=cluster, partitions=3, **options)
        local = cramio.validate(*files, **options)
        assert (str(report), report.records, report.differences) == (
            str(local),
            local.records,
            local.differences,
        )
        assert any("cramio_validate" in task["key"] for task in stream.data) != in_partitions
        return report

    return both


@pytest.fixture
def written(simulation, tmp_path):
    def write(name, rows, order="coordinate", **options):
        header = str(simulation.open().header).replace("SO:coordinate", f"SO:{order}")
        (tmp_path / "a.sam").write_text(header + "".join("\t".join(row) + "\n" for row in rows))
        cramio.convert(
            tmp_path / "a.sam", tmp_path / name, reference=simulation.fasta, records_per_slice=100, **options
        )
        return tmp_path / name

    return write


@pytest.fixture
def rows(simulation):
    return [line.split("\t") for line in simulation.lines]


@pytest.mark.parametrize(
    "kinds", [["cram"], ["bam"], ["mgg"], ["cram", "bam"], ["bam", "mgg"], ["mgg", "cram"]]
)
def test_sound_files(simulation, validate, kinds):
    assert validate(*(getattr(simulation, kind) for kind in kinds))


def test_differences_and_notes_count_from_the_start_of_the_file(simulation, validate, written, rows):
    for number in (5, 999, 1000, 1700, 2900):
        rows[number][0] += "x"
    for number in (1500, 2500):
        rows[number].append("RG:Z:stray")
    for files in (
        [written("a.cram", rows[:-700]), simulation.bam],
        [simulation.mgg, written("b.cram", rows)],
    ):
        report = validate(*files, examples=4)
        assert "record 1,701" in str(report)
        assert "in record 1,501" in str(report)


def test_names_that_moved_between_partitions(simulation, validate, written, rows):
    rows[1][0], rows[-1][0] = rows[-1][0], rows[1][0]
    assert "in another order" in str(validate(written("a.cram", rows), simulation.bam))


def test_a_loss_that_was_asked_for(simulation, validate, written, rows):
    assert validate(written("a.cram", rows, remove_tags=["AS"]), simulation.bam, remove_tags=["AS"])
    renamed = written("b.cram", rows, lossy_names=True)
    assert validate(renamed, simulation.bam, lossy_names=True, in_partitions=False)


def test_disorder_between_partitions(validate, written, rows):
    path = written("a.cram", rows[:900] + rows[:900] + rows[:900])
    assert [len(list(part)) for part in cramio.open(path, fields=["flag"]).partitions(3)] == [900] * 3
    assert "record 901" in str(validate(path, in_partitions=False))


def test_partitions_that_are_each_in_another_order_of_names(validate, written, rows):
    names = [f"a{number}" for number in range(300)] + sorted(f"b{number}" for number in range(300))
    names += [f"c{number:03}" for number in range(300)]
    path = written("a.cram", [[name, *row[1:]] for name, row in zip(names, rows, strict=False)], "queryname")
    assert not validate(path, in_partitions=False)


@pytest.mark.parametrize("kind", ["cram", "bam", "mgg"])
@pytest.mark.parametrize("damage", ["flipped", "cut"])
def test_damage(simulation, validate, tmp_path, kind, damage):
    data = bytearray(getattr(simulation, kind).read_bytes())
    data[len(data) * 6 // 10] ^= damage == "flipped"
    (path := tmp_path / f"a.{kind}").write_bytes(data[: len(data) - 28 * (damage == "cut")])
    assert not validate(path, simulation.bam, in_partitions=False)


def test_an_index_with_a_wrong_line(simulation, validate, tmp_path):
    path = shutil.copy(simulation.cram, tmp_path / "a.cram")
    with gzip.open(f"{simulation.cram}.crai", "rt") as index:
        entries = [line.split() for line in index]
    entries[15][2] = "1"
    with gzip.open(f"{path}.crai", "wt") as index:
        index.writelines("\t".join(entry) + "\n" for entry in entries)
    assert "another region" in str(validate(path, in_partitions=False))


def test_what_needs_all_the_records_goes_to_one_worker(simulation, validate):
    assert validate(simulation.cram, simulation.bam, any_order=True, in_partitions=False)
    assert validate(simulation.cram, simulation.sam, in_partitions=False)
