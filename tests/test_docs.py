"""The manual: its examples run, its links lead somewhere, and it names everything that is public."""

import importlib
import inspect
import re
import shlex
import shutil

import pytest

from cramio import _formats
from cramio.cli._main import COMMANDS
from seqcodecs._base.lazy import load
from support import ROOT, TESTDATA, run_cramio

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
QUOTED = " ".join(re.findall(r"`[^`]+`", "".join(BLOCK.sub("", page.read_text("utf-8")) for page in PAGES)))
QUOTED_WORDS = set(re.findall(r"[\w@-]+", QUOTED))


def examples(page):
    """Each Python block, and the arguments of each cramio command."""
    for language, text in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            yield text
        elif language == "sh":
            lines = [line for line in text.splitlines() if line.startswith("cramio ")]
            yield from (shlex.split(line, comments=True)[1:] for line in lines)


def anchors(page):
    titles = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text("utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.filterwarnings("ignore::cramio.FileWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if any(examples(page))], ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(TESTDATA, tmp_path / "testdata"))
    names = {"__name__": "example"}
    for example in examples(page):
        if isinstance(example, str):
            exec(compile(example, page.name, "exec"), names)
            continue
        arguments, output = (example[:-2], example[-1]) if ">" in example else (example, "stdout")
        done = run_cramio(*arguments)
        assert done.returncode == 0, (arguments, done.stderr)
        (tmp_path / "testdata" / output).write_bytes(done.stdout)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_paths_lead_somewhere(page):
    text = page.read_text("utf-8")
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", BLOCK.sub("", text)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
    folders = "benchmarks|codecs|cramio|fuzz|mpegg|scripts|seqrecords|testdata|tests"
    for path in re.findall(rf"[` ]((?:{folders})/[\w/.]*\w)", text):
        assert (ROOT / path).exists(), path


def test_the_readme_leads_to_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name}" not in PAGES[0].read_text("utf-8")] == []


@pytest.mark.parametrize("package", ["cramio", "cramio.cram", "mpegg", "seqrecords", "seqcodecs"])
def test_every_public_name_exists_and_is_documented(package):
    module = importlib.import_module(package)
    assert set(dir(module)) >= set(module.__all__)
    assert [name for name in module.__all__ if not getattr(module, name).__doc__] == []
    assert set(module.__all__) <= QUOTED_WORDS


@pytest.mark.parametrize("package", ["cramio", "cramio.cram"])
def test_every_public_attribute_of_a_class_is_documented(package):
    module = importlib.import_module(package)
    for found in filter(inspect.isclass, (getattr(module, name) for name in module.__all__)):
        own = set(dir(found)) - set(dir(OSError)) - set(dir(ImportError)) - set(dir(int))
        assert {name for name in own if not name.startswith("_")} <= QUOTED_WORDS, found


@pytest.mark.parametrize("command", COMMANDS)
def test_every_flag_is_documented(command):
    flags = set(re.findall(r"(?<![\w-])--?[A-Za-z@][\w-]*", run_cramio(command, "--help").stdout.decode()))
    assert "--help" in flags
    assert flags <= QUOTED_WORDS


@pytest.mark.parametrize("target", sorted({*_formats.READERS.values(), *_formats.WRITERS.values()}))
def test_every_option_of_a_format_is_documented(target):
    assert set(inspect.signature(load(target)._open).parameters) - {"self"} <= QUOTED_WORDS
