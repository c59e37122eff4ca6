"""What a user may write for a file: a path or a URL, perhaps as DATA##idx##INDEX, and the options of its store."""

from __future__ import annotations

import os

from seqcodecs._base import optional

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Mapping
    from typing import Any, TypeAlias

    ByScheme: TypeAlias = Mapping[str, Mapping[str, Any]]

INDEX_MARK = "##idx##"
INPUT_OPTIONS = ("index", "sidecar", "mate_in", "reference")  # the keywords that name a file to be read


class Location:
    """A path or a URL that takes fsspec's options along, wherever it is opened. It prints without secrets."""

    def __init__(self, text: str, storage_options: ByScheme) -> None:
        self._text = text
        self.storage_options = storage_options

    def __fspath__(self) -> str:
        return self._text

    def __repr__(self) -> str:
        return without_secrets(self._text)


class Anchored(Location):
    """A relative path that stays what it was when the working directory changes. It prints as it was `given`."""

    def __init__(self, text: str, storage_options: ByScheme, given: str) -> None:
        super().__init__(text, storage_options)
        self.given = given

    def __repr__(self) -> str:
        return without_secrets(self.given)


def anchored(file: Any) -> Any:
    """For an input that is opened later. All but a relative path comes back as it is."""
    if not isinstance(file, str | bytes | os.PathLike):
        return file
    try:
        parts = [_from_root(part) for part in split_input(file) if part is not None]
    except FileNotFoundError:  # The working directory has been removed.
        return file
    text, given = INDEX_MARK.join(parts), os.fsdecode(file)
    return file if text == given else Anchored(text, getattr(file, "storage_options", {}), given)


def _from_root(file: Any) -> str:
    path = os.fsdecode(file)
    is_relative = path and file != "-" and not is_url(path) and not os.path.isabs(path)
    return os.path.join(os.getcwd(), path) if is_relative else path


def is_url(location: str) -> bool:
    scheme, found, _ = location.partition("://")
    return bool(found) and len(scheme) > 1 and scheme.replace("::", "").replace("+", "").isalnum()


def schemes(url: str) -> list[str]:
    """One, or several for a chain of fsspec's such as "zip://a.cram::s3://b/c.zip"."""
    return [link.partition("://")[0] for link in url.split("::")]


def without_secrets(text: str) -> str:
    """`text` less the password and the query, which may be a signature, of any URL in it."""
    if "://" not in text:
        return text
    import re

    return re.sub(r"//[^/]*@", "//", re.sub(r"(?is)(https?://[^?]*)\?.*", r"\1", text))


def message_without_secrets(message: str) -> str:
    """The same for a sentence, in which a URL ends at a space, or at the punctuation before one."""
    if "://" not in message:
        return message
    import re

    return re.sub(r"""://\S*[^\s'",.:)?]""", lambda url: without_secrets(f"http{url[0]}")[4:], message)


def split_output(file: Any) -> tuple[Any, str | None]:
    """The two parts of DATA##idx##INDEX. Anything else comes back as it is, with None."""
    if not isinstance(file, str | bytes | os.PathLike) or INDEX_MARK not in os.fsdecode(file):
        return file, None
    data, _, index = os.fsdecode(file).partition(INDEX_MARK)
    if not (data and index):
        raise ValueError(f"{INDEX_MARK} needs a name on each side: {without_secrets(os.fsdecode(file))!r}")
    if index == "-":
        raise ValueError(
            f"the index after {INDEX_MARK} must be a file, not '-' (for one of that name, write ./-)"
        )
    return data, index


def split_input(file: Any) -> tuple[Any, str | None]:
    """The same, except for a file that really has such a name."""
    is_literal = isinstance(file, str | bytes | os.PathLike) and os.path.exists(file)
    return (file, None) if is_literal else split_output(file)


def located(storage_options: Mapping[str, Any] | None, *files: Any) -> list[Any]:
    """The inputs of one call, with each URL among them made a Location."""
    texts = [os.fsdecode(file) if _has_bare_url(file) else "" for file in files]
    by_scheme = _by_scheme(storage_options, texts) if storage_options else {}
    return [Location(text, by_scheme) if text else file for file, text in zip(files, texts, strict=True)]


def locate_options(options: dict[str, Any], *files: Any) -> list[Any]:
    """`located` for `files` and, in place, for the inputs in `options`, which gives up its "storage_options"."""
    names = [name for name in INPUT_OPTIONS if name in options]
    found = located(options.pop("storage_options", None), *files, *(options[name] for name in names))
    options.update(zip(names, found[len(files) :], strict=True))
    return found[: len(files)]


def _has_bare_url(file: object) -> bool:
    is_name = isinstance(file, str | bytes | os.PathLike) and not isinstance(file, Location)
    return is_name and "://" in os.fsdecode(file)  # type: ignore[arg-type]


def _by_scheme(options: Mapping[str, Any], texts: Iterable[str]) -> ByScheme:
    """Options that are not under the name of a scheme are for that of the first URL: others would refuse them."""
    parts = (part for text in texts for part in text.split(INDEX_MARK))
    url = next((part for part in parts if is_url(part) and not part.startswith("file://")), None)
    if url is None:
        return {}
    fsspec = optional("fsspec", extra="remote", purpose="reading a URL")
    known = {*fsspec.available_protocols(), *fsspec.registry}
    by_scheme = {key: value for key, value in options.items() if key in known and isinstance(value, dict)}
    plain = {key: value for key, value in options.items() if key not in by_scheme}
    first = schemes(url)[0]
    return {**by_scheme, first: {**plain, **by_scheme.get(first, {})}}
