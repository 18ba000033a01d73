"""A Hypothesis strategy: a file with a few pieces cut, repeated or put in."""

from hypothesis import strategies as st

_PIECES = [
    *(bytes([byte]) for byte in b"\"',;:=|{}[]&*!#-.\\\n\r\t\0\x01\x1b\xff 09e"),
    *(
        b"null",
        b"true",
        b"NaN",
        b"1e400",
        b"9" * 40,
        b"\\ud800",
        b"0001-01-01",
        b"9999-12-31T23:59:59-23:59",
        b"[]",
        b"{}",
    ),
    *(text.encode() for text in ("１", "\u2028", "\ufeff", "“")),
]


@st.composite
def altered(draw, data):
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(data)))
        end = min(start + draw(st.sampled_from([0, 0, 1, 1, 2, 4, 10, 30])), len(data))
        data = data[:start] + draw(st.sampled_from([b"", data[start:end] * 2, *_PIECES])) + data[end:]
    return data
