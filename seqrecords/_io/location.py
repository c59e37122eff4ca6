"""What a user may write for a file: a path or a URL, perhaps as DATA##idx##INDEX, and the options of its store."""

from __future__ import annotations

import os

from seqcodecs._base import optional

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Mapping
    from typing import Any, TypeAlias

    ByScheme: TypeAlias = Mapping[str, Mapping[str, Any]]

INDEX_MARK = "##idx##"
INPUT_OPTIONS = ("index", "sidecar", "mate_in", "reference")  # the keywords that name a file to be read
OUTPUT_OPTIONS = ("mate_out", "lone_out")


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


class Staging:
    """Where outputs wait for their names, so that another process can clear up if this one is killed."""

    folder: str

    def note_upload(self, url: str, upload_id: str) -> None:
        """An upload to S3 cannot wait in `folder`. This is called before its first part is sent."""
        raise NotImplementedError


class Staged(Location):
    """An output that uses `staging`, if there is any."""

    def __init__(self, text: str, storage_options: ByScheme, staging: Staging | None) -> None:
        super().__init__(text, storage_options)
        self.staging = staging


def storage_options_of(file: object) -> ByScheme:
    return getattr(file, "storage_options", {})


def anchored(file: Any) -> Any:
    """For an input that is opened later. All but a relative path comes back as it is."""
    if not isinstance(file, str | bytes | os.PathLike):
        return file
    try:
        parts = [_from_root(part) for part in split_input(file) if part is not None]
    except FileNotFoundError:  # The working directory has been removed.
        return file
    text, given = INDEX_MARK.join(parts), os.fsdecode(file)
    return file if text == given else Anchored(text, storage_options_of(file), given)


def _from_root(file: Any) -> str:
    path = os.fsdecode(file)
    is_relative = path and file != "-" and not is_url(path) and not os.path.isabs(path)
    return os.path.join(os.getcwd(), path) if is_relative else path


def is_url(location: str) -> bool:
    scheme, found, _ = location.partition("://")
    return bool(found) and len(scheme) > 1 and scheme.replace("::", "").replace("+", "").isalnum()


def names_gzip(name: str) -> bool:
    return name.lower().endswith((".gz", ".bgz"))


def has_room_beside(location: str | None) -> bool:
    """Whether files can be written there: not over HTTP, nor in one of fsspec's chains, such as an archive."""
    if location is None or not is_url(location):
        return location is not None
    is_chain = "::" in location.partition("://")[0] or "://" in location.partition("::")[2]
    return not is_chain and not location.lower().startswith(("http://", "https://"))


def local_path(text: str) -> str:
    """The path of a file:// URL. Anything else comes back as it is."""
    if not text.startswith("file://"):
        return text
    from urllib.request import url2pathname

    return url2pathname(text.removeprefix("file://").removeprefix("localhost"))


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
    """The files of one call, with each URL among them made a Location."""
    options = by_scheme(storage_options, *files)
    return [Location(os.fsdecode(file), options) if _has_bare_url(file) else file for file in files]


def locate_options(options: dict[str, Any], *files: Any) -> list[Any]:
    """`located` for `files` and, in place, for the files in `options`, which gives up its "storage_options"."""
    names = [name for name in (*INPUT_OPTIONS, *OUTPUT_OPTIONS) if name in options]
    found = located(options.pop("storage_options", None), *files, *(options[name] for name in names))
    options.update(zip(names, found[len(files) :], strict=True))
    return found[: len(files)]


def outputs_in(options: Mapping[str, Any]) -> list[Any]:
    return [options.get(name) for name in OUTPUT_OPTIONS]


def _has_bare_url(file: object) -> bool:
    is_name = isinstance(file, str | bytes | os.PathLike) and not isinstance(file, Location)
    return is_name and "://" in os.fsdecode(file)  # type: ignore[arg-type]


def by_scheme(options: Mapping[str, Any] | None, *files: Any) -> ByScheme:
    """Options that are not under the name of a scheme are for that of the first URL: others would refuse them."""
    if not options:
        return {}
    parts = (part for file in files if _has_bare_url(file) for part in os.fsdecode(file).split(INDEX_MARK))
    url = next((part for part in parts if is_url(part) and not part.startswith("file://")), None)
    if url is None:  # They may be by scheme already, for files that have been located.
        return {key: value for key, value in options.items() if isinstance(value, dict)}
    fsspec = optional("fsspec", extra="remote", purpose="opening a URL")
    known = {*fsspec.available_protocols(), *fsspec.registry}
    named = {key: value for key, value in options.items() if key in known and isinstance(value, dict)}
    plain = {key: value for key, value in options.items() if key not in named}
    first = schemes(url)[0]
    return {**named, first: {**plain, **named.get(first, {})}}
