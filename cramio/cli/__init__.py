"""The cramio command."""

from __future__ import annotations

import sys

from cramio.cli._process import take_over_process
from seqcodecs._base import Deferred

TYPE_CHECKING = False
if TYPE_CHECKING:
    import typing
else:
    typing = Deferred("typing")

__all__ = ["main"]


def main(argv: typing.Sequence[str] | None = None) -> int:
    """Run the command. The status is 0 for success, 1 for a bad file or a difference, and 2 for bad usage."""
    if argv is None:
        take_over_process()
    from cramio.cli._main import run

    return run(list(sys.argv[1:] if argv is None else argv))
