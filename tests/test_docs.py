"""The manual: its examples run, and its links and paths lead somewhere."""

import inspect
import re
import shlex
import shutil

import pytest

import cramio
from support import ROOT, TESTDATA, run_cramio
from test_layers import FOLDERS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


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
    folders = "benchmarks|codecs|cramio|docs|fuzz|mpegg|scripts|seqrecords|testdata|tests"
    for path in re.findall(rf"[` ]((?:{folders})/[\w/.]*\w)", text):
        assert (ROOT / path).exists(), path


def test_the_readme_leads_to_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name}" not in PAGES[0].read_text("utf-8")] == []


def test_the_manual_stays_short():
    assert sum(len(page.read_text("utf-8").split()) for page in PAGES) <= 17_500


def test_the_api_page_names_every_function():
    text = (ROOT / "docs/api.md").read_text("utf-8")
    functions = [name for name in cramio.__all__ if inspect.isfunction(getattr(cramio, name))]
    assert functions and [name for name in functions if f"`{name}`" not in text] == []


def test_the_table_of_folders_is_that_of_the_layers():
    text = (ROOT / "docs/architecture.md").read_text("utf-8")
    for package, folders in FOLDERS.items():
        [row] = re.findall(rf"^\| `(?:codecs/)?{package.replace('.', '/')}` \|(.*)", text, re.MULTILINE)
        assert re.findall(r"`(\w+)`", row) == folders.split()
