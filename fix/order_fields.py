"""What the venue does with each field of a NewOrderSingle or an OrderCancelReplaceRequest in FIX 4.2 and 4.4.

A standard field is read, noted or held to a neutral value here. Any other is an instruction that the venue cannot
carry out, and its order is refused. A user-defined field means nothing unless the policy gives it a meaning.
"""

from . import dictionary

FIRST_USER_DEFINED = 5000

READ = dictionary.set_of("11 41 55 48 22 54 38 40 44 18 47 528 204 100 207 15 120 111 210 461 1")
"""Honoured or checked by `OrderTranslator`, as are the tags of the order terms and of the policy."""

NOTED = dictionary.set_of(
    "37 526 583 66 586 23 376 377 60 75 229 58 354 355 21 "  # References, times and remarks.
    "109 76 453 448 447 452 802 523 803 660 581 582 529 77 "  # Who the order is for.
    "454 455 456 106 348 349 107 350 351 470 471 472 543 140"  # Descriptions of the instrument.
)
"""These ask for nothing."""

NEUTRAL = {
    "63": ("SettlType", "0"),
    "81": ("ProcessCode", "0"),
    "99": ("StopPx", "0"),
    "114": ("LocateReqd", "N"),
    "121": ("ForexReq", "N"),
    "167": ("SecurityType", "CS", "ETF", "NONE"),
    "211": ("PegOffsetValue", "0"),
    "231": ("ContractMultiplier", "1"),
    "423": ("PriceType", "2"),
    "460": ("Product", "5"),
    "544": ("CashMargin", "1"),
    "775": ("BookingType", "0"),
    "854": ("QtyType", "0"),
}
"""Each field's name, and the values that ask for what the venue does anyway."""

REFUSED_NAMES = {
    "12": "Commission",
    "64": "SettlDate",
    "65": "SymbolSfx",
    "78": "NoAllocs",
    "126": "ExpireTime",
    "152": "CashOrderQty",
    "168": "EffectiveTime",
    "200": "MaturityMonthYear",
    "201": "PutOrCall",
    "202": "StrikePrice",
    "386": "NoTradingSessions",
    "388": "DiscretionInst",
    "432": "ExpireDate",
    "439": "ClearingFirm",
    "847": "TargetStrategy",
}
"""The commoner refused fields, so that the refusal can name them."""

NEED_NO_CHECK = READ | NOTED | dictionary.HEADER | dictionary.TRAILER


def objection(tag: str, value: str) -> str | None:
    """Why an order cannot be taken with a field that is neither read nor noted."""
    if int(tag) >= FIRST_USER_DEFINED:
        return None
    if tag not in NEUTRAL:
        return (
            f"{REFUSED_NAMES[tag]} ({tag}) is not supported" if tag in REFUSED_NAMES else f"tag {tag} is not supported"
        )
    name, *values = NEUTRAL[tag]
    plain = value.rstrip("0").removesuffix(".") if "." in value else value
    return None if plain in values else f"{name} ({tag}) may only be {' or '.join(values)}"
