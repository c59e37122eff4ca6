"""The ways in which people save text, each a function of the clean bytes that keeps their meaning."""

import bz2
import codecs
import gzip
import lzma
import os
import threading
from contextlib import contextmanager, suppress

import pytest
import zstandard

from seqrecords._io import bgzf as _bgzf

FORMS = {
    "clean": lambda text: text,
    "CRLF": lambda text: text.replace(b"\n", b"\r\n"),
    "CR": lambda text: text.replace(b"\n", b"\r"),
    "BOM": lambda text: codecs.BOM_UTF8 + text,
    "UTF-16": lambda text: text.decode().replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 with no BOM": lambda text: text.decode().encode("utf-16-be"),
    "blank lines": lambda text: b"\n" + text.replace(b"\n", b"\n\n"),
    "no final newline": lambda text: text[:-1],
    "gzip": gzip.compress,
    "gzip members": lambda text: b"".join(map(gzip.compress, (text[:7], b"", text[7:]))),
    "bgzip": lambda text: _bgzf.compress(text) + _bgzf.EOF_MARKER,
    "bzip2": bz2.compress,
    "xz": lambda text: lzma.compress(text, preset=0),
    "zstd": zstandard.compress,
}
every_form = pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
ODD_NAMES = ["with space", "a#b?c%20d", "größe-测试", "[x]*"]


@contextmanager
def named_pipe(path, data):
    if not hasattr(os, "mkfifo"):
        pytest.skip("this system has no named pipes")

    def feed():
        with suppress(BrokenPipeError):
            path.write_bytes(data)

    os.mkfifo(path)
    threading.Thread(target=feed, daemon=True).start()
    yield path
    path.unlink()
