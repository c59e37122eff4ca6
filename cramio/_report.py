"""What `validate` found."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from seqcodecs._base import Error, printable


@dataclass(frozen=True, slots=True)
class Difference:
    """One way in which two files, or two readings of a file, differ.

    `field` is a SAM column such as "MAPQ", a tag such as "tag NM", a kind of header line such as "@SQ", or
    "records" for those that one side lacks. `normalisation` names the known and harmless change behind it,
    and is None for real loss. Each example is a place, the first side's value and the second's.
    """

    field: str
    count: int
    normalisation: str | None
    examples: tuple[tuple[str, str, str], ...]

    @property
    def _in_header(self) -> bool:
        return self.field.startswith("@")


@dataclass(frozen=True, slots=True)
class Report:
    """The result of `validate`. It is true if `ok` is, and prints as the command does.

    `checks` says what was checked, `problems` what is wrong with a file, and `notes` what deserves a look.
    `given_up` has the flags of the losses that the comparison was told to accept.
    """

    files: tuple[str, ...]
    records: tuple[int, ...]
    checks: tuple[str, ...]
    notes: tuple[str, ...]
    problems: tuple[Error, ...]
    differences: tuple[Difference, ...]
    exact: bool = False
    given_up: tuple[str, ...] = ()

    @property
    def losses(self) -> tuple[Difference, ...]:
        """The differences that no known normalisation explains."""
        return tuple(found for found in self.differences if found.normalisation is None)

    @property
    def ok(self) -> bool:
        """No problem and no loss, and with `exact` no normalised record either."""
        return not (self.problems or self.losses or (self.exact and self._has_changed_records))

    @property
    def _has_changed_records(self) -> bool:
        return not all(found._in_header for found in self.differences)

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        return "\n".join((*map(str, self.problems), self._findings()))

    def _findings(self) -> str:
        """All but the problems."""
        normalised = [found for found in self.differences if found.normalisation]
        lines = (
            *self.checks,
            *(f"note: {note}" for note in self.notes),
            *_section("Differences", self.losses, with_examples=True),
            *_section("Known normalisations", tuple(normalised), with_examples=self.exact),
            self._verdict(),
        )
        return "\n".join(map(printable, lines))

    def _verdict(self) -> str:
        if self.problems:
            return f"FAILED: {counted(len(self.problems), 'problem')}"
        if self.losses:
            return f"FAILED: differences in {', '.join(dict.fromkeys(found.field for found in self.losses))}"
        if not self.ok:
            return "FAILED: nothing was lost, but the records are not exactly the same"
        if len(self.files) == 1:
            return "OK"
        if self.given_up:
            return f"OK: nothing was lost but by {' '.join(self.given_up)}"
        return "OK: nothing was lost" if self._has_changed_records else "OK: the records are identical"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _section(title: str, differences: tuple[Difference, ...], *, with_examples: bool) -> Iterator[str]:
    if differences:
        yield f"{title}:"
    for found in differences:
        count = counted(found.count, "line" if found._in_header else "record")
        yield f"  {found.field}: {count}" + (f" ({found.normalisation})" if found.normalisation else "")
        for place, first, second in found.examples if with_examples else ():
            yield f"    {place}: {first}  |  {second}"
