"""Chooses the tokens of a block of names, and writes their streams (CRAM codecs 3.1, section 5).

All names are cut together, from the right, into columns: text that they share, numbers, characters and
words. A column is a token position, and is coded in the one style that suits it best. What stands left of
some column may have few values, as a run and lane do. If that pays, it becomes a single token: the key, which
each name copies from the latest one that has it.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from seqcodecs._base import Bytes, Codec, Structure, encode_together, uint7
from seqcodecs._tok3.kernels import (
    BlockNames,
    NameColumn,
    NameLinks,
    estimate,
    first_then_matches,
    number_tokens,
    text_tokens,
)

Streams = dict[int, bytes]  # of one position, by type

TYPE, STRING, CHAR, DIGITS0, DUP, DIFF, DIGITS, END = 0, 1, 2, 3, 5, 6, 7, 12
POSITIONS, DUPLICATE, NEXT_POSITION = 128, 64, 128
WIDE_TYPES = (DIGITS, DIGITS0, DUP, DIFF)  # Their values have four bytes.
ORDER, STRIPE = 1, 8  # flags of both entropy coders
MOST_FIELDS = (POSITIONS - 4) // 2  # A number may be split in two.
LONGEST_BARCODE = 40  # Words of one length up to this are coded character by character.
THOROUGH_LEVEL = 5  # From here on, every style, split and key is tried.
EXACT_LEVEL = 9  # Here trials are really coded. Below, they are estimated from their first rows.


class NameField(Structure):
    """A column, and the `prefix` of the names up to its end."""

    prefix: NameColumn
    column: NameColumn
    is_number: bool = False
    shared: bytes = b""  # the text, if every row has the same


class TokenPlan:
    """A way to code some token positions, and its cost. Hundreds are made for a block, so it is no Structure."""

    __slots__ = ("cost", "positions")

    def __init__(self, cost: float, positions: tuple[partial[Streams], ...]) -> None:
        self.cost = cost
        self.positions = positions  # Each makes its streams for a given number of rows.

    def __add__(self, other: TokenPlan) -> TokenPlan:
        return TokenPlan(self.cost + other.cost, self.positions + other.positions)


def cheapest(plans: list[TokenPlan]) -> TokenPlan:
    return min(plans, key=lambda plan: plan.cost)


def cut_fields(prefix: NameColumn) -> list[NameField]:
    """Cut columns off the end of the names until nothing is left. They are returned from left to right."""
    fields: list[NameField] = []
    barcode_left = 0  # characters of a barcode that are still to cut
    while prefix.size:
        shared, is_number = prefix.common_suffix(), False
        if shared:
            rest, column = prefix.cut_bytes(len(shared))
        elif len(fields) >= MOST_FIELDS - 1 or 4 * prefix.filled < prefix.rows:
            rest, column = prefix.cut_bytes(prefix.longest)
        elif barcode_left > 0:
            rest, column = prefix.cut_bytes(1)
        else:
            rest, column = prefix.cut_number()
            is_number = 10 * column.filled >= 9 * prefix.filled
            if not is_number:
                digits = column.size
                rest, column = prefix.cut_word()
                is_number = 0 < digits == column.size
                if not is_number and (2 * column.filled < prefix.filled or is_barcode(column)):
                    barcode_left = column.shortest
                    rest, column = prefix.cut_bytes(1)
        fields.append(NameField(prefix, column, is_number, shared))
        prefix, barcode_left = rest, barcode_left - column.longest
    return fields[::-1]


def is_barcode(word: NameColumn) -> bool:
    return word.shortest == word.longest <= min(LONGEST_BARCODE, word.rows)


def shared_tokens(text: bytes, rows: int) -> Streams:
    kind, value = (CHAR, text) if len(text) == 1 else (STRING, text + b"\0")
    return {TYPE: first_then_matches(kind, rows), kind: value}


class NameEncoder:
    def __init__(self, names: BlockNames, entropy: Codec, level: int) -> None:
        self.names, self.entropy, self.level = names, entropy, level
        self.rows = names.whole.rows
        self.trial_rows = self.rows if level >= EXACT_LEVEL else min(self.rows, 64 << level)
        self.coded: dict[bytes, bytes] = {}

    def write(self) -> bytes:
        links, plan = self.choose()
        first = {TYPE: self.names.types, DUP: self.names.repeats, DIFF: links.distances}
        positions = [
            first,
            *(tokens(self.rows) for tokens in plan.positions),
            {TYPE: bytes((END,)) * self.rows},
        ]
        needed = [list(self.needed(streams)) for streams in positions]
        if self.level < THOROUGH_LEVEL:
            self.code_together([item for streams in needed for item in streams])
        out = bytearray()
        written: dict[bytes, tuple[int, int]] = {}
        for position, streams in enumerate(needed):
            flags = NEXT_POSITION
            for kind, stream in streams:
                original = written.setdefault(stream, (position, kind))
                if original == (position, kind):
                    coded = self.code(kind, stream)
                    out += bytes((flags | kind,)) + uint7(len(coded)) + coded
                else:
                    out += bytes((flags | DUPLICATE | kind, *original))
                flags = 0
        return bytes(out)

    def needed(self, streams: Streams) -> Iterator[tuple[int, bytes]]:
        """A decoder makes up a missing TYPE stream: the type of the first stream, then all MATCH."""
        types = streams.get(TYPE, b"")
        implied = types and min(streams.keys() - {TYPE}, default=TYPE) == types[0]
        implied = implied and types == first_then_matches(types[0], len(types))
        return (
            (kind, stream) for kind, stream in streams.items() if stream and not (implied and kind == TYPE)
        )

    def code(self, kind: int, stream: bytes) -> bytes:
        if stream not in self.coded:
            choices: list[int | None] = [STRIPE if kind in WIDE_TYPES else None]
            if kind in WIDE_TYPES and self.level >= THOROUGH_LEVEL:
                choices = [STRIPE | ORDER, None] if self.level >= EXACT_LEVEL else [STRIPE | ORDER]
            self.coded[stream] = min((self.entropy.encode(stream, flags=flags) for flags in choices), key=len)
        return self.coded[stream]

    def code_together(self, streams: list[tuple[int, bytes]]) -> None:
        """Do in one call what `code` would do for each, where it has only one choice."""
        jobs: dict[bytes, tuple[Codec, Bytes, int | None]] = {}
        for kind, stream in streams:
            if stream not in self.coded:
                jobs.setdefault(stream, (self.entropy, stream, STRIPE if kind in WIDE_TYPES else None))
        for stream, made in zip(jobs, encode_together(list(jobs.values())), strict=True):
            if made:
                self.coded[stream] = made[0]

    def cost(self, streams: Streams, rows: int) -> float:
        total = 0.0
        for kind, stream in self.needed(streams):
            # Strings gain too much from order 1 for the estimate to be fair to them.
            if self.level >= EXACT_LEVEL or (kind == STRING and rows == self.rows):
                total += 2 + len(self.code(kind, stream))
            else:
                total += estimate(stream, 4 if kind in WIDE_TYPES else 1, self.rows / rows)
        return total

    def trial(self, tokens: partial[Streams], rows: int) -> TokenPlan:
        return TokenPlan(self.cost(tokens(rows), rows), (tokens,))

    def choose(self) -> tuple[NameLinks, TokenPlan]:
        fields, links = cut_fields(self.names.whole), self.names.link()
        plans = [self.plan(field, links) for field in fields]
        saving, best = 0.0, None
        for count, key_links in self.keys(fields):
            key = self.trial(partial(text_tokens, fields[count - 1].prefix, key_links, match=True), self.rows)
            cost = key.cost + self.cost({DIFF: key_links.distances}, self.rows)
            if (saved := sum(plan.cost for plan in plans[:count]) - cost) > saving:
                saving, best = saved, (count, key_links, key)
        if best:
            count, links, key = best
            plans = [key, *(self.plan(field, links) for field in fields[count:])]
        return links, sum(plans, TokenPlan(0, ()))

    def keys(self, fields: list[NameField]) -> Iterator[tuple[int, NameLinks]]:
        """Each number of leading fields that might serve as the key."""
        most, varying = self.rows // 4, 0
        if self.level < THOROUGH_LEVEL:
            most = min(most, 256)
        for count, field in enumerate(fields, 1):
            # A key costs a bit or so more than a single number or character does by itself.
            varying += 0 if field.shared else 1 if field.is_number else field.column.longest
            if (
                varying > 1
                and most > 1
                and (field.shared or count == len(fields) or not fields[count].shared)
            ):
                links = self.names.link_by(field.prefix, most)
                if links is None:
                    return
                yield count, links

    def plan(self, field: NameField, links: NameLinks) -> TokenPlan:
        column = field.column
        if field.shared:
            return TokenPlan(4 + len(field.shared), (partial(shared_tokens, field.shared),))
        if not field.is_number:
            return self.plan_text(column, links)
        plans = [self.plan_number(column, links)]
        # Digits can have meanings of their own, as the surface, swath and tile of a flow cell have.
        if self.level >= THOROUGH_LEVEL:
            splits = range(1, column.shortest)
        else:
            splits = range(2, 3 if self.level > 1 and column.shortest == column.longest > 2 else 0)
        for digits in splits:
            high, low = column.cut_bytes(digits)
            parts = self.plan_number(high, links) + self.plan_number(low, links)
            plans.append(TokenPlan(1.02 * parts.cost, parts.positions))  # Another token takes time to decode.
        return cheapest(plans)

    def plan_text(self, column: NameColumn, links: NameLinks) -> TokenPlan:
        styles = (partial(text_tokens, column, links, match=match) for match in (False, True))
        return cheapest([self.trial(style, self.trial_rows) for style in styles])

    def plan_number(self, column: NameColumn, links: NameLinks) -> TokenPlan:
        if column.longest == 1:
            return self.plan_text(column, links)
        styles = [(False, False), (True, True), (True, False), (False, True)]
        return cheapest(
            [
                self.trial(partial(number_tokens, column, links, match=match, delta=delta), self.trial_rows)
                for match, delta in styles[: 4 if self.level >= THOROUGH_LEVEL else 2]
            ]
        )
