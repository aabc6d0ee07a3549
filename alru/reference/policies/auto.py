"""The default policy."""

from alru.reference.policies.lru import LRU


class Auto(LRU):
    pass
