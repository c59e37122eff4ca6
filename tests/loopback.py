"""An HTTP server on the loopback address, which can be made to behave as poor servers do."""

import re
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest


class Server(ThreadingHTTPServer):
    """Serves `files` by name. `requests` lists (name, start, stop) for each, with None for no body."""

    ranges = True  # whether it honours Range
    tells_size = True
    most = 1 << 40  # bytes of a range that it gives at a time
    drop_at = None  # the offset at which it hangs up, `drops` times
    drops = 1 << 30
    status = None  # of every answer, if set

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.files, self.requests, self.queries = {}, [], set()
        self.connections = 0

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
        name, _, query = self.path[1:].partition("?")
        server.queries.add(query)
        data = server.files.get(name)
        asked = re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", "")) if server.ranges else None
        if server.status or data is None or (asked and int(asked[1]) >= len(data)):
            server.requests.append((name, None, None))
            self._start(server.status or (404 if data is None else 416), {"Content-Length": 0})
            return
        start, stop, headers = 0, len(data), {"ETag": f'"{hash(data)}"'}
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
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()


@pytest.fixture
def server():
    with Server() as running:
        thread = threading.Thread(target=running.serve_forever, args=(0.01,))
        thread.start()
        yield running
        running.shutdown()
        thread.join()
