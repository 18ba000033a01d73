"""Checks a whole policy: that it has the blocks it needs, and each block in turn."""

from typing import Any

from ...engine.rulebook.model import GUARANTEE_FIELDS, RULE_FIELDS, Crossing, Policy, VenueSpec
from ..diagnostics import Code, DiagnosticCollector
from ..syntax import ALWAYS, Statement, Word, names_in
from .attributes import check_attributes
from .clauses import check_acknowledgements, clause, distinct, extent, missing, single, versions
from .combinations import check_combinations
from .conditions import Conditions, LimitChecker
from .definitions import check_definitions
from .hours import check_crossing, check_timetable
from .listing import check_instrument_list, check_symbols
from .matching import check_cross_marks, check_pricing, check_priority, check_ticks
from .minimums import check_conditionals, check_minimums
from .names import Names
from .procedures import check_cooling_offs, check_kinds, check_methods
from .routing import check_indicators, check_own_offsets, check_pools
from .rules import check_rules
from .source_clauses import check_source_clauses
from .tables import check_tables
from .tiers import check_matrix, check_tiers
from .venue import check_rates, check_venue, label

_OF_A_BOOK = (
    "crossing",
    "ticks",
    "indicators",
    "tiers",
    "matrix",
    "pricing",
    "priority",
    "pools",
    "minimums",
    "conditionals",
)


def check_policy(policy: Statement, report: DiagnosticCollector) -> Policy:
    """Builds the model, which is valid only if the report has no error."""
    return _Checker(policy, report).check()


class _Checker:
    def __init__(self, policy: Statement, report: DiagnosticCollector) -> None:
        self.policy, self.report = policy, report
        self.fields: dict[str, Any] = {}
        validated = {block.name for block in policy.rows("validate")}
        has_procedures = policy.rows("methods") or validated & {"special_cross", "procedure"}
        self.has_book = not has_procedures or bool(
            policy.rows(*_OF_A_BOOK) or validated & {"every order", "order", "cross"}
        )

    def check(self) -> Policy:
        policy, report = self.policy, self.report
        pools = [row.name for block in policy.rows("pools") for row in block.body]
        venue = check_venue(venue_block := self.needed("venue"), pools, self.has_book, report)
        names = Names(report, venue.currency, has_matrix=bool(policy.rows("matrix")), pools=pools)
        names.has_book, names.has_stocks = self.has_book, self.has_book or not policy.rows("kinds")
        if self.has_book:
            self.book(venue_block, venue, names)
        self.hours(venue_block, venue)
        if attributes := self.optional("attributes"):
            offsets = {path.removeprefix("order.") for path in names_in(policy.rows("indicators"))}
            self.fields["attributes"] = check_attributes(attributes, venue.indicator_tag, offsets, names)
        check_own_offsets(policy.rows("indicators"), names)
        if listed := self.optional("instrument_list"):
            own = [name for subject, name in names.attributes if subject == "instrument"]
            self.fields["instrument_list"] = check_instrument_list(listed, self.names_of("ticks"), own, report)
        if symbols := self.optional("symbols"):
            self.fields["symbols"] = check_symbols(symbols, report)
        if clauses := self.optional("clauses"):
            self.fields["clauses"] = check_source_clauses(clauses, report)
        names.tables = check_tables(policy.rows("table"), venue.currency, report)
        self.procedures(names)

        declared = self.declared()
        limits = LimitChecker(
            policy.rows("limit"), names, extent(days) if (days := policy.rows("sessions")) else ALWAYS
        )
        conditions = Conditions(names, limits)
        self.fields["definitions"] = check_definitions(policy.rows("term", "define", "total"), conditions)
        marks = check_cross_marks(venue_block.rows("cross_mark"), conditions)
        self.rules(conditions)
        if self.has_book:
            self.matching(conditions)
        self.warn_of_unused(declared, conditions)
        check_acknowledgements(policy, report)
        checked = Policy(
            name=label(policy.one(Word), report),
            title=policy.text or policy.name,
            venue=venue.model_copy(update={"cross_marks": marks}),
            totals=tuple(filter(None, names.totals.values())),
            rates=check_rates(policy.rows("rate"), venue.currency, report),
            limits=limits.finish(),
            tables=tuple(table for found in names.tables.values() for table in found),
            **self.fields,
            **clause(policy),
        )
        if not report.errors:
            check_combinations(checked, policy, report)
        return checked

    def optional(self, kind: str) -> Statement | None:
        return single(self.policy.rows(kind), self.report, f"`{kind.replace('_', ' ')}`")

    def needed(self, kind: str) -> Statement:
        """Returns a required block. An absent one is reported once, and an empty block stands in for it."""
        if block := self.optional(kind):
            return block
        missing(self.policy, f"{kind} {{ ... }}", self.report)
        return Statement(kind, self.policy.span, [], damaged=True)

    def names_of(self, kind: str) -> list[str]:
        return [statement.name for statement in self.policy.rows(kind)]

    def hours(self, venue_block: Statement, venue: VenueSpec) -> None:
        """Checks the timetables, which a venue with no book may do without."""
        policy, report = self.policy, self.report
        crossing, hours = self.fields.get("crossing") or Crossing(), versions(policy.rows("sessions"), report)
        if not (hours or self.has_book):
            return
        blocks = (block for key in sorted(hours) for block in hours[key])
        self.fields["timetables"] = tuple(check_timetable(each, crossing, venue.exchanges, report) for each in blocks)
        if "" not in hours:
            missing(policy, "sessions { ... }", report)
        if "half_day" not in hours and not policy.damaged:
            for row in venue_block.rows("half_days"):
                help = "add `sessions on half_day { ... }`"
                report.add(Code.MISSING, row.span, "a half day has no hours of its own", help)

    def book(self, venue_block: Statement, venue: VenueSpec, names: Names) -> None:
        policy, report, fields = self.policy, self.report, self.fields
        fields["crossing"] = check_crossing(self.needed("crossing"), report)
        if not venue_block.rows("cross_code"):
            missing(venue_block, "mark crosses as CODE", report)
        if not policy.rows("ticks"):
            missing(policy, "ticks NAME { ... }", report)
        fields["ticks"] = check_ticks(policy.rows("ticks"), report)
        indicators = fields["indicators"] = check_indicators(self.needed("indicators"), report)
        tiers = fields["tiers"] = check_tiers(self.needed("tiers"), report)
        names.tiers = [tier.code for tier in tiers.rows]
        if (matrix := self.optional("matrix")) and names.tiers:
            fields["matrix"] = check_matrix(matrix, names.tiers, report)
        if pools := self.optional("pools"):
            fields["pools"] = check_pools(pools, indicators, venue.exchanges, report)

    def matching(self, conditions: Conditions) -> None:
        fields = self.fields
        sessions = {each.name for table in fields["timetables"] for each in table.sessions if each.crossing}
        has_auctions = fields["crossing"].auction is not None
        fields["pricing"] = check_pricing(self.needed("pricing"), sessions, has_auctions, conditions)
        checks = {"priority": check_priority, "minimums": check_minimums, "conditionals": check_conditionals}
        for kind, check in checks.items():
            if block := self.optional(kind):
                fields[kind] = check(block, conditions)

    def procedures(self, names: Names) -> None:
        if kinds := self.optional("kinds"):
            self.fields["kinds"] = check_kinds(kinds, names.tables, self.report)
            names.kinds = [row.name for row in kinds.body]
        if methods := self.optional("methods"):
            self.fields["methods"] = check_methods(methods, self.report)
            names.methods = [row.name for row in methods.body]
        elif any(block.name == "procedure" and block.body for block in self.policy.rows("validate")):
            missing(self.policy, "methods { ... }", self.report)
        if cooling := self.optional("cooling_off"):
            self.fields["cooling_offs"] = check_cooling_offs(cooling, names.methods, self.report)
            names.cooling_offs = [row.name for row in cooling.body]

    def declared(self) -> list[tuple[str, Statement]]:
        """Lists the declarations that a condition may name, each with its `op`, and reports shared names."""
        rows = self.policy.rows
        groups = {
            "limit": rows("limit"),
            "table": rows("table"),
            "definition": rows("term", "define"),
            "total": rows("total"),
            "cooling_off": [row for block in rows("cooling_off") for row in block.body],
        }
        found = [(op, row) for op, group in groups.items() for row in {row.name: row for row in group[::-1]}.values()]
        distinct((row for _, row in found), lambda row: row.name, "the name", self.report)
        return found

    def rules(self, conditions: Conditions) -> None:
        for block in (*self.policy.rows("validate"), *self.policy.rows("guarantee")):
            fields = RULE_FIELDS if block.kind == "validate" else GUARANTEE_FIELDS
            if block.name in fields:
                self.fields[fields[block.name]] = check_rules(block, conditions)
            else:
                self.report.doubtful.discard(block.name)
                self.report.unknown(block.one(Word).span, "kind of rule", block.name, fields)
                conditions.all_checked = False

    def warn_of_unused(self, declared: list[tuple[str, Statement]], conditions: Conditions) -> None:
        if not conditions.all_checked:
            return
        kinds = self.fields["kinds"].rows if "kinds" in self.fields else ()
        used = conditions.used | {("table", table) for kind in kinds for table in kind.listed_in.values()}
        for op, statement in declared:
            if (op, statement.name) not in used and statement.name not in self.report.doubtful:
                message = f"{op.replace('_', '-')} `{statement.name}` is never used"
                self.report.add(Code.UNUSED, statement.span, message, "it has no effect until a rule names it")
        steps = (step for block in self.policy.rows("methods") for row in block.body for step in row.all(Statement))
        for step in steps:
            if step.kind == "wait" and ("field", "step.wait") not in used and "wait" not in self.report.doubtful:
                help = "add a rule to `validate procedure`: require step.wait is over"
                self.report.add(Code.UNUSED, step.span, "no rule enforces this wait", help)
