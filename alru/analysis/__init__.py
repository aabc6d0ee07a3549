"""How accurately and how fast a policy learns what is popular.

`Chain` and `ClosedForm` are exact, `estimate` and `estimate_curve` simulate, `che`
approximates caches of any size, and `Report` picks among them.
"""

from alru._base.extras import require

require("numpy", "scipy")

# ruff: noqa: E402

from alru.analysis.automaton import State
from alru.analysis.bounds import Bound, mixing_bounds, theorem_bound, zipf_exponent
from alru.analysis.chain import Chain
from alru.analysis.characteristic_time import (
    Approximation,
    che,
    che_capacity,
    che_curve,
)
from alru.analysis.closed_forms import ClosedForm
from alru.analysis.estimates import Estimate, estimate, estimate_curve
from alru.analysis.kendall import Weights, diameter, kendall_tau
from alru.analysis.mixing import total_variation
from alru.analysis.popularity import zipf
from alru.analysis.product_forms import ProductForm
from alru.analysis.report import Report
from alru.analysis.results import (
    Curve,
    NoFiniteChainError,
    OutOfReachError,
    Result,
    TooLargeError,
)

__all__ = [
    "Approximation",
    "Bound",
    "Chain",
    "ClosedForm",
    "Curve",
    "Estimate",
    "NoFiniteChainError",
    "OutOfReachError",
    "ProductForm",
    "Report",
    "Result",
    "State",
    "TooLargeError",
    "Weights",
    "che",
    "che_capacity",
    "che_curve",
    "diameter",
    "estimate",
    "estimate_curve",
    "kendall_tau",
    "mixing_bounds",
    "theorem_bound",
    "total_variation",
    "zipf",
    "zipf_exponent",
]
