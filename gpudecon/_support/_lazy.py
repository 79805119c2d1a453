"""Attributes that are computed when they are first used."""

import functools
from contextlib import nullcontext
from typing import TypeVar

T = TypeVar("T")


class cached_property(functools.cached_property[T]):
    """That of functools, for objects that each belong to one thread.

    In Python 3.11 all the objects of a class share one lock, so threads that estimate different days would take turns.
    """

    lock = property(lambda self: nullcontext(), lambda self, shared: None)
