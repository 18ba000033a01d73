// Starts `crossrule lsp` for policy files, and again whenever its path is changed.

const { window, workspace } = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

let client;

async function start(fileEvents) {
  const command = workspace.getConfiguration("crossrule").get("path");
  const options = { documentSelector: [{ language: "crossrule" }], synchronize: { fileEvents } };
  client = new LanguageClient("crossrule", "crossrule", { command, args: ["lsp"] }, options);
  try {
    await client.start();
  } catch {
    window.showErrorMessage(`Cannot run "${command} lsp". Set crossrule.path to the crossrule command.`);
  }
}

async function stop() {
  if (client?.isRunning()) await client.stop();
}

exports.activate = async (context) => {
  const files = workspace.createFileSystemWatcher("**/*.policy");
  const restart = workspace.onDidChangeConfiguration(async (change) => {
    if (change.affectsConfiguration("crossrule.path")) {
      await stop();
      await start(files);
    }
  });
  context.subscriptions.push(files, restart);
  await start(files);
};

exports.deactivate = stop;
