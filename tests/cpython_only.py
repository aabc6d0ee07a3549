"""The tests that only CPython can run, by what they need. Elsewhere they are skipped.

A name is a file, or a test in one, and may have wildcards.
"""

from fnmatch import fnmatchcase

NEEDS = {
    "both backends, to compare them": [
        "test_differential.py",
        "test_auto.py::TestTwins::*",
        "test_mass_expiry.py::test_backends_*",
        "test_pickle.py::test_any_marks_and_numbers_are_refused_or_work",
    ],
    "sys.getsizeof": [
        "test_auto.py::TestMemory::*",
        "test_mapping.py::test_a_huge_maxsize_costs_nothing_up_front",
        "test_mass_expiry.py::test_one_lifetime_for_all_costs_16_bytes_an_entry",
    ],
    "tracemalloc": [
        "test_leaks.py",
    ],
    "CPython's allocator hooks": ["test_allocation_failure.py"],
    "each NaN to have an identity of its own": [
        "test_mapping.py::test_keys_are_found_by_identity_or_equality",
    ],
}


def need_of(name):
    """What a file, or a `file::test`, needs of CPython, if anything."""
    for need, patterns in NEEDS.items():
        if any(fnmatchcase(name, pattern) for pattern in patterns):
            return need
    return None
