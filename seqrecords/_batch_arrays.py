"""Pickles of release 0.1.0 name this module."""

from seqrecords._model import rebuild

__all__ = ["rebuild"]
