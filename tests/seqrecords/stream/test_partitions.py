import io
import pickle
import shutil

import psutil
import pyarrow
import pytest

import cramio
from simulated import lines
from support import run_python

both = pytest.mark.parametrize("kind", ["cram", "mgg"])


@both
@pytest.mark.parametrize("count", [1, 2, 7, 1000])
def test_together_they_hold_each_record_once_in_order(simulation, kind, count):
    with simulation.open(kind) as reader:
        pickles = [pickle.dumps(part) for part in reader.partitions(count)]
    parts = [lines(pickle.loads(data)) for data in pickles]
    assert [line for part in parts for line in part] == simulation.lines
    assert min(count, 15) <= len(parts) <= count
    assert max(map(len, parts)) <= 2 * len(simulation.lines) / len(parts)
    assert max(map(len, pickles)) < 1000


@pytest.mark.parametrize("kind", ["sam"])
def test_a_format_that_cannot_be_split_is_one_partition(simulation, kind):
    [part] = simulation.open(kind).partitions(4)
    assert lines(part) == simulation.lines


@both
def test_a_file_with_a_header_alone(tmp_path, kind):
    cramio.open(tmp_path / f"empty.{kind}", "w", header="@SQ\tSN:chr1\tLN:9\n").close()
    assert [record for part in cramio.open(tmp_path / f"empty.{kind}").partitions(3) for record in part] == []


@both
def test_another_process_reads_them_from_another_folder(simulation, tmp_path, monkeypatch, kind):
    monkeypatch.chdir(simulation.folder)
    (tmp_path / "parts").write_bytes(
        pickle.dumps(cramio.open(f"reads.{kind}", reference="ref.fa").partitions(3))
    )
    monkeypatch.chdir(tmp_path)
    code = (
        "import pickle\nfor part in pickle.load(open('parts', 'rb')):\n for r in part: print(r.to_string())"
    )
    assert run_python(code).decode().splitlines() == simulation.lines


@both
def test_they_keep_the_selection_and_agree_on_types(simulation, kind):
    reader = simulation.open(kind, fields=["pos", "flag"], tags=["ZB", "MD"])
    parts = reader.partitions(1000)
    assert pyarrow.concat_tables(map(pyarrow.table, [parts[0], parts[-1]])).schema == pyarrow.schema(reader)
    assert pyarrow.concat_tables(map(pyarrow.table, reader.partitions(3))) == pyarrow.table(reader)
    assert parts[-1].header == reader.header


def test_a_partition_holds_no_file_open_once_it_is_read(simulation):
    with simulation.open(threads=2) as reader:
        parts = reader.partitions(3)
    before = {(file.path, file.fd) for file in psutil.Process().open_files()}
    for part in parts:
        assert lines(part)
    next(iter(parts[0]))
    assert {(file.path, file.fd) for file in psutil.Process().open_files()} <= before


def test_what_cannot_be_opened_again_is_refused(simulation):
    with pytest.raises(cramio.Error, match="Give a path or a URL"):
        cramio.open(io.BytesIO(simulation.cram.read_bytes())).partitions(2)
    with pytest.raises(ValueError, match="at least one partition"):
        simulation.open().partitions(0)


def test_a_file_that_has_changed_since_is_an_error(simulation, tmp_path):
    path = shutil.copy(simulation.cram, tmp_path)
    parts = cramio.open(path).partitions(2)
    cramio.convert(simulation.bam, path)
    with pytest.raises(cramio.Error, match="has changed since it was split"):
        list(parts[1])
