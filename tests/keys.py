"""Keys and values that behave awkwardly."""


class Colliding:
    """A key whose hash is chosen apart from its identity."""

    def __init__(self, name, key_hash=7):
        self.name, self.key_hash = name, key_hash

    def __hash__(self):
        return self.key_hash

    def __eq__(self, other):
        return isinstance(other, Colliding) and self.name == other.name

    def __repr__(self):
        return f"Colliding({self.name!r}, {self.key_hash})"


class Meddling(Colliding):
    """A colliding key that calls `meddle()` whenever it is compared."""

    __hash__ = Colliding.__hash__

    def __init__(self, name, meddle):
        super().__init__(name)
        self.meddle = meddle

    def __eq__(self, other):
        self.meddle()
        return super().__eq__(other)


class Finalized:
    """A value that calls `finalize()` when it is freed."""

    def __init__(self, finalize):
        self.finalize = finalize

    def __del__(self):
        self.finalize()


class Thing:
    """Something to hold a weak reference to."""


class BoomError(Exception):
    pass


def boom(*_):
    raise BoomError
