"""Pickles of release 0.1.0 name this module."""

from seqrecords._columns import _unpickle

__all__ = ["_unpickle"]
