"""The eviction policies, one module each, named as in csrc/policies/."""

from __future__ import annotations

from alru._base.plan import Plan
from alru.reference.policies.alru import ALRU
from alru.reference.policies.alru_dynamic import DynamicALRU
from alru.reference.policies.arc import ARC
from alru.reference.policies.auto import Auto
from alru.reference.policies.auto_weighted import WeightedAuto
from alru.reference.policies.climb import Climb
from alru.reference.policies.fifo import FIFO
from alru.reference.policies.klru import KLRU
from alru.reference.policies.lfu import LFU
from alru.reference.policies.lru import LRU
from alru.reference.policies.lrum import LRUm
from alru.reference.policies.policy import Policy
from alru.reference.policies.random import Random
from alru.reference.policies.s3fifo import S3FIFO
from alru.reference.policies.sieve import Sieve

POLICIES: dict[str, type[Policy]] = {
    policy.__module__.rpartition(".")[2]: policy
    for policy in (
        ALRU,
        DynamicALRU,
        ARC,
        Auto,
        Climb,
        FIFO,
        KLRU,
        LFU,
        LRU,
        LRUm,
        Random,
        S3FIFO,
        Sieve,
    )
}


def create_policy(plan: Plan, weighted: bool) -> Policy:
    kind = POLICIES[plan.name]
    policy = WeightedAuto(plan) if weighted and kind is Auto else kind(plan)
    policy.configure(plan)
    return policy
