"""Old names."""

from .. import RULES_VERSION as RULES_VERSION  # OLD-NAME
from .handlers import Handler as Handler  # OLD-NAME
from .handlers import Handlers as Handlers  # OLD-NAME


def __getattr__(name: str) -> object:  # OLD-NAME
    if name != "Matcher":
        raise AttributeError(name)
    return __import__("crossrule.engine").engine.Venue
