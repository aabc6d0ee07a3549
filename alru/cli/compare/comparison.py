"""The outcomes of `alru compare`, and what each recommends."""

from __future__ import annotations

from dataclasses import dataclass, field
from math import ceil

from alru._base.plan import decimal
from alru.simulation import Curve, Result, Summary
from alru.simulation.replay import BELADY

# Another policy must save this share of auto's misses, or of its size, to be
# recommended, since auto keeps adapting after the trace ends.
AUTO_MARGIN = 0.01

# Of the user's own sizes or lifetimes, a lesser one is recommended unless a greater one
# saves this share of its misses.
SIZE_MARGIN = 0.05

# A curve with no knee is followed up to this share of the hits that are possible.
NEARLY_ALL = 0.99


@dataclass(frozen=True)
class Bend:
    """Where LRU's returns diminish: at its knee, or else where they run out."""

    capacity: int
    is_knee: bool

    @classmethod
    def of(cls, curve: Curve) -> Bend | None:
        knee = curve.knee()
        capacity = knee or curve.capacity_for(ceil(NEARLY_ALL * len(curve.distances)))
        if not capacity:
            return None
        # To two digits, and upwards, since it may be at the top of a cliff.
        unit = 10 ** max(len(str(capacity)) - 2, 0)
        return cls(min(-(-capacity // unit) * unit, curve.footprint), knee is not None)

    def moved_to_any_near(self, capacities: list[int]) -> Bend:
        """A column that is there anyway will do, if it is only just larger."""
        near = (each for each in capacities if 1 <= each / self.capacity <= 1.1)
        return Bend(next(near, self.capacity), self.is_knee)


@dataclass(frozen=True)
class Comparison:
    """Each policy's results in columns, which ascend by capacity and then by ttl."""

    title: str
    summary: Summary
    capacities: list[int]  # of each column
    rows: dict[str, list[Result]]  # by policy, as it was asked for
    lru: list[Result]
    all_bytes: int | None = None  # of the distinct keys, if capacities are in bytes
    bend: Bend | None = None
    bend_column: int | None = None  # one that was added for the bend
    unlimited: dict[float, Result] = field(default_factory=dict)  # by ttl

    @property
    def in_bytes(self) -> bool:
        return self.all_bytes is not None

    def column_of(self, result: Result) -> int:
        terms = [(each.capacity, each.ttl) for each in self.lru]
        return terms.index((result.capacity, result.ttl))

    def results(self) -> list[Result]:
        return list(dict.fromkeys(each for row in self.rows.values() for each in row))

    def misses_saved(self, result: Result) -> float:
        """The share of LRU's misses that the policy avoids on the same terms."""
        lru = self.lru[self.column_of(result)]
        if not lru.misses:  # after a warm-up
            return -float("inf") if result.misses else 0.0
        return 1 - result.misses / lru.misses

    def contenders(self, column: int) -> list[Result]:
        """The results in one column of the policies that a real cache can run."""
        return [row[column] for name, row in self.rows.items() if name != BELADY]

    def recommendation(self) -> Result:
        """The best policy at the bend, or in the first column nearly as good as any."""
        if self.bend_column is not None:
            return self._choice(self.bend_column)
        choices = [self._choice(column) for column in range(len(self.capacities))]
        choices = [choice for choice in choices if choice.hits] or choices
        fewest = min(choice.misses for choice in choices)
        return next(c for c in choices if c.misses * (1 - SIZE_MARGIN) <= fewest)

    def _choice(self, column: int) -> Result:
        def cost(result: Result) -> float:
            return result.misses * _favour(result)

        return min([self.lru[column], *self.contenders(column)], key=cost)


@dataclass(frozen=True)
class Sizing:
    """Each policy's least size for a target, or else its ceiling, under each ttl."""

    title: str
    summary: Summary
    target: float
    rows: dict[str, list[Result]]
    lru: list[Result]
    in_bytes: bool
    limit: int | None  # the greatest size that the user allows

    def reaches(self, result: Result) -> bool:
        return result.hits >= decimal(self.target) * result.requests

    def results(self) -> list[Result]:
        return list(dict.fromkeys(each for row in self.rows.values() for each in row))

    def contenders(self) -> list[Result]:
        return [*self.lru, *(r for r in self.results() if r.policy != BELADY)]

    def recommendation(self) -> Result | None:
        """The smallest cache that reaches the target, under the shortest ttl."""
        return min(
            filter(self.reaches, self.contenders()),
            key=lambda result: (result.ttl or 0, result.capacity * _favour(result)),
            default=None,
        )


def _favour(result: Result) -> float:
    return 1 - AUTO_MARGIN * (result.policy == "auto")
