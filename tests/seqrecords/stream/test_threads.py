"""Objects that threads share: each record is given once, or written once."""

import gc
import io
import itertools
import pickle
import sys
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pyarrow
import pysam
import pytest

import cramio
import seqcodecs

HEADER = cramio.Header.from_references(["one", "two"], [10**6, 10**6])
SWAPPED = cramio.Header.from_references(["two", "one"], [10**6, 10**6])
COUNT = 24_000
NAMES = [f"r{number:05}" for number in range(COUNT)]
LINES = [
    f"{name}\t0\tone\t{at}\t9\t40M\t*\t0\t0\t{'ACGT' * 10}\t{'I' * 40}" for at, name in enumerate(NAMES, 1)
]


@pytest.fixture(autouse=True)
def frequent_switches():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(interval)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("threads")
    (sam := folder / "a.sam").write_text(str(HEADER) + "\n".join(LINES) + "\n")
    cramio.convert(sam, folder / "a.cram", records_per_slice=300, write_index=True)
    for suffix in ("bam", "mgg", "fastq"):
        cramio.convert(sam, folder / f"a.{suffix}")
    return folder


def together(*functions):
    barrier = threading.Barrier(len(functions))

    def run(function):
        barrier.wait(60)
        return function()

    with ThreadPoolExecutor(len(functions)) as pool:
        return list(pool.map(run, functions))


def names(records):
    return [record.query_name for record in records]


def assert_each_once(parts):
    assert sorted(itertools.chain(*parts)) == NAMES
    assert all(part == sorted(part) for part in parts)


class Pipe(io.BytesIO):
    def seekable(self):
        return False


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("suffix", ["cram", "bam", "sam", "mgg", "fastq"])
def test_next_on_one_reader(files, suffix, threads):
    with cramio.open(files / f"a.{suffix}", threads=threads) as reader:
        assert_each_once(together(*[lambda: names(iter(lambda: next(reader, None), None))] * 4))


SHARED = {
    "iter": lambda reader: iter(reader),
    "fetch": lambda reader: iter(reader.fetch("one")),
    "partition": lambda reader: iter(reader.partitions(1)[0]),
    "batches": lambda reader: reader.batches(),
    "batches of a partition": lambda reader: reader.partitions(1)[0].batches(),
}


@pytest.mark.parametrize("kind", SHARED)
def test_one_iterator(files, kind):
    with cramio.open(files / "a.cram", threads=2) as reader:
        shared = SHARED[kind](reader)
        flat = itertools.chain.from_iterable if "batches" in kind else iter
        assert_each_once(together(*[lambda: names(flat(shared))] * 4))


def test_loops_over_one_pipe_share_its_pass(files):
    with cramio.open(Pipe((files / "a.cram").read_bytes())) as reader:
        assert_each_once(together(*[lambda: names(reader)] * 4))


def test_one_arrow_stream(files):
    with cramio.open(files / "a.cram", threads=2) as reader:
        stream = pyarrow.RecordBatchReader.from_stream(reader)
        assert_each_once(together(*[lambda: [n for batch in stream for n in batch["qname"].to_pylist()]] * 4))


@pytest.mark.parametrize("suffix", ["cram", "mgg", "sam"])
def test_passes_of_their_own_are_each_whole(files, suffix):
    with cramio.open(files / f"a.{suffix}", tags=["NM"]) as reader:
        passes = (
            lambda: names(reader),
            lambda: names(reader.fetch("one")),
            lambda: pyarrow.table(reader)["qname"].to_pylist(),
        )
        assert together(*passes * 2) == [NAMES] * 6


@pytest.mark.parametrize("suffix", ["cram", "bam", "mgg"])
def test_closing_a_reader_that_is_in_use(files, suffix):
    before, started = threading.active_count(), threading.Event()

    def read():
        with pytest.raises(ValueError, match="has been closed"):
            while True:
                for _ in reader.fetch("one"):
                    started.set()

    def close():
        assert started.wait(60)
        reader.close()

    with cramio.open(files / f"a.{suffix}", threads=2) as reader:
        together(read, read, close, close)
    assert threading.active_count() <= before


def test_close_waits_for_a_thread_that_is_reading(files):
    inside, proceed = threading.Event(), threading.Event()

    class Slow(io.BytesIO):
        def read(self, size):
            if threading.current_thread() is not threading.main_thread():
                inside.set()
                assert proceed.wait(60)
            return super().read(size)

    with (
        cramio.open(Slow((files / "a.cram").read_bytes()), threads=1) as reader,
        ThreadPoolExecutor(2) as pool,
    ):
        first = pool.submit(next, reader)
        assert inside.wait(60)
        closing = pool.submit(reader.close)
        with pytest.raises(TimeoutError):
            closing.result(0.05)
        proceed.set()
        assert first.result().query_name == NAMES[0] and closing.result() is None


def test_every_thread_hears_of_an_error(files):
    data = bytearray((files / "a.cram").read_bytes())
    data[len(data) // 2] ^= 1
    records = iter(cramio.open(io.BytesIO(data)))

    def read():
        with pytest.raises(cramio.CorruptFileError):
            names(records)

    together(*[read] * 4)


def test_a_pass_that_was_interrupted_does_not_look_complete(files):
    class Interrupted(io.BytesIO):
        def read(self, size):
            if armed:
                raise KeyboardInterrupt
            return super().read(size)

    armed = False
    records = iter(cramio.open(Interrupted((files / "a.cram").read_bytes()), threads=1))
    armed = True
    for error in (KeyboardInterrupt, cramio.Error):
        with pytest.raises(error):
            next(records)


def written_names(path):
    if path.suffix == ".mgg":
        with cramio.open(path) as reader:
            return names(reader)
    if path.suffix == ".gz":
        return [read.name for read in pysam.FastxFile(path)]
    with pysam.AlignmentFile(path) as reader:
        records = list(reader)
    assert {record.reference_name for record in records} == {"one"}
    return names(records)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("suffix", ["cram", "bam", "sam", "mgg", "fastq.gz"])
def test_writing_to_one_writer(tmp_path, suffix, threads):
    def write(part, header, as_batches):
        def run():
            for batch in reader.batches():
                for item in (
                    [batch[at : at + 500] for at in range(0, len(batch), 500)] if as_batches else batch
                ):
                    (out.write_batch if as_batches else out.write)(item)

        reader = cramio.open(io.BytesIO((str(header) + "\n".join(LINES[part::4])).encode()))
        return run

    with cramio.open(path := tmp_path / f"a.{suffix}", "w", header=HEADER, threads=threads) as out:
        together(*(write(part, (HEADER, SWAPPED)[part % 2], as_batches=part == 3) for part in range(4)))
    found = written_names(path)
    assert_each_once([[name for name in found if int(name[1:]) % 4 == part] for part in range(4)])


@pytest.mark.parametrize("suffix", ["cram", "bam"])
def test_closing_a_writer_that_is_in_use_keeps_each_write_that_returned(tmp_path, suffix):
    busy = threading.Event()

    def write(part):
        record, count = cramio.Record.fromstring(LINES[part], HEADER), 0
        with pytest.raises(ValueError, match="is closed"):
            while True:
                out.write(record)
                if (count := count + 1) == 12_000:
                    busy.set()
        return count

    def close():
        assert busy.wait(60)
        out.close()
        assert path.exists()

    out = cramio.open(path := tmp_path / f"a.{suffix}", "w", header=HEADER, threads=2)
    counts = together(lambda: write(0), lambda: write(1), close, close)[:2]
    assert Counter(written_names(path)) == Counter(dict(zip(NAMES, counts, strict=False)))


def test_a_writer_cannot_be_closed_from_inside_a_write(files):
    class Closing(io.BytesIO):
        def write(self, data):  # as a signal handler might
            if self.tell():
                out.close()
            return super().write(data)

    out = cramio.open(Closing(), "w", format="sam", header=HEADER, threads=1)
    with pytest.raises(RuntimeError, match="inside a write"), cramio.open(files / "a.bam") as reader:
        out.write_batch(next(reader.batches()))


def test_a_record_that_is_changed_while_it_is_read():
    record = cramio.Record.fromstring(LINES[0], HEADER)

    class Garbage:
        def __del__(self):  # The collector may run this, as it may another thread, in the middle of a setter.
            record.cigarstring = "20M20S"

    def change(name, values):
        for value in values * 2000:
            garbage = Garbage()
            garbage.itself = garbage
            del garbage
            setattr(record, name, value)

    def look():
        return {(record.query_name, record.query_sequence, record.cigarstring) for _ in range(20_000)}

    bases, thresholds = ["ACGT" * 10, "T" * 40], gc.get_threshold()
    gc.set_threshold(1)
    try:
        *_, seen = together(
            lambda: change("query_name", NAMES[:2]), lambda: change("query_sequence", bases), look
        )
    finally:
        gc.set_threshold(*thresholds)
    assert seen <= set(itertools.product(NAMES[:2], bases, ["40M", "20M20S"]))


def test_batches_and_headers_give_every_thread_the_same(files):
    with cramio.open(files / "a.cram") as reader:
        batch = next(reader.batches())

    def look():
        return (
            [record.to_string() for record in pickle.loads(pickle.dumps(batch))],
            batch["pos"].tolist(),
            pyarrow.table(batch)["qname"].to_pylist(),
            batch.header.to_dict()["SQ"][1]["SN"],
        )

    assert together(*[look] * 4) == [(LINES[:300], list(range(1, 301)), NAMES[:300], "two")] * 4


@pytest.mark.parametrize("name", ["gzip", "rans4x8", "ransNx16", "arith", "zstd", "tok3"])
def test_one_codec(name):
    codec = seqcodecs.get(name)

    def round_trips(data):
        return lambda: {bytes(codec.decode(codec.encode(data), len(data))) for _ in range(5)}

    texts = ["".join(f"{name}\0" for name in NAMES[part::12]).encode() for part in range(4)]
    assert together(*map(round_trips, texts)) == [{text} for text in texts]
