"""The filter expressions of samtools(1), parsed into steps for a stack machine (evaluate.pxi)."""

from __future__ import annotations

import re

from seqcodecs._base import printable

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import TypeAlias

    Step: TypeAlias = tuple[str, float | bytes, int]  # an operation, its operand, and its place in the text

MAX_LENGTH = 1 << 17
MAX_NESTING = 50
_MAX_PATTERN_SIZE = 4000  # with its repeats written out, as the C library does

FLAGS = (
    *("paired", "proper_pair", "unmap", "munmap", "reverse", "mreverse"),
    *("read1", "read2", "secondary", "qcfail", "dup", "supplementary"),
)
# The SAM columns that each variable reads.
_VARIABLES = {
    **{
        name: (name,) for name in ("qname", "flag", "rname", "pos", "mapq", "cigar", "rnext", "pnext", "tlen")
    },
    **dict.fromkeys(("ncigar", "qlen", "rlen", "sclen", "hclen"), ("cigar",)),
    "seq": ("seq",),
    "qual": ("qual",),
    "refid": ("rname",),
    "mrefid": ("rnext",),
    "endpos": ("flag", "pos", "cigar"),
    "library": (),
}
_SYNONYMS = {"mpos": "pnext", "mrname": "rnext"}
_ARGUMENT_COUNTS = {
    **dict.fromkeys(("length", "min", "max", "avg", "exists", "sqrt", "log", "exp"), 1),
    **dict.fromkeys(("default", "pow"), 2),
}
# From the weakest binding to the strongest. Unlike in C, && binds no more strongly than ||.
_LEVELS = (
    ("&&", "||"),
    ("==", "!=", "=~", "!~"),
    ("<", "<=", ">", ">="),
    ("|",),
    ("^",),
    ("&",),
    ("+", "-"),
    ("*", "/", "%"),
)
_BINDING = {operator: level for level, operators in enumerate(_LEVELS) for operator in operators}
_FROM_THE_RIGHT = (1, 2)  # samtools takes a == b == c for a == (b == c)
_ESCAPES = {"n": "\n", "t": "\t", '"': '"', "\\": "\\"}
_TOKEN = re.compile(
    r"""\s*(?:
        (?P<number> 0x[0-9a-f]+(?:\.[0-9a-f]*)?(?:p[-+]?\d+)? | (?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)? | (?:inf|nan)\b)
      | (?P<name> [a-z_][\w.]*)
      | (?P<string> "(?:[^"\\]|\\.)*+")
      | (?P<tag> \[[!-~]{2}\])
      | (?P<symbol> && | \|\| | [=!][=~] | [<>]= | . | \Z))""",
    re.VERBOSE | re.IGNORECASE | re.ASCII | re.DOTALL,
)
# It has no group, since Python 3.11 can fail on one inside a possessive repeat.
_PATTERN_TOKEN = re.compile(
    rb"\[\^?\]?(?:\[:.*?:\]|\[\..*?\.\]|\[=.*?=\]|[^]])*+\]|\\.|\{[0-9,]+\}|.", re.DOTALL
)


def fault(text: str, place: int, cause: str) -> ValueError:
    """An error that shows the text around `place`."""
    before = f"{'...' if place > 40 else ''}{text[max(place - 40, 0) : place]}"
    after = f"{text[place : place + 40]}{'...' if len(text) > place + 40 else ''}"
    return ValueError(printable(f"filter expression, character {place + 1}: {cause}: {before}<HERE>{after}"))


class Expression:
    """`steps` in the order of their evaluation, and the `fields` and `tags` that they read."""

    def __init__(self, text: str) -> None:
        if not isinstance(text, str):
            raise TypeError(f"a filter is an expression such as 'mapq >= 30', not {type(text).__name__}")
        if len(text) > MAX_LENGTH:
            raise fault(text, MAX_LENGTH, f"it is longer than {MAX_LENGTH:,} characters")
        self.steps: list[Step] = []
        self.fields: set[str] = set()
        self.tags: set[str] = set()
        self._text = text
        self._end = 0
        self._advance()
        self._operations(0, 0)
        if self._token:
            raise self._expected("an operator")

    def _advance(self) -> None:
        match = _TOKEN.match(self._text, self._end)
        assert match and match.lastgroup
        self._kind, self._token = match.lastgroup, match[match.lastgroup]
        self._place, self._end = match.span(self._kind)

    def _expected(self, what: str) -> ValueError:
        found = repr(self._token[:20]) if self._token else "the end"
        return fault(self._text, self._place, f"expected {what}, found {found}")

    def _skip(self, symbol: str) -> None:
        if self._token != symbol:
            raise self._expected(repr(symbol))
        self._advance()

    def _operations(self, weakest: int, depth: int) -> None:
        """A value, and the operators after it that bind at least as strongly as `weakest`."""
        self._value(depth)
        while (level := _BINDING.get(self._token, -1)) >= weakest:
            operator, place = self._token, self._place
            self._advance()
            start, count = self._place, len(self.steps)
            self._operations(level if level in _FROM_THE_RIGHT else level + 1, depth + 1)
            if operator in ("=~", "!~"):
                self.steps.append((operator, self._take_pattern(count, start), start))
            else:
                self.steps.append((operator, 0, place))

    def _take_pattern(self, first_step: int, place: int) -> bytes:
        kind, pattern, _ = self.steps.pop()
        if kind != "string" or len(self.steps) != first_step or not isinstance(pattern, bytes):
            raise fault(self._text, place, "expected a regular expression in double quotes")
        if cause := _excess_of(pattern):
            raise fault(self._text, place, f"the regular expression {cause}")
        return pattern

    def _value(self, depth: int) -> None:
        kind, token, place = self._kind, self._token, self._place
        if depth > MAX_NESTING:
            raise fault(self._text, place, f"it is nested more than {MAX_NESTING} deep")
        if token == '"':
            raise fault(self._text, place, "the string has no closing quote")
        if kind == "symbol" and token not in ("(", "+", "-", "!", "~"):
            raise self._expected('a number, a "string", a variable or a tag such as [NM]')
        self._advance()
        if kind == "number":
            self.steps.append((kind, _number(token), place))
        elif kind == "string":
            self.steps.append((kind, self._string(token, place), place))
        elif kind == "tag":
            self.tags.add(token[1:3])
            self.steps.append((kind, token[1:3].encode(), place))
        elif token in _ARGUMENT_COUNTS:
            for symbol in "(,"[: _ARGUMENT_COUNTS[token]]:
                self._skip(symbol)
                self._operations(0, depth + 1)
            self._skip(")")
            self.steps.append((token, 0, place))
        elif kind == "name":
            self._variable(_SYNONYMS.get(token, token), place)
        elif token == "(":
            self._operations(0, depth + 1)
            self._skip(")")
        else:
            self._value(depth + 1)
            self.steps.append((f"unary {token}", 0, place))

    def _string(self, token: str, place: int) -> bytes:
        text = re.sub(r"\\(.)", lambda escape: _ESCAPES.get(escape[1], escape[0]), token[1:-1])
        try:
            return text.encode(errors="surrogateescape")
        except UnicodeError:
            raise fault(self._text, place, "the string is not valid Unicode") from None

    def _variable(self, name: str, place: int) -> None:
        bits = 0xFFFF
        if name.startswith("flag.") and name[5:] in FLAGS:
            name, bits = "flag", 1 << FLAGS.index(name[5:])
        if name not in _VARIABLES:
            from difflib import get_close_matches

            known = [*_VARIABLES, *_ARGUMENT_COUNTS, *(f"flag.{flag}" for flag in FLAGS)]
            near = [f"[{name}]"] if len(name) == 2 else get_close_matches(name[:40].lower(), known, 1)
            hint = f"did you mean {near[0]}?" if near else "a string goes in double quotes"
            raise fault(self._text, place, f"unknown name {name[:40]!r} ({hint})")
        self.fields.update(_VARIABLES[name])
        if name == "library":
            self.tags.add("RG")
        self.steps.append((name, bits, place))


def quoted(text: str) -> str:
    """`text` as a string of the language."""
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def _number(token: str) -> float:
    try:
        return float.fromhex(token) if token[:2].lower() == "0x" else float(token)
    except OverflowError:
        return float("inf")


def _excess_of(pattern: bytes) -> str | None:
    """Why the C library must not be given a pattern: it sets no limit on its own time, memory or stack."""
    sizes, last = [0], 0  # of each open group, and of what a repeat would apply to
    is_repeat = False
    for match in _PATTERN_TOKEN.finditer(pattern):
        token, was_repeat = match[0], is_repeat
        is_repeat = token in (b"*", b"+", b"?") or (token[:1] == b"{" and len(token) > 1)
        if b"\0" in token or (token[:1] == b"\\" and token[1:].isdigit()):
            return "has a NUL or a back-reference"
        if is_repeat and was_repeat:
            return "repeats a repeat, which POSIX leaves undefined"
        if token == b"(":
            sizes.append(0)
        elif token == b")" and len(sizes) > 1:
            last = sizes.pop() + 1
            sizes[-1] += last
        elif is_repeat:
            counts = [int(count.lstrip(b"0")[:9] or 0) for count in re.findall(rb"\d+", token)]
            sizes[-1] += last * max(counts, default=int(token == b"+")) + 1
        else:
            last = 1
            sizes[-1] += 1
        if len(sizes) > MAX_NESTING or sum(sizes) > _MAX_PATTERN_SIZE:
            return "is too large, or too deeply nested"
    return None
