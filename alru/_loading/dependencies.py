"""The graph of which computations wait for which, so that none waits for itself."""

from __future__ import annotations

from contextvars import ContextVar


class Node:
    """A computation's place in the graph. It holds none of the computation's data,
    because a task that the computation starts may keep the node for much longer."""

    __slots__ = ("waits_for",)

    def __init__(self) -> None:
        self.waits_for: list[Node] = []

    def leads_to(self, goal: Node) -> bool:
        seen, frontier = {self}, [self]
        while frontier and goal not in seen:
            fresh = set(frontier.pop().waits_for.copy()) - seen
            seen |= fresh
            frontier += fresh
        return goal in seen


# The computation that the running code is part of. Tasks inherit it.
current_node: ContextVar[Node | None] = ContextVar("alru_computation", default=None)
