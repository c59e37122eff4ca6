"""The generated parts of the manual, for MkDocs: the first page, each package's names, and each command's help."""

import importlib
import re
import subprocess
import sys
from pathlib import Path
from types import FunctionType

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parent.parent
PACKAGES = ("cramio", "cramio.cram", "cramio.pysam", "mpegg", "seqcodecs")  # cramio exports all of seqrecords


def on_files(files: Files, config: MkDocsConfig) -> Files:
    pages = {f"api-{package}.md": _package_page(package) for package in PACKAGES}
    pages["index.md"] = (ROOT / "README.md").read_text("utf-8").replace("](docs/", "](")
    pages["LICENSE"] = (ROOT / "LICENSE").read_text("utf-8")
    for name, content in pages.items():
        files.append(File.generated(config, name, content=content))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    if page.file.src_uri != "command.md":
        return markdown
    commands = re.findall(r"^  (\w+) ", _help().partition("\ncommands:")[2], re.MULTILINE)
    if not commands:
        raise ValueError("cramio --help lists no commands")
    return markdown + "".join(f"\n## cramio {name}\n\n```text\n{_help(name)}```\n" for name in commands)


def _package_page(package: str) -> str:
    """Functions first, and exceptions last. What cramio exports too is shown on its page alone."""
    module, front = importlib.import_module(package), importlib.import_module("cramio")
    shared = [name for name in front.__all__ if getattr(front, name) is getattr(module, name, None)]
    names = [name for name in module.__all__ if module is front or name not in shared]
    if package == "cramio.pysam":
        names = [name for name in names if _is_defined_as(getattr(module, name), name)]

    def rank(name: str) -> tuple[bool, bool]:
        found = getattr(module, name)
        return isinstance(found, type), isinstance(found, type) and issubclass(found, Exception)

    return f"# {package}\n" + "".join(f"\n::: {package}.{name}\n" for name in sorted(names, key=rank))


def _is_defined_as(found: object, name: str) -> bool:
    """False for pysam's constants, commands and old names, and for the placeholders of what cramio lacks."""
    if not isinstance(found, type | FunctionType):
        return False
    return found.__name__ == name and found.__module__.startswith("cramio.pysam._")


def _help(*command: str) -> str:
    return subprocess.check_output([sys.executable, "-m", "cramio", *command, "--help"], text=True)
