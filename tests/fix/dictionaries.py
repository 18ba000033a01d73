"""QuickFIX's data dictionaries, as an independent judge of what the venue sends."""

from functools import cache
from importlib.metadata import files
from importlib.util import find_spec

INSTALLED = find_spec("quickfix") is not None


@cache
def path_of(version):
    name = version.replace(".", "") + ".xml"
    return next(str(file.locate().resolve()) for file in files("quickfix-py") if file.name == name)


@cache
def _dictionary(version):
    import quickfix

    return quickfix.DataDictionary(path_of(version))


def objection(raw):
    """What QuickFIX finds wrong with a message, or None. Without QuickFIX, nothing is checked."""
    if not INSTALLED:
        return None
    import quickfix

    dictionary = _dictionary(raw[2:9])
    try:
        dictionary.validate(quickfix.Message(raw, dictionary, True))
    except quickfix.FIXException as error:
        return str(error)
    return None
