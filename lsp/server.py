"""Serves the Language Server Protocol: keeps the open files, publishes diagnostics and answers requests."""

import asyncio
import os
from importlib.metadata import version
from typing import Any

from lsprotocol import types
from pygls import uris
from pygls.exceptions import JsonRpcException
from pygls.lsp.server import LanguageServer

from ..dsl.diagnostics import Diagnostic, SourceSpan
from ..dsl.formatter import format_text
from ..dsl.loader import Compiled
from ..dsl.sources import unix_lines
from ..engine.errors import InputError
from ..engine.rulebook.vocabulary import FIELDS
from . import symbols
from .completion import complete
from .fixes import quick_fixes
from .hover import hover, summaries
from .outline import TOKEN_TYPES, outline, semantic_tokens
from .positions import Positions
from .project import Project, warnings_with_proofs

_PAUSE = 0.01
"""Seconds to wait before checking, so that a burst of keys is checked once."""
_COMPLETION_KINDS = {
    "keyword": types.CompletionItemKind.Keyword,
    "field": types.CompletionItemKind.Field,
    "name": types.CompletionItemKind.Constant,
}


class PolicyServer(LanguageServer):
    """Holds the project, and the diagnostics that the editor has been sent."""

    def __init__(self) -> None:
        super().__init__("crossrule", version("crossrule"), types.TextDocumentSyncKind.Full)
        self.project = Project()
        self.published: dict[str, list[Diagnostic]] = {}
        self._uris: dict[str, str] = {}
        self._proofs: dict[str, tuple[Compiled, list[Diagnostic]]] = {}
        self._proving = asyncio.Lock()
        self._timer: asyncio.TimerHandle | None = None

    def path(self, uri: str) -> str:
        """Returns a document's real path. One that was never saved gets a path that no file has."""
        path = os.path.realpath(uris.to_fs_path(uri) or uri.replace("/", "_"))
        self._uris[path] = uri
        return path

    def uri(self, path: str) -> str:
        real = os.path.realpath(path)
        return self._uris.get(real) or uris.from_fs_path(real) or real

    def positions(self, path: str) -> Positions:
        encoding: Any = self.workspace.position_encoding or "utf-16"
        return Positions(self.project.text(path), getattr(encoding, "value", encoding))

    def cursor(self, params: Any) -> tuple[str, int, int]:
        """Returns the file, line and column of a request."""
        path = self.path(params.text_document.uri)
        return path, *self.positions(path).place(params.position)

    def location(self, span: SourceSpan) -> types.Location:
        return types.Location(self.uri(span.file), self.positions(span.file).range(span))

    def check_soon(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = asyncio.get_running_loop().call_later(_PAUSE, self.publish)

    def publish(self) -> None:
        """Checks the policies of all open files, and sends the diagnostics of each file that they read."""
        found: dict[str, dict[Diagnostic, None]] = {path: {} for path in (*self.published, *self.project.open)}
        for entry in dict.fromkeys(entry for path in self.project.open for entry in self.project.entries(path)):
            checked = self.project.check(entry)
            proved, proofs = self._proofs.get(entry, (None, []))
            for diagnostic in proofs if proved and proved is checked.compiled else checked.diagnostics:
                found.setdefault(os.path.realpath(diagnostic.span.file), {})[diagnostic] = None
        for path, diagnostics in found.items():
            positions = self.positions(path)
            number = self.workspace.get_text_document(self.uri(path)).version if path in self.project.open else None
            sent = [_diagnostic(each, positions) for each in diagnostics]
            self.text_document_publish_diagnostics(types.PublishDiagnosticsParams(self.uri(path), sent, number))
        self.published = {path: list(diagnostics) for path, diagnostics in found.items() if diagnostics}

    async def prove(self, path: str) -> None:
        """Adds the prover's warnings, which last until the policy next changes."""
        for entry in self.project.entries(path):
            # Saves wait their turn, and then prove only the latest text.
            async with self._proving:
                compiled = self.project.check(entry).compiled
                if compiled and self._proofs.get(entry, (None, []))[0] is not compiled:
                    self._proofs[entry] = compiled, await asyncio.to_thread(warnings_with_proofs, compiled.bundle)
                    self.check_soon()


def _diagnostic(found: Diagnostic, positions: Positions) -> types.Diagnostic:
    severity = types.DiagnosticSeverity.Error if found.code.is_error else types.DiagnosticSeverity.Warning
    message = f"{found.message}\nhelp: {found.help}"
    return types.Diagnostic(positions.range(found.span), message, severity, str(found.code), source="crossrule")


server = PolicyServer()


@server.feature(types.INITIALIZED)
@server.feature(types.WORKSPACE_DID_CHANGE_WORKSPACE_FOLDERS)
def _folders_changed(*params: object) -> None:
    folders = [uris.to_fs_path(uri) for uri in server.workspace.folders] or [server.workspace.root_path]
    server.project.folders = [folder for folder in folders if folder]
    server.project.forget_disk()


@server.feature(types.TEXT_DOCUMENT_DID_OPEN)
@server.feature(types.TEXT_DOCUMENT_DID_CHANGE)
def _edited(params: types.DidOpenTextDocumentParams | types.DidChangeTextDocumentParams) -> None:
    uri = params.text_document.uri
    server.project.open[server.path(uri)] = unix_lines(server.workspace.get_text_document(uri).source)
    server.check_soon()


@server.feature(types.TEXT_DOCUMENT_DID_SAVE)
async def _saved(params: types.DidSaveTextDocumentParams) -> None:
    _disk_changed(params)
    await server.prove(server.path(params.text_document.uri))


@server.feature(types.TEXT_DOCUMENT_DID_CLOSE)
def _closed(params: types.DidCloseTextDocumentParams) -> None:
    server.project.open.pop(server.path(params.text_document.uri), None)
    _disk_changed(params)


@server.feature(types.WORKSPACE_DID_CHANGE_WATCHED_FILES)
def _disk_changed(params: object) -> None:
    server.project.forget_disk()
    server.check_soon()


@server.feature(types.TEXT_DOCUMENT_CODE_ACTION, types.CodeActionOptions([types.CodeActionKind.QuickFix]))
def _code_actions(params: types.CodeActionParams) -> list[types.CodeAction]:
    uri, project = params.text_document.uri, server.project
    path = server.path(uri)
    positions, lines = server.positions(path), range(params.range.start.line + 1, params.range.end.line + 2)
    found = dict.fromkeys(each for entry in project.entries(path) for each in project.check(entry).diagnostics)
    return [
        types.CodeAction(
            fix.title,
            types.CodeActionKind.QuickFix,
            [_diagnostic(diagnostic, positions)],
            edit=types.WorkspaceEdit({uri: [types.TextEdit(positions.range(fix.span), fix.text)]}),
        )
        for diagnostic in found
        if os.path.realpath(diagnostic.span.file) == path and diagnostic.span.line in lines
        for fix in quick_fixes(diagnostic, project.text(path))
    ]


@server.feature(types.TEXT_DOCUMENT_COMPLETION, types.CompletionOptions(trigger_characters=["."]))
def _completion(params: types.CompletionParams) -> list[types.CompletionItem]:
    path, line, column = server.cursor(params)
    start, suggestions, policy = complete(server.project, path, line, column)
    replaced = server.positions(path).range(SourceSpan(path, line, start, column - start))
    declared = summaries(policy) if policy else {}
    return [
        types.CompletionItem(
            text,
            kind=_COMPLETION_KINDS[kind],
            detail=f"{FIELDS[text].meaning} ({FIELDS[text].type})"
            if text in FIELDS
            else None
            if kind == "keyword"
            else declared.get(text.rpartition(".")[2]),
            text_edit=types.TextEdit(replaced, text),
        )
        for text, kind in suggestions
    ]


@server.feature(types.TEXT_DOCUMENT_HOVER)
def _hover(params: types.HoverParams) -> types.Hover | None:
    text = hover(server.project, *server.cursor(params))
    return types.Hover(types.MarkupContent(types.MarkupKind.Markdown, text)) if text else None


@server.feature(types.TEXT_DOCUMENT_DEFINITION)
def _definition(params: types.DefinitionParams) -> list[types.Location]:
    path, line, column = server.cursor(params)
    if file := symbols.linked_file(server.project, path, line):
        return [server.location(SourceSpan(file, 1, 1, 0))]
    symbol = symbols.symbol_at(server.project, path, line, column)
    return [server.location(each.span) for each in symbols.declarations(server.project, symbol)] if symbol else []


@server.feature(types.TEXT_DOCUMENT_REFERENCES)
def _references(params: types.ReferenceParams) -> list[types.Location]:
    server.project.forget_disk()
    symbol = symbols.symbol_at(server.project, *server.cursor(params))
    found = symbols.references(server.project, symbol) if symbol else []
    return [server.location(each.span) for each in found if params.context.include_declaration or not each.declares]


@server.feature(types.TEXT_DOCUMENT_PREPARE_RENAME)
def _prepare_rename(params: types.PrepareRenameParams) -> types.Range | None:
    symbol = symbols.symbol_at(server.project, *server.cursor(params))
    return server.location(symbol.span).range if symbol else None


@server.feature(types.TEXT_DOCUMENT_RENAME)
def _rename(params: types.RenameParams) -> types.WorkspaceEdit | None:
    server.project.forget_disk()
    symbol = symbols.symbol_at(server.project, *server.cursor(params))
    if symbol is None:
        return None
    try:
        mentions = symbols.rename(server.project, symbol, params.new_name)
    except InputError as error:
        raise JsonRpcException(f"Cannot rename: {error}", types.LSPErrorCodes.RequestFailed.value) from None
    edits: dict[str, list[types.TextEdit]] = {}
    for place in (server.location(each.span) for each in mentions):
        edits.setdefault(place.uri, []).append(types.TextEdit(place.range, params.new_name))
    return types.WorkspaceEdit(edits)


@server.feature(types.TEXT_DOCUMENT_DOCUMENT_SYMBOL)
def _outline(params: types.DocumentSymbolParams) -> list[types.DocumentSymbol]:
    path = server.path(params.text_document.uri)
    return outline(server.project.text(path), path, server.positions(path))


@server.feature(types.TEXT_DOCUMENT_FORMATTING)
def _format(params: types.DocumentFormattingParams) -> list[types.TextEdit]:
    path = server.path(params.text_document.uri)
    text, positions = server.project.text(path), server.positions(path)
    try:
        formatted = format_text(text, path)
    except InputError:  # The diagnostics say why.
        return []
    return [] if formatted == text else [types.TextEdit(positions.whole_lines(1, len(positions.lines)), formatted)]


@server.feature(types.TEXT_DOCUMENT_SEMANTIC_TOKENS_FULL, types.SemanticTokensLegend(list(TOKEN_TYPES.values()), []))
def _colours(params: types.SemanticTokensParams) -> types.SemanticTokens:
    return types.SemanticTokens(semantic_tokens(server.positions(server.path(params.text_document.uri))))
