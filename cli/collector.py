"""The garbage collector, in a process that holds a large book and must answer promptly."""

import gc

_ALLOCATIONS_BETWEEN_COLLECTIONS = 10_000
_COLLECTIONS_BETWEEN_FULL_ONES = 500


def spare_the_book() -> None:
    """By default it would walk the whole book, and every module, many times a minute."""
    gc.freeze()
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS, 2, _COLLECTIONS_BETWEEN_FULL_ONES)
