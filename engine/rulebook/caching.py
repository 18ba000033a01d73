"""Keeps what has been worked out from a large frozen object, such as a policy, for as long as the object lives."""

import weakref
from collections.abc import Callable
from functools import wraps
from typing import TypeVar

Subject = TypeVar("Subject")
Result = TypeVar("Result")


def cache_by_identity(compute: Callable[[Subject], Result]) -> Callable[[Subject], Result]:
    """Like `functools.cache`, but it neither hashes its argument nor keeps it alive. The result must not hold it."""
    known: dict[int, Result] = {}

    @wraps(compute)
    def cached(subject: Subject) -> Result:
        if id(subject) not in known:
            known[id(subject)] = compute(subject)
            weakref.finalize(subject, known.pop, id(subject), None)
        return known[id(subject)]

    return cached
