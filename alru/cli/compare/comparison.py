"""The outcome of `alru compare`, and the advice that follows from it."""

from __future__ import annotations

from dataclasses import dataclass

from alru.simulation import Result, Summary
from alru.simulation.replay import BELADY

# Another policy must save this share of auto's misses to be recommended, since auto
# keeps adapting after the trace ends.
AUTO_MARGIN = 0.01

# A smaller cache is recommended unless a larger one saves this share of its misses.
SIZE_MARGIN = 0.05


@dataclass(frozen=True)
class Comparison:
    """Every list of results has one for each of the `capacities`, which ascend."""

    title: str
    summary: Summary
    capacities: list[int]
    rows: dict[str, list[Result]]  # by policy, as it was asked for
    lru: list[Result]

    def results(self) -> list[Result]:
        return list(dict.fromkeys(each for row in self.rows.values() for each in row))

    def misses_saved(self, result: Result) -> float:
        """The share of LRU's misses that the policy avoids at the same size."""
        lru = self.lru[self.capacities.index(result.capacity)]
        if not lru.misses:  # after a warm-up
            return -float("inf") if result.misses else 0.0
        return 1 - result.misses / lru.misses

    def contenders(self, column: int) -> list[Result]:
        """The results at one size of the policies that a real cache can run."""
        return [row[column] for name, row in self.rows.items() if name != BELADY]

    def recommendation(self) -> Result:
        """The best policy at the smallest size that does nearly as well as any."""
        choices = [self._choice(column) for column in range(len(self.capacities))]
        choices = [choice for choice in choices if choice.hits] or choices
        fewest = min(choice.misses for choice in choices)
        return next(c for c in choices if c.misses * (1 - SIZE_MARGIN) <= fewest)

    def _choice(self, column: int) -> Result:
        def cost(result: Result) -> float:
            return result.misses * (1 - AUTO_MARGIN * (result.policy == "auto"))

        return min([self.lru[column], *self.contenders(column)], key=cost)
