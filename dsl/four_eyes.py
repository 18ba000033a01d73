"""Decides whether two names are one person's. It catches slips and easy disguises, but proves nobody's identity."""

import re
import unicodedata

# Cyrillic and Greek letters, and digits, that pass for Latin ones. I and l pass for each other.
_LOOK_ALIKES = str.maketrans(
    "АВЕЅІЈКМНОРСТУХавеѕіјкмнорстухԁһԛԝӏΑΒΕΖΗΙΚΜΝΟΡΤΥΧαικνορτυχıɑɡøØłŁđĐ01",
    "ABESIJKMHOPCTYXabesijkmhopctyxdhqwlABEZHIKMNOPTYXaikvoptuxiagoOlLdDol",
)
_ADDRESS = re.compile(r"[^\s<>()]+@[^\s<>()]+")


def same_person(one: str, other: str) -> bool:
    """Ignores case, spacing, punctuation, accents, word order and look-alike letters.

    `Name <address>` is known by either part.
    """
    return bool(spellings(one) & spellings(other))


def spellings(name: str) -> set[str]:
    """Returns the normal forms of a name: none if it has no letter or digit."""
    name = "".join(filter(_shows, unicodedata.normalize("NFKD", name)))
    found = set()
    for part in (_ADDRESS.sub(" ", name), *_ADDRESS.findall(name)):
        # A Greek capital and its small letter may pass for different Latin ones, so both readings count.
        for reading in (part.translate(_LOOK_ALIKES), part.casefold().translate(_LOOK_ALIKES)):
            letters = (char if unicodedata.category(char)[0] in "LNM" else " " for char in reading.casefold())
            words = "".join(letters).replace("l", "i").split()
            found |= {"".join(words), "".join(sorted(words))}
    return found - {""}


def _shows(char: str) -> bool:
    # Only Latin-style accents go: in other scripts a mark can be all that tells two names apart.
    if "\u0300" <= char <= "\u036f" or unicodedata.category(char) == "Cf":
        return False
    return not re.search("VARIATION SELECTOR|FILLER", unicodedata.name(char, ""))
