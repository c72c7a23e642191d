# Each target makes the virtual environment that it needs.
PYTHON ?= python3

.PHONY: compare test lint results figures

compare: .venv/ready
	.venv/bin/qhft compare

test: .venv-dev/ready
	.venv-dev/bin/pytest -q -n 2

lint: .venv-dev/ready
	.venv-dev/bin/ruff check .
	.venv-dev/bin/ruff format --check qhft tests experiments
	.venv-dev/bin/mypy

results: .venv/ready
	.venv/bin/python experiments/remake.py

figures: .venv/ready
	.venv/bin/python experiments/remake.py --draw-only

.venv/ready: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/pip install --quiet --editable .
	touch $@

.venv-dev/ready: pyproject.toml
	$(PYTHON) -m venv .venv-dev
	.venv-dev/bin/pip install --quiet --editable ".[dev]"
	touch $@
