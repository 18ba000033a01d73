"""Reading and writing the Logon, in each version."""

from . import tags
from .application import LogonRefused
from .dictionary import APPL_VERSION
from .message import FIX42, FIX50SP2, VERSIONS, Fields, Message, to_wire
from .validation import find_problem

LONGEST_HEARTBEAT = 86_400


def check_logon(logon: Message, version: str) -> None:
    """Raises LogonRefused for a Logon that is not well formed."""
    if version not in VERSIONS or logon[tags.BEGIN_STRING] != version:
        raise LogonRefused("the BeginString is not supported")
    if problem := find_problem(logon, version):
        raise LogonRefused(str(problem))
    if logon.number < 1:
        raise LogonRefused("MsgSeqNum is missing or is not a positive number")
    if logon.get(tags.ENCRYPT_METHOD, "0") != "0" or int(logon[tags.HEART_BT_INT]) > LONGEST_HEARTBEAT:
        raise LogonRefused(f"EncryptMethod must be 0, and HeartBtInt at most {LONGEST_HEARTBEAT}")


def wrong_application(logon: Message) -> str | None:
    """Says so if a FIXT Logon is for another version than FIX 5.0 SP2."""
    if logon[tags.BEGIN_STRING] == FIX50SP2 and logon[tags.DEFAULT_APPL_VER_ID] != APPL_VERSION:
        return f"DefaultApplVerID must be {APPL_VERSION}, which is FIX 5.0 SP2"
    return None


def next_expected(logon: Message) -> int:
    """A Logon's NextExpectedMsgSeqNum, or 0 if it has none. FIX 4.2 has no such field."""
    return 0 if logon[tags.BEGIN_STRING] == FIX42 else int(logon.get(tags.NEXT_EXPECTED_MSG_SEQ_NUM, "0"))


def logon_fields(version: str, heartbeat: int, reset: bool, expected: int | None, credentials: Fields) -> Fields:
    return [
        (tags.ENCRYPT_METHOD, 0),
        (tags.HEART_BT_INT, heartbeat),
        (tags.RESET_SEQ_NUM_FLAG, "Y" if reset else None),
        (tags.NEXT_EXPECTED_MSG_SEQ_NUM, expected),
        *credentials,
        (tags.DEFAULT_APPL_VER_ID, APPL_VERSION if version == FIX50SP2 else None),
    ]


def credential_fields(version: str, username: str | None, password: str | None) -> Fields:
    secret = to_wire(password or "")
    if version == FIX42:
        return [(tags.RAW_DATA_LENGTH, len(secret) or None), (tags.RAW_DATA, secret)]
    return [(tags.USERNAME, username), (tags.PASSWORD, secret)]
