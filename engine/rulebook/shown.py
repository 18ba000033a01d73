"""Run-time values as a policy would write them."""

from datetime import datetime, timedelta
from decimal import Decimal
from fractions import Fraction

from .expression import Type
from .operands import SCALES
from .render import render_constant
from .units import EXACT, plain


def show(value: object, type: Type, currency: str) -> str:
    if isinstance(value, frozenset):
        return f"[{', '.join(sorted(show(item, type, currency) for item in value))}]" if value else "none"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int) and type is Type.TIME:
        return (datetime.min + timedelta(microseconds=value % (86_400 * 10**6))).time().isoformat()
    if isinstance(value, int | Fraction) and type in SCALES:
        number = EXACT.divide(Decimal(value.numerator), value.denominator * SCALES[type])
        return render_constant(Type.SHARES if type is Type.LOTS else type, plain(number), currency)
    return str(value)
