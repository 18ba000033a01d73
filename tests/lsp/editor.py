"""An editor that talks to a real `crossrule lsp` process through pygls's protocol client."""

import asyncio
import sys
from pathlib import Path

from lsprotocol import types
from pygls import uris
from pygls.lsp.client import LanguageClient

COMMAND = [sys.executable, "-P", "-c", "from crossrule.cli.main import main; main()", "lsp"]
CURSOR = "‸"


def units(text):
    return len(text.encode("utf-16-le")) // 2


class Editor:
    def __init__(self, folder):
        self.loop, self.client = asyncio.new_event_loop(), LanguageClient("test", "1")
        self.texts, self.versions, self.published = {}, {}, {}
        self.folder, self.failures = folder, []

        @self.client.feature(types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)
        def published(params):
            self.published[params.uri] = params

        @self.client.feature(types.WINDOW_SHOW_MESSAGE)
        def failed(params):
            self.failures.append(params.message)

        self.run(self.client.start_io(*COMMAND))
        self.ask("initialize", types.InitializeParams(types.ClientCapabilities(), root_uri=folder.as_uri()))
        self.client.initialized(types.InitializedParams())

    def run(self, work):
        return self.loop.run_until_complete(asyncio.wait_for(work, 120))

    def ask(self, method, params):
        return self.run(getattr(self.client, f"{method}_async")(params))

    def stop(self):
        self.ask("shutdown", None)
        self.client.exit(None)
        self.run(self.client.stop())
        self.loop.close()
        assert self.failures == [], self.failures

    def uri(self, name):
        return (self.folder / name).as_uri()

    def document(self, name):
        return types.TextDocumentIdentifier(self.uri(name))

    def type(self, name, text):
        """Replaces a file's unsaved text, and returns the position of the cursor mark in it."""
        before, uri = text.partition(CURSOR)[0].split("\n"), self.uri(name)
        text, opened = text.replace(CURSOR, ""), uri in self.texts
        self.texts[uri], self.versions[uri] = text, self.versions.get(uri, 0) + 1
        if opened:
            document = types.VersionedTextDocumentIdentifier(version=self.versions[uri], uri=uri)
            change = types.TextDocumentContentChangeWholeDocument(text)
            self.client.text_document_did_change(types.DidChangeTextDocumentParams(document, [change]))
        else:
            item = types.TextDocumentItem(uri, "crossrule", self.versions[uri], text)
            self.client.text_document_did_open(types.DidOpenTextDocumentParams(item))
        return {"text_document": self.document(name), "position": types.Position(len(before) - 1, units(before[-1]))}

    def save(self, name):
        (self.folder / name).write_text(self.texts[self.uri(name)])
        self.client.text_document_did_save(types.DidSaveTextDocumentParams(self.document(name)))

    def close_all(self):
        for uri in self.texts:
            self.client.text_document_did_close(types.DidCloseTextDocumentParams(types.TextDocumentIdentifier(uri)))
        self.texts = {}

    def diagnostics(self, name, until=lambda found: True):
        """Waits for the diagnostics of a file's present text."""
        uri = self.uri(name)

        async def arrived():
            version = self.versions[uri] if uri in self.texts else None
            while not ((last := self.published.get(uri)) and last.version == version and until(last.diagnostics)):
                await asyncio.sleep(0.001)
            return list(last.diagnostics)

        return self.run(arrived())

    def text(self, uri):
        return self.texts.get(uri) or Path(uris.to_fs_path(uri)).read_text()

    def offset(self, uri, position):
        lines = self.text(uri).split("\n")
        before = lines[position.line].encode("utf-16-le")[: 2 * position.character].decode("utf-16-le")
        return sum(len(line) + 1 for line in lines[: position.line]) + len(before)

    def selected(self, uri, range):
        return self.text(uri)[self.offset(uri, range.start) : self.offset(uri, range.end)]

    def edited(self, uri, edits):
        text = self.text(uri)
        for edit in sorted(edits, key=lambda edit: -self.offset(uri, edit.range.start)):
            text = text[: self.offset(uri, edit.range.start)] + edit.new_text + text[self.offset(uri, edit.range.end) :]
        return text
