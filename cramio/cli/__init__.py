"""The cramio command."""

from cramio.cli._main import main

__all__ = ["main"]
