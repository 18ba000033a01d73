"""A whole policy: which blocks it needs, and the order in which they are checked."""

from ...engine.rulebook.model import Policy, Pools, Priority, Validation
from ..diagnostics import Code, Report
from ..syntax import ALWAYS, Statement, Word
from .clauses import clause, missing, single
from .hours import check_crossing, check_timetable
from .limits import Limits
from .matching import check_pricing, check_priority
from .names import Names
from .routing import check_indicators, check_pools
from .rules import SCOPES, check_rules
from .ticks import check_ticks
from .tiers import check_matrix, check_tiers
from .venue import check_instrument_list, check_venue, label
from .versions import extent, versions


def check_policy(policy: Statement, report: Report) -> Policy:
    """What is returned means something only if the report has no error."""

    def optional(kind: str) -> Statement | None:
        return single(policy.rows(kind), report, f"`{kind.replace('_', ' ')}`")

    def needed(kind: str) -> Statement:
        """A block that is absent is reported once, and then checked as an empty one of which nothing is asked."""
        if block := optional(kind):
            return block
        missing(policy, f"{kind} {{ ... }}", report)
        return Statement(kind, policy.span, [], damaged=True)

    place, pools, matrix = needed("venue"), optional("pools"), optional("matrix")
    venue = check_venue(place, [row.name for row in pools.body] if pools else [], report)
    crossing = check_crossing(needed("crossing"), report)
    timetables = versions(policy.rows("sessions"), report)
    _check_needs(policy, place, timetables, report)
    ticks = check_ticks(policy.rows("ticks"), report)
    indicators = check_indicators(needed("indicators"), report)
    tiers = check_tiers(needed("tiers"), report)
    codes = [tier.code for tier in tiers.rows]

    names = Names(report, venue.currency, codes, matrix is not None)
    trading = extent(policy.rows("sessions")) if timetables else ALWAYS
    limits = Limits(policy.rows("limit"), names, trading)
    rules = _rule_blocks(policy, limits)
    pricing = check_pricing(needed("pricing"), limits)
    priority = check_priority(block, limits) if (block := optional("priority")) else Priority()
    listed = optional("instrument_list")
    return Policy(
        name=label(policy.one(Word), report),
        title=policy.text or policy.name,
        venue=venue,
        limits=limits.finish(),
        timetables=tuple(check_timetable(b, crossing, report) for key in sorted(timetables) for b in timetables[key]),
        crossing=crossing,
        ticks=ticks,
        indicators=indicators,
        tiers=tiers,
        matrix=check_matrix(matrix, codes, report) if matrix and codes else None,
        pricing=pricing,
        priority=priority,
        order_rules=rules.get("order", Validation()),
        cross_rules=rules.get("cross", Validation()),
        pools=check_pools(pools, indicators, venue.exchanges, report) if pools else Pools(),
        instrument_list=check_instrument_list(listed, [t.name for t in ticks], report) if listed else None,
        **clause(policy),
    )


def _check_needs(policy: Statement, venue: Statement, timetables: dict[str, list[Statement]], report: Report) -> None:
    if "" not in timetables:
        missing(policy, "sessions { ... }", report)
    if not policy.rows("ticks"):
        missing(policy, "ticks NAME { ... }", report)
    if not venue.rows("cross_code"):
        missing(venue, "mark crosses as CODE", report)
    if "half_day" not in timetables and not policy.damaged:
        for row in venue.rows("half_days"):
            report.add(Code.MISSING, row.span, "a half day has no hours of its own", "add `sessions on half_day { ... }`")


def _rule_blocks(policy: Statement, limits: Limits) -> dict[str, Validation]:
    found = {}
    for block in policy.rows("validate"):
        if block.name in SCOPES:
            found[block.name] = check_rules(block, limits)
        else:
            limits.report.doubtful.discard(block.name)
            limits.report.unknown(block.one(Word).span, "kind of rule", block.name, SCOPES)
    return found
