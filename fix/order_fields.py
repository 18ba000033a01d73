"""What the venue does with each field of an order, a replace or a mass cancel.

A standard field is read, noted or held to a neutral value here, or is one of the `exchange_terms`. Any other is an
instruction that the venue cannot carry out, and its message is refused. A user-defined field means nothing unless the
policy or `exchange_terms` gives it a meaning.
"""

from . import dictionary, parties

READ = dictionary.set_of("11 41 55 48 22 54 38 40 44 18 47 528 204 100 207 15 120 461 1 75 530")
"""Honoured or checked by `OrderTranslator`, as are the tags of the order terms and of the policy."""

NOTED = dictionary.set_of(
    "37 526 583 66 586 23 376 377 60 229 58 354 355 21 1133 2404 2351 2352 2422 "  # References, times and remarks.
    "768 769 770 771 1033 1034 1028 1029 1030 1688 1724 "  # How the order was taken.
    "109 76 453 448 447 2376 802 523 803 660 581 582 522 529 77 "  # Who it is for.
    "454 455 456 106 348 349 107 350 351 470 471 472 543 140 969"  # Descriptions of the instrument.
)
"""These ask for nothing."""

NEUTRAL = {
    "63": ("SettlType", "0"),
    "81": ("ProcessCode", "0"),
    "114": ("LocateReqd", "N"),
    "121": ("ForexReq", "N"),
    "167": ("SecurityType", "CS", "ETF", "NONE"),
    "231": ("ContractMultiplier", "1"),
    "423": ("PriceType", "2"),
    "460": ("Product", "5"),
    "775": ("BookingType", "0"),
    "797": ("CopyMsgIndicator", "N"),
    "854": ("QtyType", "0"),
    "1390": ("TradePublishIndicator", "1"),
}
"""Each field's name, and the values that ask for what the venue does anyway."""

REFUSED_NAMES = {
    "12": "Commission",
    "64": "SettlDate",
    "65": "SymbolSfx",
    "78": "NoAllocs",
    "152": "CashOrderQty",
    "200": "MaturityMonthYear",
    "201": "PutOrCall",
    "202": "StrikePrice",
    "388": "DiscretionInst",
    "439": "ClearingFirm",
    "847": "TargetStrategy",
    "1100": "TriggerType",
    "1461": "NoTargetPartyIDs",
    "1624": "NoMatchInst",
}
"""The commoner refused fields, so that the refusal can name them."""

NEED_NO_CHECK = READ | NOTED | dictionary.HEADER | dictionary.TRAILER


def is_user_defined(tag: str) -> bool:
    """Whether FIX leaves a tag to its users. It keeps those below 5000, and a later range, for its own fields."""
    return int(tag) >= 5000 and not 40_000 <= int(tag) <= 50_002


def objection(tag: str, value: str) -> str | None:
    """Why an order cannot be taken with a field that is neither read nor noted."""
    if is_user_defined(tag):
        return None
    if tag == parties.PARTY_ROLE:
        names_counterparty = value.lstrip("0") in parties.COUNTERPARTY_ROLES
        return (
            f"PartyRole ({tag}) {value} is not supported: an order cannot choose its counterparties"
            if names_counterparty
            else None
        )
    if tag not in NEUTRAL:
        return (
            f"{REFUSED_NAMES[tag]} ({tag}) is not supported" if tag in REFUSED_NAMES else f"tag {tag} is not supported"
        )
    name, *values = NEUTRAL[tag]
    plain = value.rstrip("0").removesuffix(".") if "." in value else value
    return None if plain in values else f"{name} ({tag}) may only be {' or '.join(values)}"
