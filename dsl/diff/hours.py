"""Compares sessions, crossing windows and trading days."""

from collections.abc import Iterator

from ...engine.rulebook.model import Policy, Session, Timetable
from ...formats.display import listed
from ..prose.text import Hours, clock, hours, order_hours, window
from .change import Change, effect, paired, valued_rows


def sessions(old: Policy, new: Policy) -> Iterator[Change]:
    for before, after in paired(old.timetables, new.timetables, lambda table: table.half_day):
        half_day = any(table and table.half_day for table in (before, after))
        if half_day and not (before and after):
            summary = "half days now have their own hours" if after else "nothing now crosses on a half day"
            yield Change(summary, (after or before or new).at, "added" if after else "removed")
            before, after = before or _without_hours(old), after or _without_hours(new)
        for change in _timetable(before or Timetable(sessions=()), after or Timetable(sessions=()), old, new):
            yield change._replace(summary=f"half days: {change.summary}") if half_day else change


def _without_hours(policy: Policy) -> Timetable | None:
    """What a half day has in a policy that gives it no hours: a full day's sessions, with no crossing."""
    for table in (table for table in policy.timetables if not table.half_day):
        sessions = tuple(session.model_copy(update={"crossing": False}) for session in table.sessions)
        return table.model_copy(update={"sessions": sessions})
    return None


def _timetable(before: Timetable, after: Timetable, old: Policy, new: Policy) -> Iterator[Change]:
    yield from _windows(_windows_of(before, old), _windows_of(after, new), old.venue.timezone == new.venue.timezone)
    rows = ([(session.name, _described(session), session) for session in table.sessions] for table in (before, after))
    yield from (change for _, change in valued_rows("session", *rows))
    taken = ([(row.exchange, order_hours(row), row) for row in table.order_hours] for table in (before, after))
    yield from (change for _, change in valued_rows("order hours of", *taken))
    if before.expiry != after.expiry:
        expiries = ("never" if table.expiry is None else clock(table.expiry) for table in (before, after))
        yield Change(f"orders expire: {' → '.join(expiries)}", after.at)


def _described(session: Session) -> str:
    where = f" at {listed(session.no_cancel_at)}" if session.no_cancel_at else ""
    return f"{hours(session)}{' crossing' * session.crossing}{' without cancels' * session.no_cancel}{where}"


def _windows_of(table: Timetable, policy: Policy) -> dict[Hours, Session]:
    return {window(session, policy.crossing): session for session in table.sessions if session.crossing}


def _windows(old: dict[Hours, Session], new: dict[Hours, Session], same_zone: bool) -> Iterator[Change]:
    gone = {session.name: span for span, session in old.items() if span not in new}
    for span, session in new.items():
        if span in old:
            continue
        looser = same_zone and not any(span.start < each.end and each.start < span.end for each in old)
        if was := gone.pop(session.name, None):
            way = effect(span.within(was), was.within(span)) if same_zone else None
            yield Change(f"crossing window {was} → {span}", session.at, effect=way, remark=session.name)
        else:
            yield Change(f"new crossing window {span}", session.at, "added", effect(False, looser), session.name)
    for name, span in gone.items():
        tighter = same_zone and not any(span.start < each.end and each.start < span.end for each in new)
        yield Change(f"crossing window {span} removed", old[span].at, "removed", effect(tighter, False), name)


def special_days(old: Policy, new: Policy) -> Iterator[Change]:
    for what, before, after in (
        ("closed", old.venue.closed_days, new.venue.closed_days),
        ("a half day", old.venue.half_days, new.venue.half_days),
    ):
        for day in sorted(set(after) - set(before)):
            yield Change(f"{day} is now declared {what}", new.venue.at, "added", effect(what == "closed", False))
        for day in sorted(set(before) - set(after)):
            yield Change(f"{day} is no longer declared {what}", old.venue.at, "removed")
