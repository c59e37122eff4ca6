"""URLs, against a server on the loopback address and file systems in memory."""

import multiprocessing
import pickle
import random
import re
import shutil
import socket
import sys
import traceback
import zipfile
from base64 import b64decode
from pathlib import Path
from urllib.parse import unquote

import fsspec
import pysam
import pytest
from fsspec.implementations.memory import MemoryFileSystem
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import cramio
import mpegg
from loopback import Server, running
from seqrecords._io import remote as _remote
from seqrecords._io import transport as _transport
from seqrecords._io.opening import open_source
from simulated import lines
from support import run_cramio

both = pytest.mark.parametrize("kind", ["cram", "mgg"])
REGION = "chr1:30,001-30,500"


@pytest.fixture(autouse=True)
def small_requests(monkeypatch, pauses):
    """The files are small, so the requests are scaled down with them."""
    monkeypatch.setattr(_remote, "_SMALLEST", 512)


@pytest.fixture
def served(simulation, server):
    server.add(simulation.cram, Path(f"{simulation.cram}.crai"), simulation.mgg)
    server.add(simulation.fasta, Path(f"{simulation.fasta}.fai"))
    return server


def remote(server, kind="cram", query=""):
    return cramio.open(server.url(f"reads.{kind}{query}"), reference=server.url(f"ref.fa{query}"))


def fetched(server, name):
    return sum(stop - start for start, stop in server.spans(name))


@both
def test_a_scan_takes_each_byte_once_in_few_requests(simulation, served, kind):
    reader = remote(served, kind)
    served.requests.clear()
    assert lines(reader) == simulation.lines
    assert fetched(served, f"reads.{kind}") <= len(served.files[f"reads.{kind}"])
    assert len(served.spans(f"reads.{kind}")) < 15


@both
def test_a_region_fetches_only_its_ranges(simulation, served, kind):
    reader = remote(served, kind)
    if kind == "mgg":  # Opening it reads the header of each access unit, and these units are tiny.
        served.requests.clear()
    assert lines(reader.fetch(REGION)) == simulation.samtools_view(REGION)
    assert fetched(served, f"reads.{kind}") < len(served.files[f"reads.{kind}"]) / 3
    assert fetched(served, "ref.fa") < len(served.files["ref.fa"]) / (3 if kind == "cram" else 1)


@both
def test_neighbouring_ranges_are_merged_and_distant_ones_are_not(simulation, served, tmp_path, kind):
    reader = cramio.open(served.url(f"reads.{kind}"), reference=simulation.fasta, threads=1)
    reader.count("chr2", 0, 1)
    reader._source._chunks.clear()
    served.requests.clear()
    bed = tmp_path / "a.bed"
    bed.write_text("".join(f"chr1\t{at}\t{at + 99}\n" for at in (*range(10_000, 22_000, 999), 50_000)))
    assert lines(reader._in_bed(bed)) == simulation.samtools_view("-L", bed)
    # The extras of an .mgg are at its end, and have ranges of their own.
    assert len(served.spans(f"reads.{kind}")) == (2 if kind == "cram" else 4)


def test_the_index_and_the_reference_may_each_be_remote_alone(simulation, served, tmp_path):
    packed = tmp_path / "packed.fa.gz"
    pysam.tabix_compress(str(simulation.fasta), str(packed))
    pysam.faidx(str(packed))
    reference = served.add(packed, Path(f"{packed}.fai"), Path(f"{packed}.gzi"))
    local = shutil.copy(simulation.cram, tmp_path)
    with cramio.open(local, index=served.url("reads.cram.crai"), reference=reference) as reader:
        assert lines(reader.fetch(REGION)) == simulation.samtools_view(REGION)


def test_the_command_takes_urls(simulation, served):
    done = run_cramio("view", "-T", served.url("ref.fa"), served.url("reads.cram"), REGION)
    assert (done.stdout.decode().splitlines(), done.stderr) == (simulation.samtools_view(REGION), b"")


@both
@pytest.mark.parametrize(
    "habits",
    [{"ranges": False}, {"tells_size": False}, {"ranges": False, "tells_size": False}, {"most": 3000}],
    ids=["ignores ranges", "tells no size", "does both", "gives short ranges"],
)
def test_poor_servers_give_the_same_records(simulation, served, kind, habits):
    vars(served).update(habits)
    with remote(served, kind) as reader:
        assert lines(reader.fetch(REGION)) == simulation.samtools_view(REGION)
        assert lines(reader) == simulation.lines


@pytest.mark.parametrize("kind", ["cram", "mgg", "sam"])
@pytest.mark.parametrize("habits", [{}, {"ranges": False}, {"ranges": False, "tells_size": False}], ids=str)
def test_a_dropped_connection_is_an_error(simulation, server, kind, habits):
    url = server.add(getattr(simulation, kind))
    data = server.files[f"reads.{kind}"]
    # For SAM this is the end of a line, where what came would pass for a whole file.
    vars(server).update(habits, drop_at=data.index(b"\n", len(data) // 2) + 1)
    with pytest.raises(cramio.TransferError, match=rf"reads\.{kind}.*the transfer failed"):
        lines(cramio.open(url, reference=simulation.fasta))


@pytest.mark.parametrize("offset", [100, 40_000])
def test_a_connection_that_drops_once_is_tried_again(simulation, served, offset):
    served.drop_at, served.drops = offset, 1
    assert lines(remote(served)) == simulation.lines
    assert served.drops == 0


def test_a_silent_server_is_an_error(monkeypatch):
    monkeypatch.setattr(_transport, "_PATIENCE", 0.05)
    with (
        socket.create_server(("127.0.0.1", 0)) as silent,
        pytest.raises(cramio.TransferError, match="Timeout"),
    ):
        cramio.open(f"http://127.0.0.1:{silent.getsockname()[1]}/reads.cram")


def test_a_server_that_stops_honouring_ranges_or_changes_the_file_is_an_error(served):
    reader = remote(served)
    served.ranges = False
    with pytest.raises(cramio.TransferError, match="something other than bytes"):
        lines(reader)
    served.ranges, served.files["reads.cram"] = True, served.files["reads.cram"][::-1]
    with pytest.raises(cramio.TransferError, match="changed on the server"):
        lines(reader)


@pytest.mark.parametrize(
    ("status", "error"), [(404, FileNotFoundError), (403, PermissionError), (503, cramio.TransferError)]
)
def test_a_refusal_names_the_url_but_not_its_secrets(served, status, error):
    served.status = status
    with pytest.raises(error, match=served.url("reads.cram")) as caught:
        cramio.open(served.url("reads.cram?signature=secret").replace("//", "//user:secret@"))
    assert "secret" not in str(caught.value)


def test_a_failing_index_is_not_taken_for_a_missing_one(served):
    reader = remote(served)
    served.status = 500
    with pytest.raises(cramio.TransferError, match=r"reads\.cram\.crai"):
        reader.fetch(REGION)
    served.status = None
    del served.files["reads.cram.crai"]
    with pytest.raises(cramio.MissingIndexError):
        reader.fetch(REGION)


def test_a_query_string_goes_with_every_request_and_into_no_message(simulation, served):
    reader = remote(served, query="?token=secret")
    assert lines(reader.fetch(REGION)) == simulation.samtools_view(REGION)
    parts = pickle.loads(pickle.dumps(reader.partitions(2)))
    assert [line for part in parts for line in lines(part)] == simulation.lines
    assert served.queries == {"token=secret"}
    assert "secret" not in repr((reader, parts))


def test_an_empty_file(server):
    server.files["empty.fastq"] = b""
    assert list(cramio.open(server.url("empty.fastq"))) == []


def test_reads_in_any_order_give_the_right_bytes_from_a_bounded_store(server, monkeypatch):
    monkeypatch.setattr(_remote, "_LARGEST", 4096)
    monkeypatch.setattr(_remote, "_KEPT_BYTES", 10_000)
    generator = random.Random(1)
    data = server.files["data"] = generator.randbytes(50_000)
    source = open_source(server.url("data"))
    for _ in range(100):
        offset, size = generator.randrange(51_000), generator.choice((0, 1, 300, 6000))
        source.prefetch([(generator.randrange(60_000), generator.randrange(9000))])
        assert source.read_at(offset, size) == data[offset : offset + size]
        assert sum(len(chunk.data) for chunk in source._chunks) <= 10_000


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_remote_reader_works_after_fork(simulation, served):
    reader, expected = remote(served), simulation.samtools_view(REGION)
    child = multiprocessing.get_context("fork").Process(
        target=lambda: sys.exit(lines(reader.fetch(REGION)) != expected)
    )
    child.start()
    child.join(30)
    child.kill()
    assert child.exitcode == 0
    assert lines(reader.fetch(REGION)) == expected


class Quirky(MemoryFileSystem):
    """Gives at most `most` bytes at a time, and its sizes only if `tells_size`."""

    protocol = "quirky"
    most, tells_size = 1000, True

    @classmethod
    def _strip_protocol(cls, path):
        return super()._strip_protocol(path.removeprefix("quirky://"))

    def info(self, path, **options):
        return {**super().info(path, **options), **({} if self.tells_size else {"size": None})}

    def cat_file(self, path, start=None, end=None):
        return super().cat_file(path, start, end)[: self.most]


@pytest.fixture
def quirky(simulation):
    fsspec.register_implementation("quirky", Quirky, clobber=True)
    for path in simulation.folder.glob("re*"):
        Quirky().pipe(f"/bucket/{path.name}", path.read_bytes())
    yield lambda: cramio.open("quirky://bucket/reads.cram", reference="quirky://bucket/ref.fa")
    Quirky().rm("/bucket", recursive=True)


@pytest.mark.parametrize("tells_size", [True, False])
def test_a_file_system_with_short_reads_or_unknown_sizes(simulation, quirky, monkeypatch, tells_size):
    monkeypatch.setattr(Quirky, "tells_size", tells_size)
    assert lines(quirky().fetch(REGION)) == simulation.samtools_view(REGION)
    assert lines(quirky()) == simulation.lines


def test_a_file_system_that_gives_nothing_is_an_error(quirky, monkeypatch):
    reader = quirky()
    monkeypatch.setattr(Quirky, "most", 0)
    with pytest.raises(cramio.TransferError, match="0 bytes came"):
        lines(reader)


def test_a_chained_url_finds_the_index_in_the_same_archive(simulation, tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for name in ("reads.cram", "reads.cram.crai"):
            archive.write(simulation.folder / name, name)
    reader = cramio.open(f"zip://reads.cram::file://{tmp_path}/all.zip", reference=simulation.fasta)
    assert lines(reader.fetch(REGION)) == simulation.samtools_view(REGION)


def test_an_unknown_scheme_is_refused():
    with pytest.raises(cramio.UnsupportedFormatError, match="fsspec cannot open this kind of URL"):
        cramio.open("nosuchscheme://bucket/reads.cram")


@pytest.mark.parametrize("package", ["fsspec", "aiohttp"])
def test_a_missing_package_is_named_with_its_extra(served, monkeypatch, package):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(cramio.MissingDependencyError, match=rf"package {package} .*cramio\[remote\]"):
        remote(served)


def test_secrets_go_into_no_header_and_no_message_about_an_output(simulation, server):
    plain = server.add(simulation.cram)
    url = plain.replace("//", "//me:secret@") + "?signature=secret"
    assert run_cramio("view", "-H", url, text=True).stdout.endswith(f"CL:cramio view -H {plain}\n")
    with pytest.raises(ValueError, match="cannot go beside a stream or a URL"):
        cramio.index(url)
    with pytest.raises(cramio.Error, match="cannot be written to") as caught:
        cramio.index(simulation.cram, url)
    assert "secret" not in str(caught.value)


def test_attempts_come_further_and_further_apart(simulation, served, pauses):
    served.next_answers = [(503, {})] * 5
    assert lines(remote(served)) == simulation.lines
    assert pauses == sorted(set(pauses))
    assert len(pauses) == 5 and sum(pauses) > 3
    pauses.clear()
    served.status = 503
    with pytest.raises(cramio.TransferError, match="503"):
        remote(served)
    assert 15 < sum(pauses) < 20


@pytest.mark.parametrize("as_date", [False, True])
def test_retry_after_is_honoured(served, pauses, monkeypatch, as_date):
    monkeypatch.setattr(_transport, "time", lambda: 1_000_000_000)
    served.next_answers = [(429, {"Retry-After": "Sun, 09 Sep 2001 01:47:10 GMT" if as_date else "30"})]
    remote(served)
    assert pauses == [30]


@pytest.mark.parametrize("text", ["soon", "-1", "9" * 400, "Sun, 09 Sep 99999999999 01:47:10 GMT"], ids=len)
def test_a_retry_after_that_makes_no_sense_is_ignored(served, pauses, text):
    served.next_answers = [(503, {"Retry-After": text})]
    remote(served)
    assert pauses == [0]


@pytest.mark.parametrize(
    ("answer", "message"), [((503, {"Retry-After": 3600}), "wait 3,600 s"), ((400, {}), "400")]
)
def test_what_waiting_cannot_mend_fails_at_once(served, pauses, answer, message):
    served.next_answers = [answer]
    with pytest.raises(cramio.TransferError, match=message):
        remote(served)
    assert pauses == []


def test_a_copy_of_the_whole_file_is_tried_again(simulation, served):
    vars(served).update(ranges=False, drop_at=40_000, drops=2)
    assert lines(remote(served)) == simulation.lines


def test_a_signed_url_is_sent_as_it_was_written(served):
    target = "/a%3Ab.cram?scope=a%2Fb%3Ac%7Ed%2b&plain=/:~+"
    served.files["a%3Ab.cram"] = served.files["a%20%C3%A9%25.cram"] = served.files["reads.cram"]
    served.answers["moved.cram"] = (302, {"Location": target})
    for name in (target[1:], "moved.cram"):
        cramio.open(served.url(name))
    assert set(served.targets) == {target, "/moved.cram"}
    cramio.open(served.url("a é%.cram"))
    assert served.targets[-1] == "/a%20%C3%A9%25.cram"


def test_a_redirect_that_is_not_escaped_is_followed(served):
    served.files["a%20b.cram"] = served.files["reads.cram"]
    served.answers["moved.cram"] = (302, {"Location": "/a b.cram"})
    assert cramio.inspect(served.url("moved.cram"))["records"] == 3000


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.text(st.sampled_from("%2Ff/?:@ é+&=[]~\n")))
def test_escaping_a_url_keeps_its_meaning(rest):
    sent = _transport._as_written(f"http://127.0.0.1:1/a{rest}x")
    assert unquote(sent.raw_path_qs) == unquote(f"/a{rest}x")
    assert re.fullmatch(r"[!-~]*", sent.raw_path_qs)


def test_a_password_comes_from_the_url_or_from_netrc(served, tmp_path, monkeypatch):
    cramio.open(served.url("reads.cram").replace("//", "//me:a%40b@"))
    (tmp_path / "netrc").write_text("machine 127.0.0.1 login you password c\n")
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    cramio.open(served.url("reads.cram"))
    assert {b64decode(text.removeprefix("Basic ")) for text in served.authorizations} == {b"me:a@b", b"you:c"}


def test_the_proxy_variables_are_honoured(served, monkeypatch):
    with running(Server()) as proxy:
        proxy.files = served.files
        monkeypatch.setenv("http_proxy", proxy.url(""))
        remote(served)
        assert (set(proxy.targets), served.targets) == ({served.url("reads.cram")}, [])
        proxy.targets.clear()
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        remote(served)
        assert (proxy.targets, set(served.targets)) == ([], {"/reads.cram"})
        monkeypatch.delenv("no_proxy")
        monkeypatch.setenv("https_proxy", proxy.url(""))
        with pytest.raises(cramio.TransferError, match=r"501.*CONNECT"):  # This proxy makes no tunnels.
            cramio.open(served.url("reads.cram").replace("http:", "https:"))


def test_no_traceback_shows_a_query(simulation, served, tmp_path):
    served.answers["loop.cram"] = (302, {"Location": "/loop.cram?token=secret"})
    served.answers["odd.cram"] = (302, {"Location": "odd://127.0.0.1/x?token=secret"})
    loop, odd, absent = (
        served.url(f"{name}?token=secret") for name in ("loop.cram", "odd.cram", "absent.fa")
    )
    for action, message in (
        (lambda: cramio.open(loop), "redirects without end"),
        (lambda: cramio.open(odd), "odd.cram"),
        (lambda: lines(simulation.open(reference=absent)), "absent.fa"),
        (lambda: lines(mpegg.open(simulation.mgg, reference=absent)), "absent.fa"),
        (lambda: cramio.convert(simulation.bam, tmp_path / "a.cram", reference=absent), "absent.fa"),
        (lambda: cramio.convert(simulation.bam, absent + "x"), "absent.fa|fasta"),
    ):
        with pytest.raises((cramio.Error, ValueError), match=message) as caught:
            action()
        assert "secret" not in "".join(traceback.format_exception(caught.value))
    for command in ("view", "validate"):
        done = run_cramio(command, "-T", absent, simulation.cram, text=True)
        assert "absent.fa" in done.stderr and "secret" not in done.stdout + done.stderr


@pytest.mark.parametrize("status", [400, 403])
def test_a_refused_index_is_not_called_missing(simulation, served, status):
    served.files["elsewhere"] = served.files["reads.cram.crai"]
    served.answers = dict.fromkeys(("reads.cram.crai", "reads.crai", "ref.fa.fai"), (status, {}))
    reader = remote(served)
    with pytest.raises(cramio.MissingIndexError, match=r"refuses the index \S*reads\.cram\.crai.*index="):
        reader.fetch(REGION)
    assert [line for part in reader.partitions(2) for line in lines(part)] == simulation.lines
    with pytest.warns(cramio.FileWarning, match="refuses the index"):
        assert cramio.validate(served.url("reads.cram"), reference=simulation.fasta).ok
    assert remote(served, query=f"?a##idx##{served.url('elsewhere?b')}").count(REGION) > 0


@pytest.mark.parametrize("status", [400, 403])
@pytest.mark.filterwarnings("error::cramio.FileWarning")
def test_a_refused_sidecar_is_a_warning_and_can_be_named(simulation, server, tmp_path, status):
    cramio.convert(simulation.bam, tmp_path / "a.mgb", reference=simulation.fasta)
    url = server.add(tmp_path / "a.mgb") + "?signature=secret"
    server.answers = dict.fromkeys(("a.mgb.extras", "a.mgb.json"), (status, {}))
    with pytest.warns(cramio.FileWarning) as caught:
        cramio.open(url, reference=simulation.fasta)
    extras, json = (str(warning.message) for warning in caught if warning.category is cramio.FileWarning)
    assert "a.mgb.extras" in extras and "the tags" in extras and "sidecar=" in extras
    assert "a.mgb.json" in json and "secret" not in extras + json
    server.files["signed"] = (tmp_path / "a.mgb.extras").read_bytes()
    sidecar = server.url("signed?signature=other")
    reader = cramio.open(url, reference=simulation.fasta, sidecar=sidecar)
    assert lines(pickle.loads(pickle.dumps(reader))) == simulation.lines
    assert cramio.validate(
        f"{url}##idx##{sidecar}", simulation.bam, reference=simulation.fasta, exact=True
    ).ok
    with pytest.warns(cramio.FileWarning, match="loses its extras"):
        assert cramio.open(url, sidecar=tmp_path / "a.mgb.json").references[:2] == ("chr1", "chr2")
    with pytest.raises(cramio.CorruptFileError, match=r"reads\.bam"):
        cramio.open(url, sidecar=simulation.bam)


MONDAY, TUESDAY = "Mon, 01 Jan 2024 00:00:00 GMT", "Tue, 02 Jan 2024 00:00:00 GMT"


def test_a_file_with_a_new_date_and_no_etag_has_changed(served):
    served.marks = {"Last-Modified": MONDAY}
    reader = remote(served)
    pickled = pickle.dumps(reader)
    served.marks = {"Last-Modified": TUESDAY}
    with pytest.raises(cramio.TransferError, match="changed on the server"):
        lines(reader)
    with pytest.raises(cramio.Error, match="has changed since"):
        pickle.loads(pickled)


@pytest.mark.parametrize("marks", [{"ETag": '"1"'}, {"Date": MONDAY}])
def test_the_date_of_a_mirror_or_of_the_answer_itself_is_no_change(simulation, served, marks):
    served.marks = marks | {"Last-Modified": MONDAY}
    reader = remote(served)
    served.marks = marks | {"Last-Modified": TUESDAY}
    assert lines(reader) == lines(pickle.loads(pickle.dumps(reader))) == simulation.lines


def test_a_proxy_needs_no_scheme(served, monkeypatch):
    with running(Server()) as proxy:
        proxy.files = served.files
        monkeypatch.setenv("http_proxy", f"127.0.0.1:{proxy.server_port}")
        remote(served)
        assert (set(proxy.targets), served.targets) == ({served.url("reads.cram")}, [])
        proxy.targets.clear()
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        remote(served)
        assert (proxy.targets, set(served.targets)) == ([], {"/reads.cram"})


def test_a_url_in_the_wrong_place_shows_no_secret(simulation, served):
    url = served.url("a.crai?token=secret:1&b='secret'").replace("//", "//me:secret@")
    for arguments in (
        ["view", simulation.cram, url],
        ["inspect", simulation.cram, url],
        ["view", "-q", url],
        [url],
    ):
        done = run_cramio(*arguments)
        assert done.returncode and b"/a.crai" in done.stderr and b"secret" not in done.stderr
    for region in (url, f"{{chr1}}:{url}", f"{{{url}"):
        with pytest.raises(cramio.RegionError, match=r"/a\.crai") as caught:
            simulation.open().fetch(region)
        assert "secret" not in str(caught.value)


def test_exact_refuses_an_mgb_whose_extras_are_absent_or_refused(simulation, server, tmp_path):
    cramio.convert(simulation.bam, tmp_path / "a.mgb", reference=simulation.fasta)
    url = server.add(tmp_path / "a.mgb", tmp_path / "a.mgb.json")
    for status, message in ((404, "sidecar is missing"), (403, "refuses its sidecar")):
        server.answers["a.mgb.extras"] = (status, {})
        with pytest.warns(cramio.FileWarning, match=message), pytest.raises(cramio.Error, match=message):
            cramio.convert(url, tmp_path / "a.cram", reference=simulation.fasta, exact=True)
    assert not (tmp_path / "a.cram").exists()
