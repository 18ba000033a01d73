"""Decides whether two names are one person's. It catches slips and easy disguises, but proves nobody's identity."""

import re
import unicodedata

# Cyrillic and Greek letters, and digits, that pass for Latin ones.
_LOOK_ALIKES = str.maketrans(
    "АВЕЅІЈКМНОРСТУХавеѕіјкмнорстухԁһԛԝӏΑΒΕΖΗΙΚΜΝΟΡΤΥΧαικνορτυχıɑɡøØłŁđĐ01",
    "ABESIJKMHOPCTYXabesijkmhopctyxdhqwlABEZHIKMNOPTYXaikvoptuxiagoOlLdDol",
)
_UPRIGHT = "\N{LATIN LETTER DENTAL CLICK}"
_ADDRESS = re.compile(r"[^\s<>()]+@[^\s<>()]+")


def same_person(one: str, other: str) -> bool:
    """Ignores case, spacing, punctuation, accents, word order and look-alike letters.

    `Name <address>` is known by either part.
    """
    return bool(spellings(one) & spellings(other))


def identities(name: str) -> list[str]:
    """Returns what an allowed-signers file may call someone: any address in the name, the name, or the whole."""
    return list(dict.fromkeys(filter(None, [*_ADDRESS.findall(name), _ADDRESS.sub("", name).strip(" <>()"), name])))


def spellings(name: str) -> set[str]:
    """Returns the normal forms of a name: none if it has no letter or digit."""
    name = "".join(filter(_shows, unicodedata.normalize("NFKD", name)))
    found = set()
    for part in (_ADDRESS.sub(" ", name), *_ADDRESS.findall(name)):
        # A Greek capital and its small letter may pass for different Latin ones, so both readings count.
        latin = part.translate(_LOOK_ALIKES)
        # A capital I passes for a small l, but neither passes for an L or an i.
        for reading in (latin, part.casefold().translate(_LOOK_ALIKES), re.sub("[Il]", _UPRIGHT, latin)):
            letters = (char if unicodedata.category(char)[0] in "LNM" else " " for char in reading.casefold())
            words = "".join(letters).split()
            found |= {"".join(words), "".join(sorted(words))}
    return found - {""}


def _shows(char: str) -> bool:
    # Only Latin-style accents go: in other scripts a mark can be all that tells two names apart.
    if "\u0300" <= char <= "\u036f" or unicodedata.category(char) == "Cf":
        return False
    return not re.search("VARIATION SELECTOR|FILLER", unicodedata.name(char, ""))
