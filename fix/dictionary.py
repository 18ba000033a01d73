"""The part of the FIX dictionary that the session checks. `order_fields` decides the other fields of an order."""

from string import ascii_lowercase, ascii_uppercase, digits

from . import msg_types, tags
from .message import FIX42, FIX44, FIX50SP2


def set_of(words: str) -> frozenset[str]:
    return frozenset(words.split())


HEADER = set_of(
    "8 9 34 35 43 49 50 52 56 57 90 91 97 115 116 122 128 129 142 143 144 145 212 213 347 369 370"
) | set_of("627 628 629 630 1128 1129 1156")
TRAILER = set_of("10 89 93")
APPL_VERSION = "9"
"""FIX 5.0 SP2, as ApplVerID and DefaultApplVerID give it."""

FIXT_TAGS = set_of(
    "7 16 36 45 58 95 96 98 108 112 123 141 354 355 371 372 373 383 384 385 464 553 554 789 925"
    " 1130 1131 1137 1400 1401 1402 1403 1404 1406 1407 1408 1409 1410"
)
"""The body tags of FIXT's session messages, which have a dictionary apart from the application's."""
HIGHEST_TAG = {FIX42: 446, FIX44: 956, FIX50SP2: 1621}

_FIX42_KINDS = frozenset(digits + ascii_uppercase + ascii_lowercase[:13]) - set_of("I O U")
KINDS = {
    FIX42: _FIX42_KINDS,
    FIX44: _FIX42_KINDS.union(
        ascii_lowercase, ("A" + letter for letter in ascii_uppercase), ("B" + letter for letter in "ABCDEFGH")
    ),
    FIX50SP2: _FIX42_KINDS.union(ascii_lowercase, (first + second for first in "ABCDE" for second in ascii_uppercase)),
}
ALSO_IN_FIX42 = set_of("AE AG AR")
"""Trade reports and the refusal of a quote request date from later versions, but markets send them in 4.2 too."""

REQUIRED_IN_HEADER = (tags.SENDER_COMP_ID, tags.TARGET_COMP_ID, tags.SENDING_TIME)
REQUIRED = {
    msg_types.TEST_REQUEST: (tags.TEST_REQ_ID,),
    msg_types.RESEND_REQUEST: (tags.BEGIN_SEQ_NO, tags.END_SEQ_NO),
    msg_types.REJECT: (tags.REF_SEQ_NUM,),
    msg_types.SEQUENCE_RESET: (tags.NEW_SEQ_NO,),
    msg_types.LOGON: (tags.HEART_BT_INT,),
    msg_types.NEW_ORDER: (tags.CL_ORD_ID, tags.SIDE, tags.SYMBOL, tags.ORD_TYPE),
    msg_types.CANCEL: (tags.CL_ORD_ID, tags.ORIG_CL_ORD_ID),
    msg_types.REPLACE: (tags.CL_ORD_ID, tags.ORIG_CL_ORD_ID),
    msg_types.STATUS_REQUEST: (tags.CL_ORD_ID,),
    msg_types.MASS_CANCEL: (tags.CL_ORD_ID, tags.MASS_CANCEL_REQUEST_TYPE),
    msg_types.MASS_STATUS_REQUEST: (tags.MASS_STATUS_REQ_ID, tags.MASS_STATUS_REQ_TYPE),
    msg_types.TRADING_SESSION_STATUS_REQUEST: (tags.TRAD_SES_REQ_ID, tags.SUBSCRIPTION_REQUEST_TYPE),
}

ONLY = {
    msg_types.HEARTBEAT: (tags.TEST_REQ_ID,),
    msg_types.TEST_REQUEST: (tags.TEST_REQ_ID,),
    msg_types.RESEND_REQUEST: (tags.BEGIN_SEQ_NO, tags.END_SEQ_NO),
    msg_types.SEQUENCE_RESET: (tags.NEW_SEQ_NO, tags.GAP_FILL_FLAG),
}
"""Messages whose body may hold nothing else."""

GROUPS = {"78": "79", "384": "372", "386": "336", "453": "448", "454": "455", "627": "628"}
"""Each counter that is checked, and the field with which each of its entries begins."""

WHOLE = r"[0-9]{1,18}"
_NUMBER = r"-?(?:[0-9]{1,30}(?:\.[0-9]{0,30})?|\.[0-9]{1,30})"
_FLAG = r"[YN]"
_NAME = r"[^\x01]{1,256}"
_MONTH_AND_DAY = r"(?:0[1-9]|1[0-2])(?:0[1-9]|1[0-9]|2[0-8])|(?:0[13-9]|1[0-2])(?:29|30)|(?:0[13578]|1[02])31"
_LEAP_DAY = r"(?:[0-9]{2}(?:0[48]|[2468][048]|[13579][26])|(?:[02468][048]|[13579][26])00)0229"
_TIME_OF_DAY = r"(?:[01][0-9]|2[0-3]):[0-5][0-9]:(?:[0-5][0-9]|60)(?:\.[0-9]{1,12})?"
_TIME = rf"(?!0000)(?:[0-9]{{4}}(?:{_MONTH_AND_DAY})|{_LEAP_DAY})-{_TIME_OF_DAY}"

FORMATS = {
    **dict.fromkeys((tags.BEGIN_SEQ_NO, tags.END_SEQ_NO, tags.NEW_SEQ_NO, tags.REF_SEQ_NUM), WHOLE),
    **dict.fromkeys((tags.HEART_BT_INT, tags.NEXT_EXPECTED_MSG_SEQ_NUM, *GROUPS), WHOLE),
    **dict.fromkeys((tags.ORDER_QTY, tags.MIN_QTY, tags.LAST_QTY, tags.CUM_QTY, tags.LEAVES_QTY), _NUMBER),
    **dict.fromkeys((tags.PRICE, tags.LAST_PX, tags.MD_ENTRY_PX), _NUMBER),
    **dict.fromkeys((tags.POSS_DUP_FLAG, tags.POSS_RESEND, tags.GAP_FILL_FLAG, tags.RESET_SEQ_NUM_FLAG), _FLAG),
    **dict.fromkeys((tags.SENDING_TIME, tags.ORIG_SENDING_TIME, tags.TRANSACT_TIME, tags.EXPIRE_TIME), _TIME),
    **dict.fromkeys((tags.CL_ORD_ID, tags.ORIG_CL_ORD_ID, tags.SYMBOL, tags.SECURITY_ID), _NAME),
    **dict.fromkeys((tags.ACCOUNT, tags.EX_DESTINATION), _NAME),
}
"""The regular expression that each field's value must match."""

ORDER_ENTRY = frozenset(
    (msg_types.NEW_ORDER, msg_types.CANCEL, msg_types.REPLACE, msg_types.STATUS_REQUEST, msg_types.MASS_CANCEL)
)
CHOICES = {
    tags.HANDL_INST: frozenset("123"),
    tags.ORD_TYPE: frozenset("123456789ABCDEFGHIJKLMP"),
    tags.SIDE: frozenset("123456789ABCDEFG"),
    tags.TIME_IN_FORCE: frozenset("01234567"),
    tags.RULE_80A: frozenset("ABCDEFHIJKLMNOPRSTUWXYZ"),
    tags.MASS_CANCEL_REQUEST_TYPE: frozenset("1234567"),
    tags.ORDER_CAPACITY: frozenset("AGIPRW"),
    tags.SECURITY_TYPE: set_of(
        "? ABS AMENDED AN BA BN BOX BRADY BRIDGE BUYSELL CB CD CL CMBS CMO CN COFO COFP CORP CP CPP CS DEFLTED DINP DN"
        " DUAL ETF EUCD EUCORP EUCP EUSOV EUSUPRA FAC FADN FHA FHL FN FOR FORWARD FUT GN GO GOVT IET LOFC LQN MATURED"
        " MBS MF MIO MLEG MPO MPP MPT MT MTN MUNI NONE ONITE OPT PEF PFAND PN POOL PS PZFJ RAN REPLACD REPO RETIRED"
        " REV RP RVLV RVLVTRM RVRP SECLOAN SECPLEDGE SL SPCLA SPCLO SPCLT STN STRUCT SUPRA SWING TAN TAXA TBA TBILL"
        " TBOND TCAL TD TECP TERM TINT TIPS TNOTE TPRN TRAN UST USTB VRDN WAR WITHDRN XCN XLINKD YANK YCD ZOO"
    ),
}
"""Checked in order entry alone: a market's report of a fill is not refused over a value of its own."""
_SINCE_FIX50 = {
    tags.ORD_TYPE: "Q R S",
    tags.SIDE: "H",
    tags.TIME_IN_FORCE: "8 9 A B C",
    tags.MASS_CANCEL_REQUEST_TYPE: "8 9 A B C",
    tags.ORDER_CAPACITY: "M",
    tags.SECURITY_TYPE: "BDN CAMM CAN CASH CDS CMB CTB DR ETN EUFRN FRN FXFWD FXNDF FXSPOT FXSWAP IRS OOC OOF OOP PROV"
    " SLQN TB TLQN TMCP",
}
CHOICES_IN = {
    FIX50SP2: CHOICES | {tag: CHOICES[tag] | set_of(more) for tag, more in _SINCE_FIX50.items()},
    FIX44: CHOICES,
    FIX42: CHOICES | {tags.SIDE: frozenset("123456789"), tags.TIME_IN_FORCE: frozenset("0123456")},
}

ONCE_IN_ORDERS = frozenset(FORMATS).union(CHOICES, (tags.EXEC_INST,)) - frozenset(GROUPS)
"""Tags that may not repeat in an order, which could then be read in two ways."""
