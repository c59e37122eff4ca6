"""python -m cramio.pysam: runs a program, and every Python that it starts, with cramio.pysam in pysam's place."""

from __future__ import annotations

import os
import shutil
import sys

from cramio.pysam._opening import REFERENCE_VARIABLE

USAGE = """usage: python -m cramio.pysam [--reference FASTA] PROGRAM [ARGUMENT ...]

Run a program that was written for pysam with cramio.pysam in its place.
PROGRAM is a script, a command on the PATH, -m MODULE or -c CODE.
--reference gives the FASTA for CRAM and MPEG-G, where the program gives none."""


def main(arguments: list[str]) -> int:
    if arguments[:1] in (["-h"], ["--help"]):
        print(USAGE)
        return 0
    if len(arguments) > 1 and arguments[0] in ("-T", "--reference"):
        reference, arguments = arguments[1], arguments[2:]
        os.environ[REFERENCE_VARIABLE] = reference if "://" in reference else os.path.abspath(reference)
    if not arguments or (arguments[0].startswith("-") and arguments[0] not in ("-m", "-c")):
        print(USAGE, file=sys.stderr)
        return 2
    # Through the environment, because that reaches workers and subprocesses however they are started.
    stand_in = os.path.join(os.path.dirname(os.path.abspath(__file__)), "_on_path")
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, (stand_in, os.environ.get("PYTHONPATH"))))
    try:
        command = _command(*arguments)
        os.execv(command[0], command)
    except OSError as error:
        print(f"cramio.pysam: {arguments[0]}: {error.strerror}", file=sys.stderr)
        return 127


def _command(program: str, *arguments: str) -> list[str]:
    """A Python script is run by this Python, which is known to have cramio."""
    if program in ("-m", "-c"):
        return [sys.executable, program, *arguments]
    beside_python = os.path.dirname(sys.executable)
    if not os.path.isfile(program):
        program = shutil.which(program) or shutil.which(program, path=beside_python) or program
    with open(program, "rb") as file:
        first_line = file.readline(1 << 10)
    is_python = b"python" in first_line if first_line.startswith(b"#!") else b"\0" not in first_line
    return [sys.executable, program, *arguments] if is_python else [program, *arguments]


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
