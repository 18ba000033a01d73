PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint slow-days proof-search simulate bench vsix clean

demo: .venv/.base
	@$(BIN)/crossrule demo

test: .venv/.test
	$(BIN)/pytest -n auto --dist loadfile

lint: .venv/.test .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@# mypy and import-linter need to see the folders under their installed name.
	@mkdir -p build/types && ln -sfn ../.. build/types/crossrule
	$(BIN)/mypy
	PYTHONPATH=build/types $(BIN)/lint-imports

slow-days: .venv/.test
	$(BIN)/python -m tests.engine.matching.twice 10000
	$(BIN)/python -m tests.engine.matching.planted

POLICIES ?= 5000
proof-search: .venv/.test
	$(BIN)/python -m tests.analysis.proof.search $(POLICIES)

SEEDS ?= 2000
simulate: .venv/.base
	$(BIN)/python -m tests.simulation --seeds $(SEEDS)

bench: .venv/.bench
	$(BIN)/python benchmarks/run.py
	$(BIN)/python benchmarks/fix.py
	$(BIN)/python benchmarks/console.py
	$(BIN)/python benchmarks/audit.py
	$(BIN)/python benchmarks/output_formats.py
	$(BIN)/python benchmarks/operations.py
	$(BIN)/python benchmarks/editor.py
	$(BIN)/python benchmarks/scaling.py
	$(BIN)/python benchmarks/mechanisms.py

vsix: .venv/.base
	$(BIN)/python editors/vscode/generate.py
	mkdir -p dist && cd editors/vscode && npm install --no-audit --no-fund && npm run package

clean:
	rm -rf .venv build dist *.egg-info

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "crossrule needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

.venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $@ .venv/.base
