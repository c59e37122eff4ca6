"""Many inputs to a folder or a bucket, with a cluster and without."""

import os
import shutil

import pytest

import cramio
from cramio._cluster import jobs as _jobs
from simulated import lines
from support import run_cramio


@pytest.fixture(params=["here", "cluster"])
def where(request, simulation):
    on = (
        {"scheduler": request.getfixturevalue("cluster"), "partitions": 2}
        if request.param == "cluster"
        else {}
    )
    return {"reference": simulation.fasta, **on}


@pytest.fixture
def sources(simulation, tmp_path):
    paths = [tmp_path / name for name in ("a.bam", "cut.bam", "absent.bam", "b.v2.mgg", "c.sam.gz")]
    shutil.copy(simulation.bam, paths[0])
    paths[1].write_bytes(simulation.bam.read_bytes()[:50_000])
    shutil.copy(simulation.mgg, paths[3])
    cramio.convert(simulation.bam, paths[4])
    return paths


def statuses(outcomes):
    return [outcome.status for outcome in outcomes]


@pytest.mark.filterwarnings("ignore:.*EOF marker")
def test_bad_files_do_not_stop_the_others_and_a_second_run_does_the_rest(
    simulation, sources, where, tmp_path
):
    out = tmp_path / "new" / "out"
    with pytest.warns(cramio.FileWarning, match=r"absent\.bam: No such file"):
        outcomes = cramio.convert_many(sources, out, write_index=True, **where)
    assert statuses(outcomes) == ["converted", "failed", "failed", "converted", "converted"]
    assert [*map(bool, outcomes)] == [True, False, False, True, True]
    assert [type(outcome.error) for outcome in outcomes[1:3]] == [
        cramio.TruncatedFileError,
        FileNotFoundError,
    ]
    assert [outcome.source for outcome in outcomes] == [*map(str, sources)]
    assert sorted(os.listdir(out)) == [
        f"{stem}.cram{end}" for stem in ("a", "b.v2", "c") for end in ("", ".crai")
    ]

    for path in sources[1:3]:
        shutil.copy(simulation.bam, path)
    (out / "c.cram.crai").unlink()
    before = (out / "a.cram").stat().st_ino
    outcomes = cramio.convert_many(sources, out, write_index=True, **where)
    assert statuses(outcomes) == ["skipped", "converted", "converted", "skipped", "converted"]
    assert (out / "a.cram").stat().st_ino == before
    for outcome in outcomes:
        assert lines(cramio.open(outcome.target, reference=simulation.fasta)) == simulation.lines
    assert statuses(cramio.convert_many(sources[0], out, overwrite=True, write_index=True, **where)) == [
        "converted"
    ]


@pytest.mark.parametrize("format", ["mgb", "parquet"])
def test_a_pattern_in_a_bucket(simulation, where, bucket, format):
    for name in ("in/b.bam", "in/a.bam"):
        bucket.put(name, simulation.bam.read_bytes())
    options = {"format": format, "storage_options": bucket.options, **where}
    outcomes = cramio.convert_many(bucket.url("in/*.bam"), bucket.url("out"), **options)
    assert [*map(str, outcomes)] == [
        f"converted\t{bucket.url(f'in/{stem}.bam')}\t{bucket.url(f'out/{stem}.{format}')}" for stem in "ab"
    ]
    names = bucket.names()
    bucket.client.delete_object(Bucket=bucket.name, Key=names[-1])  # a sidecar, a part or the file
    outcomes = cramio.convert_many(bucket.url("in/*.bam"), bucket.url("out/"), **options)
    assert (statuses(outcomes), bucket.names(), bucket.uploads()) == (["skipped", "converted"], names, [])


def test_each_file_has_its_own_warnings_and_options(simulation, sources, where, tmp_path):
    options = {"format": "mgg", "extras": False, "remove_tags": iter(["AS"]), "threads": 2, **where}
    with pytest.warns(cramio.FileWarning) as caught:
        outcomes = cramio.convert_many([sources[0], sources[3]], tmp_path / "out", **options)
    for outcome in outcomes:
        [message] = outcome.warnings
        assert message.startswith(f"{outcome.target} has no extras")
        assert message in [str(warning.message) for warning in caught]


def test_sam_with_no_bytes_is_not_converted_in_silence(where, tmp_path):
    (tmp_path / "a.sam").touch()
    with pytest.warns(cramio.FileWarning, match="it is empty"):
        [outcome] = cramio.convert_many(tmp_path / "a.sam", tmp_path / "out", **where)
    assert len(outcome.warnings) == 1


def test_more_files_than_are_taken_up_at_once(simulation, cluster, tmp_path, monkeypatch):
    monkeypatch.setattr(_jobs, "_LEAST_JOBS", 1)
    paths = [shutil.copy(simulation.bam, tmp_path / f"{number}.bam") for number in range(7)]
    outcomes = cramio.convert_many(
        paths, tmp_path / "out", format="bam", scheduler=cluster, remove_tags=iter(["AS"])
    )
    assert statuses(outcomes) == ["converted"] * 7
    assert not any(read.has_tag("AS") for outcome in outcomes for read in cramio.open(outcome.target))


def test_what_is_wrong_for_all_files_is_raised(simulation, sources, tmp_path):
    for files, options, words in [
        ([simulation.bam, simulation.mgg], {}, r"would both become reads\.cram"),
        (sources, {"level": 1}, "has no option 'level'"),
        (sources, {"format": "bam"}, "also an input"),
        (["-"], {}, "needs a name"),
        ([], {}, "at least one"),
    ]:
        with pytest.raises((ValueError, cramio.Error), match=words):
            cramio.convert_many(files, tmp_path, **options)


def test_the_command(sources, where, tmp_path):
    flags = ["--scheduler", where["scheduler"].scheduler.address] if "scheduler" in where else []
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "c.bam").touch()
    names = "a.bam", "absent.bam", "c.sam.gz"
    done = run_cramio("convert", *names, "out/", "-O", "bam", *flags, cwd=tmp_path, text=True)
    assert sorted(done.stdout.splitlines()) == [
        "converted\ta.bam\tout/a.bam",
        "failed\tabsent.bam\tout/absent.bam",
        "skipped\tc.sam.gz\tout/c.bam",
    ]
    assert done.returncode == 1
    assert done.stderr.endswith("absent.bam: No such file or directory\n")


def test_a_forgotten_folder_costs_no_file(sources):
    before = sources[1].read_bytes()
    done = run_cramio("convert", sources[0], sources[3], sources[1], text=True)
    assert (done.returncode, sources[1].read_bytes()) == (2, before)
    assert "end OUT with /" in done.stderr
    assert "take that off" in run_cramio("convert", sources[0], f"{sources[0]}.parquet/", text=True).stderr
