"""Dispatches to a command, and turns whatever goes wrong into a line on standard error and an exit status."""

from __future__ import annotations

import argparse
import sys
import warnings

from cramio import _running
from cramio._formats import OptionError
from cramio._version import __version__
from cramio.cli._process import SIGNALLED
from cramio.cli._streams import flush_or_drop, reason_for
from seqcodecs._base import Error, FileWarning, load, memory_remedy, printable

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, NoReturn

COMMANDS = {
    "view": "print records as SAM, or write them as BAM or CRAM",
    "convert": "convert between CRAM, MPEG-G, BAM, SAM, FASTQ and Parquet",
    "sort": "sort records by coordinate, name or tag",
    "merge": "merge sorted files into one",
    "cat": "join files end to end, without decoding them where that is safe",
    "reheader": "give a file another header",
    "index": "index a CRAM, BAM, bgzip SAM or .mgg file",
    "faidx": "index a FASTA, or print regions of it",
    "flagstat": "count records by their flags",
    "idxstats": "count the records of each contig",
    "depth": "print the number of reads over each position",
    "validate": "check a file, or compare two record by record",
    "inspect": "show a file's structure, and where its bytes go",
}
_WITH_OWN_H = ("cramio view", "cramio merge", "cramio cat")
BAD_FILE, BAD_USAGE = 1, 2


class _Parser(argparse.ArgumentParser):
    def __init__(self, prog: str, description: str, epilog: str | None = None) -> None:
        # A fixed width spares argparse its import of shutil. Some commands have their own -h, as in samtools.
        super().__init__(
            prog=prog,
            description=description,
            epilog=epilog,
            add_help=False,
            allow_abbrev=False,
            formatter_class=lambda prog: argparse.RawDescriptionHelpFormatter(
                prog, max_help_position=34, width=100
            ),
        )
        self._groups = [self.add_argument_group(title) for title in ("positional arguments", "options")]
        self.add_argument(
            *(["--help"] if prog in _WITH_OWN_H else ["-h", "--help"]), action="help", help="show this help"
        )

    def add_argument(self, *names: str, **settings: Any) -> argparse.Action:
        """A group adds it without first laying out its help, which would add to start-up."""
        return self._groups[names[0].startswith("-")].add_argument(*names, **settings)

    def spelling_of(self, keyword: str, options: argparse.Namespace) -> str:
        """How the user asked for a keyword of a reader or a writer."""
        for action in self._actions:
            if action.dest == keyword and getattr(options, keyword) != action.default:
                return action.option_strings[-1]
        return f"the option {keyword}"

    def error(self, message: str) -> NoReturn:
        self.exit(BAD_USAGE, f"{self.prog}: {printable(message)}\nTry '{self.prog} --help'.\n")


def run(arguments: list[str]) -> int:
    if not arguments or arguments[0] not in COMMANDS:
        _without_command(arguments)
    name = arguments[0]
    command = load(f"cramio.cli._{name}")
    parser = _Parser(f"cramio {name}", f"{COMMANDS[name][0].upper()}{COMMANDS[name][1:]}.", command.EXAMPLES)
    command.add_arguments(parser)
    options, left_over = parser.parse_known_args(arguments[1:])
    if left_over:  # Flags may stand between the files. This parsing is slower, since it lays out the usage.
        options = parser.parse_intermixed_args(arguments[1:])
    try:
        _running.command.arguments = arguments
        with warnings.catch_warnings():
            warnings.simplefilter("always", FileWarning)
            warnings.showwarning = lambda message, *_: _report(f"warning: {message}")
            status: int = command.run(options)
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        return SIGNALLED + 2
    except Error as error:
        _report(str(error))
    except BrokenPipeError:
        return 0  # The reader of the only output has what it wanted.
    except OSError as error:
        _report(f"{error.filename}: {reason_for(error)}" if error.filename and error.strerror else str(error))
    except MemoryError:
        threads = load("seqrecords._io:thread_count")(getattr(options, "threads", 1))
        _report(f"out of memory. {memory_remedy(threads)}")
    except OptionError as error:
        parser.error(f"{parser.spelling_of(error.option, options)} does not apply to {error.job}")
    except ValueError as error:
        parser.error(str(error))
    finally:
        _running.command.arguments = None
        flush_or_drop(sys.stdout)
    return BAD_FILE


def _without_command(arguments: list[str]) -> NoReturn:
    listing = "".join(f"  {name:<10}{summary}\n" for name, summary in COMMANDS.items())
    parser = _Parser(
        "cramio", "Read and write CRAM and MPEG-G.", f"commands:\n{listing}\nSee cramio COMMAND --help."
    )
    parser.usage = "cramio COMMAND [OPTION ...]"
    parser.add_argument(
        "--version", action="version", version=f"cramio {__version__}", help="show the version"
    )
    parser.parse_known_args(["--help"] if arguments[:1] == ["help"] else arguments[:1])
    if arguments:
        parser.error(f"unknown command {arguments[0]!r}: choose from {', '.join(COMMANDS)}")
    parser.exit(BAD_USAGE, parser.format_help())


def _report(message: str) -> None:
    print(f"cramio: {printable(message)}", file=sys.stderr)
