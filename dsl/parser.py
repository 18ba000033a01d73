"""Parses a file into blocks and rules, attaching each note to the statement that it follows."""

from collections import deque

from ..formats.spelling import closest
from .diagnostics import Code, DiagnosticCollector, Problem, SourceSpan
from .lalr import blocks
from .spelling import INVALID, mended_tokens, span_of
from .statements import parse_statement
from .syntax import NOTES, Date, DateRange, Statement
from .tokens import Token, split_statements

MAX_LINE_LENGTH = 4_000
# Blocks of rules: a statement there is either the start of a rule or one of its parts.
RULE_BLOCKS = ("validate", "guarantee")
RULE_STARTS = ("rule", "remove")
ROW_STARTS = {**dict.fromkeys(RULE_BLOCKS, RULE_STARTS), "clauses": ("clause", "remove")}
"""For each block whose rows may take several lines, the kinds of statement that start a row."""
_FIRST_LINES = {"rule": 'rule NAME "title"', "clause": '"NUMBER" "title"'}


def parse(text: str, file: str, report: DiagnosticCollector) -> Statement:
    """Returns a statement of kind `file`, whose body is all that could be read."""
    whole = Statement("file", SourceSpan(file, 1, 1, 1), [])
    for number, line in enumerate(text.split("\n"), 1):
        if len(line) > MAX_LINE_LENGTH:
            help = f"a line has at most {MAX_LINE_LENGTH:,} characters"
            report.add(Code.TOO_LARGE, SourceSpan(file, number, 1, len(line)), "this line is too long", help)
            whole.damaged = True
    if not whole.damaged:
        _Parser(text, file, report).fill(whole)
    return whole


class _Parser:
    def __init__(self, text: str, file: str, report: DiagnosticCollector) -> None:
        self._file, self._report = file, report
        self._lines = deque(split_statements(mended_tokens(text, file, report)))

    def fill(self, whole: Statement) -> None:
        while self._lines:
            line = self._lines.popleft()
            if line[0].text in ("{", "}"):
                self._stray_brace(line[0], whole)
            elif (statements := self._read(line, whole)) is None:
                self._unread_block(line, whole)
            else:
                self._gather(statements, whole)
                if statements[0].kind in blocks():
                    self._fill_block(statements[0])
        self._settle(whole)

    def _fill_block(self, block: Statement) -> None:
        while self._lines and self._lines[0][0].text in NOTES:
            self._gather(self._read(self._lines.popleft(), block, "file") or [], block)
        opened = self._take("{")
        if not opened:
            self._report.add(Code.SYNTAX, block.span, "this block has no `{`", "put `{` at the end of the line")
        while self._lines and not self._next_is("}") and not self._at_top_level(block):
            line = self._lines.popleft()
            if line[0].text == "{":
                self._stray_brace(line[0], block)
            else:
                self._gather(self._read(line, block) or [], block)
        if not self._take("}") and opened:
            block.damaged = True
            self._report.add(Code.UNCLOSED, block.span, "this block is never closed", "add `}` after its last line")
        self._settle(block)

    def _at_top_level(self, block: Statement) -> bool:
        """Whether the next statement belongs outside any block, which shows that a `}` is missing."""
        line = self._lines[0]
        opens = len(self._lines) > 1 and self._lines[1][0].text == "{"
        if not opens and line[0].text not in ("limit", "include", "define", "total", "rate"):
            return False
        return self._parses(line, "file") and (opens or not self._parses(line, block.kind))

    def _parses(self, line: list[Token], kind: str) -> bool:
        try:
            parse_statement(line, kind, self._file)
        except Problem:
            return False
        return True

    def _read(self, line: list[Token], block: Statement, kind: str | None = None) -> list[Statement] | None:
        if all(token.kind != INVALID for token in line):
            try:
                return parse_statement(line, kind or block.kind, self._file)
            except Problem as problem:
                self._report.add(*problem.args)
        self._report.doubtful.update(token.text for token in line)
        block.damaged = True
        if block.kind in RULE_BLOCKS:
            if closest(line[0].text, ["rule"]) or not block.body:
                block.body.append(Statement("rule", span_of(line[0], self._file), []))
            block.body[-1].damaged = True
        return None

    def _unread_block(self, header: list[Token], whole: Statement) -> None:
        """Reports the mistakes in the body of a block whose first line is wrong, if its kind is clear."""
        if not self._next_is("{"):
            return
        if kind := closest(header[0].text, set(blocks()) - {"file"}):
            body = Statement(kind, span_of(header[0], self._file), [])
            start = list(self._lines)
            self._fill_block(body)
            self._report.doubtful.update(t.text for line in start[: len(start) - len(self._lines)] for t in line)
        else:
            self._skip_block()

    def _stray_brace(self, brace: Token, block: Statement) -> None:
        if brace.text == "}":
            self._report.add(Code.SYNTAX, span_of(brace, self._file), "this `}` closes nothing", "delete it")
            return
        help = "the statement before it takes no braces"
        self._report.add(Code.SYNTAX, span_of(brace, self._file), "did not expect `{` here", help)
        self._skip_block()
        block.damaged = True
        for last in block.body[-1:]:
            last.damaged = True

    def _skip_block(self) -> None:
        while self._lines and not self._take("}"):
            self._report.doubtful.update(token.text for token in self._lines.popleft())

    def _next_is(self, brace: str) -> bool:
        return bool(self._lines) and self._lines[0][0].text == brace

    def _take(self, brace: str) -> bool:
        return self._next_is(brace) and bool(self._lines.popleft())

    def _gather(self, statements: list[Statement], block: Statement) -> None:
        for statement in statements:
            if statement.kind in NOTES:
                (block.body[-1] if block.body else block).notes.append(statement)
            elif block.kind not in ROW_STARTS or statement.kind in ROW_STARTS[block.kind]:
                block.body.append(statement)
            elif block.body:
                block.body[-1].parts.append(statement)
            elif not block.damaged:
                row = ROW_STARTS[block.kind][0]
                help = f"start the {row} with: {_FIRST_LINES[row]}"
                self._report.add(Code.MISPLACED, statement.span, f"this belongs to no {row}", help)

    def _settle(self, block: Statement) -> None:
        for statement in block.body:
            statement.period = self._period(statement)

    def _period(self, statement: Statement) -> DateRange:
        given: dict[str, Statement] = {}
        for phrase in statement.all(Statement):
            if phrase.kind in DateRange._fields and given.setdefault(phrase.kind, phrase) is not phrase:
                self._report.duplicate(phrase.span, "this date", given[phrase.kind].span)
        period = DateRange(**{kind: phrase.one(Date).value for kind, phrase in given.items()})
        if period.since > period.until:
            message = f"this version ends on {period.until}, before it starts on {period.since}"
            self._report.add(
                Code.BAD_VALUE, given["until"].span, message, "`from` is its first day and `until` its last"
            )
            return DateRange(period.until, period.since)
        return period
