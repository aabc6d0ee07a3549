"""The default policy in a weighted cache. The twin of csrc/policies/cost_queues.c.

An entry's cost is its weight for each use, as a whole logarithm. A list's entries also
stand in one queue for each cost, so only the backs of those queues need comparing.
"""

from __future__ import annotations

from collections import OrderedDict, defaultdict
from math import frexp
from typing import NamedTuple

from alru._base.plan import Plan
from alru.reference.entry import Entry
from alru.reference.policies.auto import (
    BRIEF,
    FINE,
    GRAIN,
    MAIN,
    STAMPS,
    TRIAL,
    TURN,
    Auto,
    list_of,
)

COSTS = 64
COST_OF_ONE = 24
WAIT_BITS_PER_COST = 2
WEIGHTLESS_DISCOUNT = 2
MOST_USES = 255
MOST_WEIGHT = 2.0**64  # keeps sums finite


class Place(NamedTuple):
    cost: int
    uses: int
    since: int  # when it joined its queue


def whole_log2(number: float) -> int:
    return frexp(number)[1] - 1


class Queues:
    """One list's entries, by cost. Each queue runs from its back to its front."""

    def __init__(self) -> None:
        self.by_cost: dict[int, OrderedDict[Entry, None]] = defaultdict(OrderedDict)
        self.weight = 0.0

    def push(self, entry: Entry, cost: int) -> None:
        self.by_cost[cost][entry] = None
        self.weight += min(entry.weight, MOST_WEIGHT)

    def remove(self, entry: Entry, cost: int, weight: float) -> None:
        del self.by_cost[cost][entry]
        if not self.by_cost[cost]:
            del self.by_cost[cost]
        self.weight = self.weight - min(weight, MOST_WEIGHT) if self.by_cost else 0.0


class WeightedAuto(Auto):
    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self.favors_bytes = plan.favors_bytes
        self.queues = Queues(), Queues()
        self.places: dict[Entry, Place] = {}
        self.lightest = COSTS  # the cost of the least weight above 0 so far

    def cost_of(self, weight: float, uses: int) -> int:
        discount = whole_log2(uses)
        if self.favors_bytes:
            return (whole_log2(MOST_USES) - discount) // WAIT_BITS_PER_COST
        if weight == 0:
            lightest = self.lightest if self.lightest < COSTS else COST_OF_ONE
            return max(lightest - WEIGHTLESS_DISCOUNT, 0)
        cost = min(max(whole_log2(weight) + COST_OF_ONE, 0), COSTS - 1)
        self.lightest = min(self.lightest, cost)
        return max(cost - discount, self.lightest)

    def enqueue(self, entry: Entry, uses: int) -> None:
        cost = self.cost_of(entry.weight, uses)
        self.places[entry] = Place(cost, uses, self.now)
        self.queues[list_of(entry.mark)].push(entry, cost)

    def dequeue(self, entry: Entry, weight: float) -> Place:
        place = self.places.pop(entry)
        self.queues[list_of(entry.mark)].remove(entry, place.cost, weight)
        return place

    def enlist(self, entry: Entry, mark: int, uses: int = 1) -> None:
        super().enlist(entry, mark)
        self.enqueue(entry, min(uses, MOST_USES))

    def remove(self, entry: Entry) -> None:
        super().remove(entry)
        self.dequeue(entry, entry.weight)

    def reweigh(self, entry: Entry, old_weight: float) -> None:
        if entry.weight != old_weight:
            self.enqueue(entry, self.dequeue(entry, old_weight).uses)

    def uses(self, entry: Entry) -> int:
        return self.places[entry].uses

    def last_of(self, origin: int) -> Entry:
        """The entry that has waited longest for its cost; of equals, the costlier."""
        head_start = 1 if self.favors_bytes else BRIEF if origin == MAIN else GRAIN

        def urgency(entry: Entry) -> tuple[int, int]:
            cost, _, since = self.places[entry]
            wait = min((self.now - since) % STAMPS + head_start, STAMPS - 1)
            return wait << WAIT_BITS_PER_COST * cost, cost

        backs = (next(iter(queue)) for queue in self.queues[origin].by_cost.values())
        return max(backs, key=urgency)

    def trial_room(self) -> int:
        """In entries of the mean weight."""
        trial, rest = self.queues[TRIAL].weight, self.queues[MAIN].weight
        if trial > 0 and rest > 0:
            return int(trial * float(self.count() * TURN * FINE) / (trial + rest))
        return super().trial_room()

    def convert_age(self, age: int, rival: Entry, newcomer: Entry, uses: int) -> int:
        age <<= WAIT_BITS_PER_COST * self.places[rival].cost
        age >>= WAIT_BITS_PER_COST * self.cost_of(newcomer.weight, uses)
        return min(age, STAMPS - 1)
