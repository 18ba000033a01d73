"""The pattern that reads a familiar layout accepts only what the general reader and the validation accept."""

from datetime import date, timedelta

from hypothesis import given, settings
from hypothesis import strategies as st

from crossrule.fix.framing import LEARN_AFTER, Framer, checksum, frame
from crossrule.fix.message import read_time
from crossrule.fix.validation import find_problem

NOW = "20260302-00:00:00"
ORDER = f"35=D|34=2|49=A|52={NOW}|56=B|11=x|453=1|448=p|55=X|54=1|60={NOW}|38=100|40=2|44=5.5|58=hi".split("|")
VALUES = [
    "",
    "0",
    "1",
    "2",
    "Y",
    "A",
    "-1",
    "1.",
    "1e3",
    "²",
    "\xff",
    "x\x0110=000",
    "a=b",
    "9" * 19,
    "x" * 300,
    "20260229-00:00:00",
]


def framed(fields, version="FIX.4.2"):
    return frame(version, "".join(field + "\x01" for field in fields))


def trained():
    framer = Framer(4096)
    assert framer.feed(framed(ORDER) * (LEARN_AFTER + 1))[-1].valid_in == "FIX.4.2"
    return framer


def outcome(framer, data):
    found = [each and (each.pairs, each.number, find_problem(each, "FIX.4.2")) for each in framer.feed(data)]
    return found, str(framer.error)


@settings(max_examples=250)
@given(
    st.integers(0, len(ORDER) - 1),
    st.sampled_from(VALUES),
    st.none() | st.tuples(st.integers(0, 150), st.integers(0, 255)),
)
def test_a_pattern_changes_nothing_but_the_speed(place, value, damage):
    fields = [*ORDER[:place], f"{ORDER[place].split('=')[0]}={value}", *ORDER[place + 1 :]]
    data = bytearray(framed(fields) + framed(ORDER))
    if damage:
        data[damage[0]] = damage[1]
    assert outcome(trained(), bytes(data)) == outcome(Framer(4096), bytes(data))


def test_a_date_is_valid_just_when_it_is_in_the_calendar():
    framer, days = (
        trained(),
        {f"{date(2024, 1, 1) + timedelta(n):%m%d}" for n in range(366)} | {"0230", "0431", "0001", "1301"},
    )
    for text in (f"{year}{day}-23:59:60" for year in ("0000", "2000", "2026", "2028", "2100") for day in days):
        (message,) = framer.feed(framed([field.replace(NOW, text) for field in ORDER]))
        assert (find_problem(message, "FIX.4.2") is None) == (read_time(text) is not None), text


@given(st.binary(max_size=600) | st.integers(500, 530).map(lambda size: b"\x7f" * size))
def test_the_checksum_is_the_sum_of_the_bytes(data):
    assert checksum(data) == sum(data) % 256
