"""A program that was written for a release keeps working."""

import inspect
import json
from pathlib import Path

import pytest

import cramio
from cramio._formats import DEFAULT
from promises.offered import offered

RELEASES = sorted(Path(__file__).parent.glob("*.json"))
VARIADIC = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)


def parameters(text):
    return dict(inspect.signature(eval(f"lambda {text[1:-1]}: None", {"DEFAULT": DEFAULT})).parameters)


def takes_every_call(new, old):
    """Whether each call that the signature `old` took means the same to `new`."""
    new, old = parameters(new), parameters(old)
    for position, (name, was) in enumerate(old.items()):
        if was.kind in VARIADIC:
            kept = any(now.kind == was.kind for now in new.values())
        elif name not in new or was.default not in (was.empty, new[name].default):
            kept = False
        elif was.kind == was.KEYWORD_ONLY:
            kept = new[name].kind in (was.KEYWORD_ONLY, was.POSITIONAL_OR_KEYWORD)
        else:
            kept = new[name].kind == was.kind and list(new).index(name) == position
        if not kept:
            return False
    added = [now for name, now in new.items() if name not in old and now.kind not in VARIADIC]
    return all(now.default is not now.empty for now in added)


def broken(now, released):
    for name, was in released.items():
        if name not in now:
            yield f"{name} is gone"
        elif isinstance(was, list) and not set(was) <= set(now[name]):
            yield f"{name} lost {sorted(set(was) - set(now[name]))}"
        elif isinstance(was, str) and not (now[name] and takes_every_call(now[name], was)):
            yield f"{name}{was} became {now[name]}"


def with_the_options_of_count(names):
    """`count` passed its `**options` on to `fetch`, so they stand for the keywords of that."""
    names = dict(names)
    for name, was in names.items():
        if name.endswith(".count") and isinstance(was, str) and "**options" in was:
            fetch = names[name.removesuffix("count") + "fetch"]
            names[name] = was.replace("**options)", fetch.partition("*, ")[2])
    return names


@pytest.mark.parametrize(
    "options",
    [
        {"until_eof": True},
        {"reference": "chr2"},
        {"tid": 1},
        {"contig": "chr1", "start": 0, "end": 30_000},
        {"contig": "chr1", "multiple_iterators": False},
    ],
)
def test_count_takes_the_keywords_of_fetch(simulation, options):
    with simulation.open() as reader:
        assert reader.count(**options) == len(list(reader.fetch(**options))) != reader.count()


@pytest.mark.parametrize("part", ["names", "bases", "options", "flags"])
@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_what_a_release_offered_is_still_there(release, part):
    released = json.loads(release.read_text())[part]
    assert released
    if part == "names":
        released = with_the_options_of_count(released)
    assert list(broken(offered()[part], released)) == []


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_the_functions_that_took_any_keyword_name_every_option_of_a_release(release):
    """Their `**unknown` refuses what it catches, so it does not stand for the released `**options`."""
    takers = {"reading": (cramio.open, cramio.read_dask), "writing": (cramio.open, cramio.convert)}
    common = {"reading": {"fields", "tags"}, "writing": {"header"}}
    for job, signature in json.loads(release.read_text())["options"].items():
        direction = job.split()[0]
        released = {"format", "reference", "threads", *common[direction], *parameters(signature)}
        for function in takers[direction]:
            assert released <= set(inspect.signature(function).parameters), (job, function.__name__)


@pytest.mark.parametrize(
    ("new", "is_kept"),
    [
        ("(a, b=1, *, c=None, **options)", True),
        ("(a, b=1, c=None, *, d=2, **more)", True),
        ("(a=0, b=1, *, c=None, **options)", True),
        ("(b=1, a=0, *, c=None, **options)", False),
        ("(a, *, b=1, c=None, **options)", False),
        ("(a, b=2, *, c=None, **options)", False),
        ("(a, b=1, *, d=None, **options)", False),
        ("(a, b=1, *, c=None)", False),
        ("(a, b=1, *, c=None, d, **options)", False),
    ],
)
def test_which_changes_of_a_signature_are_breaks(new, is_kept):
    assert takes_every_call(new, "(a, b=1, *, c=None, **options)") == is_kept
