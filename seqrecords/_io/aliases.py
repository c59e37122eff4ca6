"""The types of what users may give as a file. Only annotations need them, so reading never imports this."""

from typing import IO, TypeAlias

from seqrecords._io.source import PathLike, Source

SourceLike: TypeAlias = PathLike | IO[bytes] | Source
TargetLike: TypeAlias = PathLike | IO[bytes]
