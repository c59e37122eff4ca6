"""Servers on the loopback address: S3, FTP, and one for HTTP that can behave as poor servers do."""

import os
import re
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from seqrecords._io import transport as _transport


class Server(ThreadingHTTPServer):
    """Serves `files` by name. `requests` lists (name, start, stop) for each, with None for no body."""

    ranges = True  # whether it honours Range
    tells_size = True
    most = 1 << 40  # bytes of a range that it gives at a time
    drop_at = None  # the offset at which it hangs up, `drops` times
    drops = 1 << 30
    marks = None  # the headers that tell the version of a file, in place of an ETag
    status = None  # of every answer, if set

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.files, self.requests, self.queries = {}, [], set()
        self.connections = 0
        self.targets, self.authorizations = [], set()  # of the requests, as they were sent
        self.next_answers = []  # a status and headers for each of the next requests
        self.answers = {}  # the same for every request of a name

    def url(self, name):
        return f"http://127.0.0.1:{self.server_port}/{name}"

    def add(self, *paths):
        """Returns the URL of the first."""
        self.files.update({path.name: path.read_bytes() for path in paths})
        return self.url(paths[0].name)

    def spans(self, name):
        return [(start, stop) for asked, start, stop in self.requests if asked == name]

    def verify_request(self, request, client_address):
        self.connections += 1
        return True


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self):
        with suppress(ConnectionError):  # A client may hang up on an answer that it does not want.
            super().handle()

    def log_message(self, *_):
        pass

    def do_GET(self):
        server = self.server
        server.targets.append(self.path)
        server.authorizations.add(self.headers.get("Authorization"))
        # A proxy is sent the whole URL.
        name, _, query = re.sub("^http://[^/]*", "", self.path)[1:].partition("?")
        server.queries.add(query)
        if answer := server.next_answers.pop(0) if server.next_answers else server.answers.get(name):
            self._start(answer[0], {"Content-Length": 0, **answer[1]})
            return
        data = server.files.get(name)
        asked = re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", "")) if server.ranges else None
        if server.status or data is None or (asked and int(asked[1]) >= len(data)):
            server.requests.append((name, None, None))
            self._start(server.status or (404 if data is None else 416), {"Content-Length": 0})
            return
        start, stop, headers = 0, len(data), dict(server.marks or {"ETag": f'"{hash(data)}"'})
        if asked:
            start = int(asked[1])
            stop = min(int(asked[2]) + 1, stop, start + server.most)
            headers["Content-Range"] = f"bytes {start}-{stop - 1}/{len(data) if server.tells_size else '*'}"
        headers |= {"Content-Length": stop - start} if server.tells_size else {"Transfer-Encoding": "chunked"}
        server.requests.append((name, start, stop))
        self._start(206 if asked else 200, headers)
        if server.drop_at is not None and start <= server.drop_at < stop and server.drops:
            server.drops -= 1
            stop, self.close_connection = server.drop_at, True
        if server.tells_size:
            self.wfile.write(data[start:stop])
        else:
            ending = b"" if self.close_connection else b"0\r\n\r\n"
            self.wfile.write(b"%x\r\n%s\r\n%s" % (stop - start, data[start:stop], ending))

    def _start(self, status, headers):
        self.send_response_only(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()


@contextmanager
def running(server):
    with server:
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        try:
            yield server
        finally:
            server.shutdown()
            thread.join()


def stay_local(monkeypatch):
    """No request goes to a proxy or asks a metadata address, and none has the user's credentials."""
    for name in list(os.environ):
        if name.lower().endswith("_proxy") or name.startswith(("AWS_", "FSSPEC_")):
            monkeypatch.delenv(name)
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE", "BOTO_CONFIG", "NETRC"):
        monkeypatch.setenv(name, os.devnull)


@pytest.fixture
def pauses(monkeypatch):
    """Lists the pauses between attempts instead of making them."""
    stay_local(monkeypatch)
    made = []
    monkeypatch.setattr(_transport, "sleep", made.append)
    return made


@pytest.fixture
def server(pauses):
    with running(Server()) as started:
        yield started


class Bucket:
    """A new bucket of moto's. `options` and `anonymous` are storage options that reach it."""

    def __init__(self, endpoint):
        import boto3

        self.name = f"bucket-{os.urandom(4).hex()}"
        self.options = {"endpoint_url": endpoint, "key": "dummy", "secret": "dummy"}
        self.anonymous = {"endpoint_url": endpoint, "anon": True}
        # The same for a command.
        self.environment = os.environ | {
            f"FSSPEC_S3_{key.upper()}": self.options[key] for key in self.options
        }
        self.client = boto3.client(
            "s3", "us-east-1", endpoint_url=endpoint, aws_access_key_id="dummy", aws_secret_access_key="dummy"
        )
        self.client.create_bucket(Bucket=self.name)

    def put(self, name, data, acl="private"):
        self.client.put_object(Bucket=self.name, Key=name, Body=data, ACL=acl)
        return self.url(name)

    def url(self, name):
        return f"s3://{self.name}/{name}"

    def get(self, name):
        return self.client.get_object(Bucket=self.name, Key=name)["Body"].read()

    def names(self):
        return [entry["Key"] for entry in self.client.list_objects_v2(Bucket=self.name).get("Contents", ())]

    def uploads(self):
        """The names of those that were neither completed nor aborted."""
        return [one["Key"] for one in self.client.list_multipart_uploads(Bucket=self.name).get("Uploads", ())]

    def add(self, *paths, acl="private"):
        """Returns the URLs."""
        return [self.put(path.name, path.read_bytes(), acl) for path in paths]


_s3_hooks = []


@pytest.fixture
def s3_hooks():
    """Each function in this list sees the WSGI environment of each request, and may return a status to fail it."""
    yield _s3_hooks
    _s3_hooks.clear()


def _with_hooks(application):
    def answer(request, start):
        for status in filter(None, (hook(request) for hook in _s3_hooks)):
            request["wsgi.input"].read(int(request.get("CONTENT_LENGTH") or 0))
            start(f"{status} Failed", [("Content-Length", "0")])
            return []
        return application(request, start)

    return answer


@pytest.fixture(scope="session")
def s3_endpoint():
    from moto.server import ThreadedMotoServer

    moto = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    moto.start()
    moto._server.app = _with_hooks(moto._server.app)
    yield f"http://127.0.0.1:{moto.get_host_and_port()[1]}"
    moto.stop()


@pytest.fixture
def bucket(pauses, s3_endpoint):
    return Bucket(s3_endpoint)


_FTP_SERVER = """
import sys
from pyftpdlib import authorizers, handlers, servers
handlers.FTPHandler.authorizer = authorizers.DummyAuthorizer()
handlers.FTPHandler.authorizer.add_user("me", "secret", sys.argv[1], perm="elrdfmw")
server = servers.FTPServer(("127.0.0.1", 0), handlers.FTPHandler)
print(server.address[1], flush=True)
server.serve_forever()
"""


@pytest.fixture
def ftp(pauses, tmp_path):
    """The URL of `tmp_path`, with a user and a password."""
    command = [sys.executable, "-c", _FTP_SERVER, str(tmp_path)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        try:
            yield f"ftp://me:secret@127.0.0.1:{int(process.stdout.readline())}"
        finally:
            process.kill()
