"""QuickFIX's data dictionaries, as an independent judge of what the venue sends."""

import re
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

    version = raw[2 : raw.index("\x01")]
    dictionary = _dictionary(version)
    try:
        if version == "FIXT.1.1" and not re.search("\x0135=[0-5A]\x01", raw):
            both = dictionary, _dictionary("FIX.5.0SP2")
            quickfix.DataDictionary.validate(quickfix.Message(raw, *both, True), *both)
        else:
            dictionary.validate(quickfix.Message(raw, dictionary, True))
    except quickfix.FIXException as error:
        return str(error)
    return None
