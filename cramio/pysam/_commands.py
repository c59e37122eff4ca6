"""Our commands, called as pysam calls those of samtools."""

from __future__ import annotations

import io
import os
import re
import sys
from contextlib import ExitStack, closing, redirect_stderr, redirect_stdout, suppress
from itertools import pairwise
from typing import Any

from cramio._formats import MPEGG, by_content
from cramio.pysam._errors import SamtoolsError, lacking
from cramio.pysam._file import AlignmentFile
from cramio.pysam._opening import default_reference
from seqcodecs._base import Error, load
from seqrecords._io import ProcessLock, open_source

_INTERRUPTED = 130
_streams = ProcessLock()  # A command has sys.stdout and sys.stderr to itself.


class Command:
    """`command(*arguments)` returns what it prints: as str, or as bytes if that is not text.

    `split_lines=True` gives a list of lines, `save_stdout=PATH` writes the output there, and
    `catch_stdout=False` lets it go to standard output.
    """

    def __init__(self, name: str) -> None:
        self.dispatch = self.__name__ = name
        self._messages = ""

    def __call__(
        self,
        *arguments: Any,
        catch_stdout: bool = True,
        save_stdout: Any = None,
        split_lines: bool = False,
        **ignored: object,
    ) -> Any:
        if self.dispatch not in load("cramio.cli._main:COMMANDS"):
            raise lacking(f"samtools {self.dispatch}", "Run samtools itself, or use pysam for this step.")
        words = self._completed(
            [str(word) if isinstance(word, int) else os.fsdecode(word) for word in arguments]
        )
        if self.dispatch == "index" and any(_format_of(word) in MPEGG for word in words):
            return ""  # Its index is inside.
        caught, messages = io.BytesIO(), io.StringIO()
        with _streams, ExitStack() as stack:
            sys.stdout.flush()
            if save_stdout or not catch_stdout:
                target = stack.enter_context(open(save_stdout or os.dup(1), "wb"))
            text = io.TextIOWrapper(
                target if save_stdout or not catch_stdout else caught, "utf-8", "surrogateescape"
            )
            stack.callback(text.detach)
            with redirect_stdout(text), redirect_stderr(messages):
                status = _run([self.dispatch, *words])
        self._messages = messages.getvalue()
        if status == _INTERRUPTED:
            raise KeyboardInterrupt
        if status:
            raise SamtoolsError(f"cramio {self.dispatch} returned with error {status}: {self._messages}")
        if save_stdout or not catch_stdout:
            return None
        output = _as_text(caught.getvalue())
        return output.splitlines() if split_lines else output

    def _completed(self, words: list[str]) -> list[str]:
        # Programs give "-@ 4" as one word, which works since C skips the spaces before a number.
        words = [re.sub(r"^(-[A-Za-z@]) +(?=\d)", r"\1", word) for word in words]
        if self.dispatch == "index":
            return _for_index(words)
        if self.dispatch in ("view", "sort", "merge") and (reference := default_reference()):
            return ["--reference", reference, *words]  # A later one counts instead.
        return words

    def get_messages(self) -> str:
        """What the latest call printed on standard error."""
        return self._messages

    def usage(self) -> str:
        """The command's help."""
        return str(self("--help"))


def quickcheck(*arguments: Any, **ignored: object) -> str:
    """Raise SamtoolsError unless each file has a header, contigs (or the flag -u) and its EOF marker."""
    words = list(map(os.fsdecode, arguments))
    flags = "".join(word[1:] for word in words if word.startswith("-"))
    paths = [word for word in words if word == "-" or not word.startswith("-")]
    if not paths or flags.strip("quv"):
        raise SamtoolsError("quickcheck takes files, and the flags -q, -u and -v")
    for path in paths:
        try:
            with AlignmentFile(path, check_sq="u" not in flags) as file:
                file.check_truncation()
        except (OSError, ValueError) as error:
            raise SamtoolsError(str(error)) from error
    return ""


def _for_index(words: list[str]) -> list[str]:
    """Turns FILE INDEX into FILE -o INDEX."""
    if words and not words[0].startswith("-") and "://" not in words[0]:
        os.stat(words[0])  # For this command alone, pysam makes a missing file an OSError.
    for at, (file, index) in enumerate(pairwise(words), 1):
        if "-o" not in words and os.path.isfile(file) and not index.startswith("-"):
            if _format_of(index) in ("bam", "cram", *MPEGG):
                raise SamtoolsError(
                    f"{index} holds reads, so it cannot take an index. Index one file at a time."
                )
            return [*words[:at], "-o", *words[at:]]
    return words


def _format_of(path: str) -> str | None:
    if os.path.isfile(path):
        with suppress(Error, OSError), closing(open_source(path)) as source:
            return by_content(source)
    return None


def _run(arguments: list[str]) -> int:
    try:
        return int(load("cramio.cli:main")(arguments))
    except SystemExit as exit:
        return int(exit.code or 0)


def _as_text(output: bytes) -> str | bytes:
    if output.startswith((b"\x1f\x8b", b"CRAM\2", b"CRAM\3")):
        return output
    return output.decode(errors="surrogateescape")
