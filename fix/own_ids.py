"""The ids that the venue gives to routed orders and trade reports. Clients see them in their fills."""

import re
from hashlib import blake2s

_HALF = 18
_MASK = (1 << _HALF) - 1
_OWN_ID = re.compile(r"[0-9A-F]{8}-[0-9A-F]+(\.[0-9]+)?")
_DERIVED = re.compile(r"([0-9A-F]{8}-[0-9A-F]{9})[-.].+", re.IGNORECASE)


def own_id(prefix: str, key: bytes, number: int) -> str:
    """Enciphers a count, so that two ids do not show how many came between them.

    It is a Feistel network, and so a permutation: no two numbers give the same id.
    """
    left, right = number >> _HALF & _MASK, number & _MASK
    for round in range(4):
        left, right = right, left ^ int.from_bytes(blake2s(key + (right << 2 | round).to_bytes(3)).digest()[:3]) & _MASK
    return f"{prefix}-{(number >> 2 * _HALF << _HALF | left) << _HALF | right:09X}"


def is_own_id(cl_ord_id: str) -> bool:
    """Whether a ClOrdID has the form of those that the venue gives to markets."""
    return _OWN_ID.fullmatch(cl_ord_id) is not None


def stem_of(id: str) -> str:
    """The venue's id from which a fill's ExecID, a side's OrderID or a recall's ClOrdID was made, if any."""
    return found[1] if (found := _DERIVED.fullmatch(id)) else id
