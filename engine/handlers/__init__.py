"""What each type of input event does. A handler registers itself in the table with `handles`."""

from collections.abc import Callable
from typing import Any, TypeVar

from ..state import State

Handler = Callable[[State, Any], object]
Handlers = dict[type, tuple[Handler | None, Handler]]
"""For each type of event, what vets it before anything changes, and what acts on it."""

H = TypeVar("H", bound=Handler)
HANDLERS: Handlers = {}


def handles(kind: type, vet: Handler | None = None) -> Callable[[H], H]:
    """Registers a function as the handler of a type of event. `vet` raises `InputError` for one that is unusable."""

    def register(act: H) -> H:
        HANDLERS[kind] = (vet, act)
        return act

    return register
