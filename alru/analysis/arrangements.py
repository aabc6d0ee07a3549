"""Ordered choices of distinct items, in lexicographic order, as rows of an array."""

from __future__ import annotations

import math

import numpy as np

from alru.analysis.results import Integers

ABSENT = -1  # pads the row of a cache that is not full


def outnumber(items: int, length: int, limit: int) -> bool:
    """Whether there are over `limit` arrangements, without counting them all."""
    return math.perm(items, min(length, limit.bit_length() + 1)) > limit


def unused(rows: Integers, items: int) -> Integers:
    """For each row, the items that it lacks, in increasing order."""
    lacks = np.ones((len(rows), items), dtype=bool)
    np.put_along_axis(lacks, rows, False, axis=1)
    return lacks.nonzero()[1].reshape(len(rows), -1)


def extend(rows: Integers, items: int) -> Integers:
    """Follow each row by each item that it lacks."""
    last = unused(rows, items)
    return np.column_stack([rows.repeat(last.shape[1], axis=0), last.ravel()])


def arrangements(items: int, length: int) -> Integers:
    rows = np.empty((1, 0), dtype=np.int64)
    for _ in range(length):
        rows = extend(rows, items)
    return rows


def index_of(rows: Integers, items: int) -> Integers:
    """Where each row stands in `arrangements`: its Lehmer code, as a number."""
    columns = np.ascontiguousarray(rows.T)
    index = np.zeros(len(rows), dtype=np.int64)
    for position, column in enumerate(columns):
        index *= items - position
        index += column - (columns[:position] < column).sum(axis=0)
    return index
