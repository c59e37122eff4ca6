"""Finds the bases of a header's contigs. Nothing that a file names is ever fetched from a network."""

from __future__ import annotations

import os
from itertools import filterfalse

from seqcodecs._base import (
    CorruptFileError,
    Error,
    MissingReferenceError,
    ReferenceMismatchError,
)
from seqrecords._io import LocalFile, ProcessLock, is_url, warn
from seqrecords._reference.fasta import Contig, Fasta, hash_contigs
from seqrecords._reference.fasta_index import EvenLines
from seqrecords._reference.kernels import TOGETHER, PackedBases

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Iterator

    from seqrecords._columns import Header
    from seqrecords._io import SourceLike
    from seqrecords._reference.kernels import HeldSpan

_MAX_CONTIGS_AHEAD = 64
WORTH_PACKING = 1 << 20  # Fewer bases cost little to read again.
_MOST_PACKED = 1 << 34  # bases, which take a quarter of that in bytes


class References:
    """Looks in `reference`, then in REF_CACHE and REF_PATH by M5, then in the local file that UR names.

    The first contig found is used, right or wrong. Nothing is opened until a contig is asked for.
    `md5s` has 16 bytes for each contig: a digest that the file holds outside its header, or zeros.
    """

    def __init__(
        self, reference: SourceLike | Fasta | None, header: Header, source_name: str, md5s: bytes = b""
    ) -> None:
        self._reference = reference
        self._header = header
        self._source_name = source_name
        self._lock = ProcessLock()
        self._fasta = reference if isinstance(reference, Fasta) else None
        self._named_fastas: dict[str, Fasta | None] = {}
        self._found: dict[int, Contig | None] = {}
        self._md5s, self._has_md5 = header._contigs.md5s_with(md5s)
        self._packed: dict[int, PackedBases] = {}
        self._hashing = ProcessLock()
        self._bases_hashed = 0
        self._warned = self._warned_of_absence = False

    @property
    def fasta(self) -> Fasta | None:
        """The FASTA that the user gave."""
        with self._lock:
            if self._fasta is None and not isinstance(self._reference, Fasta | None):
                try:
                    self._fasta = Fasta(self._reference)
                except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
                    raise MissingReferenceError(
                        f"the reference cannot be opened ({error.strerror})",
                        remedy="Check what was given as reference= (command line: --reference).",
                        file=str(self._reference),
                    ) from error
            return self._fasta

    def find(self, ref_id: int) -> Contig | None:
        if ref_id not in self._found:
            with self._lock:
                if ref_id not in self._found:
                    self._found[ref_id] = self._look_up(ref_id)
        return self._found[ref_id]

    def contig(self, ref_id: int) -> Contig:
        contig = self._found.get(ref_id) or self.find(ref_id)
        if contig is None:
            raise self._missing(ref_id)
        return contig

    def verify(self, ref_id: int) -> None:
        """Check the whole contig against the header's M5. Where that cannot be done, warn, once a file."""
        contig = self.contig(ref_id)
        expected, length = self._md5_of(ref_id), self._header.lengths[ref_id]
        if expected is None:
            self._warn_unchecked(contig, "the header gives no M5 for it")
        elif self._hash(ref_id) == expected:
            return
        elif contig.length < length:
            self._warn_unchecked(contig, f"it has only {contig.length:,} of the header's {length:,} bases")
        else:
            raise ReferenceMismatchError(
                f"{contig.name} has M5 {expected} in the header, but {contig.origin} gives {contig.md5()}",
                remedy=self.mismatch_remedy(ref_id),
            )

    def hold_short(self, ref_ids: list[int]) -> dict[int, HeldSpan]:
        """Read and check in bulk those that are short. Any that is missing or wrong is left out."""
        if self.fasta is None:
            return {}
        held = self.fasta.short_contigs(self._header, ref_ids).held(self._md5s, self._has_md5)
        if (unchecked := next(filterfalse(self._has_md5.__getitem__, held), None)) is not None:
            self.verify(unchecked)  # for its warning, which comes once
        return held

    def hold_whole(self, ref_ids: list[int], room: int, *, check: bool = True) -> dict[int, HeldSpan]:
        """Read and check contigs, up to `room` bases in all. Any that is missing or wrong is left out."""
        held = {}
        for ref_id, bases in self._pack(ref_ids, room, self._has_md5.__getitem__ if check else None).items():
            try:
                if check:
                    self.verify(ref_id)
            except ReferenceMismatchError:
                continue
            held[ref_id] = (ref_id, 0, len(bases), len(bases), bases, 0)
        return held

    def pack(self, ref_ids: Iterable[int], *, hashing: bool) -> dict[int, PackedBases]:
        """Whole contigs, unchecked, which are kept from then on. `hashing` works out their MD5s on the way."""
        wanted = list(ref_ids)
        room = _MOST_PACKED - sum(map(len, self._packed.values()))
        new = list(filterfalse(self._packed.__contains__, wanted))
        self._packed = self._packed | self._pack(new, room, (lambda _: True) if hashing else None)
        return {ref_id: self._packed[ref_id] for ref_id in wanted if ref_id in self._packed}

    def _pack(
        self, ref_ids: list[int], room: int, needs_md5: Callable[[int], object] | None
    ) -> dict[int, PackedBases]:
        contigs = {}
        for ref_id in ref_ids:
            if (contig := self.find(ref_id)) and contig.length <= room:
                contigs[ref_id] = contig
                room -= contig.length
        # The longest go first, so that the lanes of the hash end at about the same time.
        ref_ids = sorted(contigs, key=lambda ref_id: -contigs[ref_id].length)
        if needs_md5 and any(needs_md5(ref_id) and not contigs[ref_id].is_hashed for ref_id in ref_ids):
            packed = hash_contigs([contigs[ref_id] for ref_id in ref_ids], packing=True)
        else:
            packed = [PackedBases(contigs[ref_id].length) for ref_id in ref_ids]
            for ref_id, bases in zip(ref_ids, packed, strict=True):
                for chunk in contigs[ref_id].chunks(0, contigs[ref_id].length):
                    bases.add(chunk)
        return dict(zip(ref_ids, packed, strict=True))

    def longest(self) -> list[int]:
        """The reference ids of as many of the longest contigs as can be hashed together.

        None are named where reading one that turns out not to be needed would be a download.
        """
        lengths = self._header.lengths if self._is_local else ()
        return sorted(range(len(lengths)), key=lengths.__getitem__)[-TOGETHER:]

    def mismatch_remedy(self, ref_id: int) -> str:
        """With what the header says of the right FASTA."""
        line = self._line(ref_id)
        line["M5"] = self._md5_of(ref_id) or line.get("M5", "")
        clues = ", ".join(f"{tag} {line[tag][:200]}" for tag in ("M5", "AS", "UR") if line.get(tag))
        described = f"The header describes the right {self._header.references[ref_id]}: {clues}. "
        return described * bool(clues) + ReferenceMismatchError.remedy

    def has_for_writing(self, ref_id: int) -> bool:
        """Whether reads can be coded against this contig. If not, warn, once a file, that they will not be."""
        if self.find(ref_id) is not None:
            return True
        with self._lock:
            if not self._warned_of_absence:
                warn(f"{self._source_name}: {self._absence(self._header.references[ref_id])}")
                self._warned_of_absence = True
        return False

    def _absence(self, name: str) -> str:
        from seqrecords._query import near_miss

        fasta = self.fasta
        assert fasta is not None
        if not self._header._ids.keys().isdisjoint(fasta):
            return (
                f"{fasta.name} lacks {name}. Reads on contigs that it lacks are stored with all their bases."
            )
        similar = near_miss(name, fasta)
        return (
            f"{fasta.name} has none of the header's contigs, so reads are stored with all their bases. "
            + (f"It has {similar} where the header has {name}. " if similar else "")
            + "Is it the right reference?"
        )

    def close(self) -> None:
        for fasta in (self._fasta, *self._named_fastas.values()):
            if fasta is not None and fasta is not self._reference:
                fasta.close()

    @property
    def _is_local(self) -> bool:
        return self.fasta is None or not is_url(self.fasta.location or "")

    def _hash(self, ref_id: int) -> str:
        contig = self.contig(ref_id)
        if contig.is_hashed:
            return contig.md5()
        with self._hashing:
            try:
                return contig.md5(self._contigs_ahead(ref_id))
            except (Error, OSError):  # It may be the fault of a contig that nobody has asked for.
                return contig.md5()

    def _contigs_ahead(self, ref_id: int) -> Iterator[Contig]:
        """The more bases a file has had checked, the likelier it is to need the next contigs too."""
        room = (TOGETHER - 1) * self._bases_hashed
        self._bases_hashed += self.contig(ref_id).length
        if self.fasta is None or not self._is_local:
            return
        for name in self._header.references[ref_id + 1 : ref_id + _MAX_CONTIGS_AHEAD]:
            contig = self.fasta.get(name) if room else None
            if contig is None or (room := room - contig.length) < 0:
                return
            self._bases_hashed += contig.length
            yield contig

    def _look_up(self, ref_id: int) -> Contig | None:
        if not 0 <= ref_id < len(self._header.references):
            raise CorruptFileError(f"reference id {ref_id} is not in the header")
        name = self._header.references[ref_id]
        if self.fasta is not None and (contig := self.fasta.get(name)):
            return contig
        for path in _paths_by_md5(self._md5_of(ref_id)):
            if os.path.isfile(path):
                return _bare_contig(name, path)
        for path in local_paths(self._line(ref_id).get("UR", ""), self._source_name):
            fasta = self._named_fasta(path)
            if fasta is not None and (contig := fasta.get(name)):
                return contig
        return None

    def _named_fasta(self, path: str) -> Fasta | None:
        key = os.path.realpath(path)
        if key not in self._named_fastas:
            try:
                self._named_fastas[key] = Fasta(LocalFile(path))
            except (Error, OSError):
                # The user did not choose this file, so no message may quote from it.
                self._named_fastas[key] = None
        return self._named_fastas[key]

    def _line(self, ref_id: int) -> dict[str, str]:
        return self._header._contig_line(ref_id)

    def _md5_of(self, ref_id: int) -> str | None:
        """M5, if it is a digest. Anything else could steer a path."""
        return self._md5s[16 * ref_id : 16 * ref_id + 16].hex() if self._has_md5[ref_id] else None

    def _missing(self, ref_id: int) -> MissingReferenceError:
        from seqrecords._query import near_miss

        name, md5 = self._header.references[ref_id], self._md5_of(ref_id)
        places = []
        if self.fasta is not None:
            similar = near_miss(name, self.fasta)
            places.append(self.fasta.name + (f" (which has {similar})" if similar else ""))
        places += _paths_by_md5(md5)
        if uri := self._line(ref_id).get("UR"):
            places.append(f"UR {uri} (followed only to a local FASTA, and never through '..')")
        looked = f"looked in {', '.join(places)}" if places else "no reference was given"
        digest = f"M5 {md5}" if md5 else "no M5"
        if assembly := self._line(ref_id).get("AS"):
            digest += f", AS {assembly[:200]}"
        return MissingReferenceError(
            f"the bases of {name} ({digest}) are needed and were not found; {looked}",
            remedy="Pass a FASTA that has this contig as reference= (command line: --reference).",
        )

    def _warn_unchecked(self, contig: Contig, reason: str) -> None:
        if not self._warned:
            self._warned = True
            warn(
                f"{self._source_name}: cannot check {contig.name} of {contig.origin}: {reason}. "
                "If this is not the reference that the file was written against, bases will be wrong."
            )


def local_paths(uri: str, beside: str) -> list[str]:
    """The regular local files that a URI from inside a file may mean. `beside` is the name of that file."""
    spellings = [uri]
    if uri.startswith("file:"):
        from urllib.parse import unquote

        path = uri.removeprefix("file:").removeprefix("//localhost").removeprefix("//")
        if os.name == "nt" and path[2:3] == ":":
            path = path[1:]
        spellings = [path, unquote(path)]
    folders = [""] if is_url(beside) else ["", os.path.dirname(beside)]
    paths = [os.path.join(folder, path) for path in spellings if _is_harmless(path) for folder in folders]
    return [path for path in dict.fromkeys(paths) if os.path.isfile(path)]


def _is_harmless(path: str) -> bool:
    # On Windows two leading slashes name another host, and so can \??\.
    slashed = path.replace("\\", "/")
    return not (is_url(path) or slashed.startswith(("//", "/??/")) or ".." in slashed.split("/"))


def _paths_by_md5(md5: str | None) -> Iterator[str]:
    """Fill in REF_CACHE and each folder of REF_PATH: %2s takes two digits of the MD5, and %s the rest."""
    if md5 is None:
        return
    cache, search_path = os.environ.get("REF_CACHE", ""), os.environ.get("REF_PATH", "")
    if not cache:  # htslib's default, where it keeps what it has downloaded
        base = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser(os.path.join("~", ".cache"))
        if os.path.isdir(folder := os.path.join(base, "hts-ref")):
            yield os.path.join(folder, md5[:2], md5[2:4], md5[4:])
    if not (cache or search_path):
        return
    import re

    folders = re.sub(r"(URL=)?\b(https?|ftps?|s3|gs)::?//[^/]*[^:;]*", "", search_path).split(os.pathsep)
    for template in dict.fromkeys(filter(None, (cache, *folders))):
        path, *parts = re.split(r"%(\d*)s", template)
        rest = md5
        for digits, text in zip(parts[::2], parts[1::2], strict=True):
            width = int(digits or len(rest))
            path, rest = path + rest[:width] + text, rest[width:]
        yield os.path.join(path, rest) if rest else path


def _bare_contig(name: str, path: str) -> Contig:
    """A file of a reference cache, which holds bases and nothing else."""
    file = LocalFile(path)
    tail = file.read_at(max(file.size - 2, 0), 2)
    length = file.size - (len(tail) - len(tail.rstrip()))
    layout = EvenLines(length, 0, length, length)

    def read(start: int, stop: int, upper: bool) -> bytes:
        bases = layout.read(file, start, stop, upper)
        if bases is None:
            raise CorruptFileError(
                "a file of REF_CACHE or REF_PATH must hold bases alone", remedy="Delete it.", file=path
            )
        return bases

    return Contig(name, length, path, read)
