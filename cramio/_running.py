"""The command that this thread is running, if any. `sys.argv` cannot tell, since it may be another program's."""

from _thread import _local


class _Command(_local):
    arguments: list[str] | None = None


command = _Command()
