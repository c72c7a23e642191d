# Each target makes the virtual environment that it needs.
PYTHON ?= python3
# uv installs no bytecode. Python must save its own, or every process of the tests compiles all that it imports.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: compare test docs warm lint floors oldest results figures

compare: .venv/ready
	.venv/bin/qhft compare

test: .venv-dev/ready
	.venv-dev/bin/pytest -q -n 2 --dist worksteal

docs: .venv-dev/ready
	.venv-dev/bin/python tools/reference.py
	.venv-dev/bin/mkdocs build --strict

# Fills the cache of compiled code, so that the processes of the tests do not each compile it.
warm: .venv-dev/ready
	.venv-dev/bin/qhft compare --code steane --p 1e-3 --shots 1e3 --workers 1 --out build/warm > /dev/null

lint: .venv-dev/ready
	.venv-dev/bin/ruff check .
	.venv-dev/bin/ruff format --check qhft tests experiments tools
	.venv-dev/bin/mypy
	.venv-dev/bin/lint-imports --no-cache

# The declared minimum versions, pinned. `floors` resolves them together, and `oldest` runs the tests on them.
FLOORS = $(shell sed -n '/^dependencies/,/^dev/p' pyproject.toml | grep -o '[][a-z0-9-]*>=[0-9.]*' | sed 's/>=/==/')

floors: .venv-dev/ready
	.venv-dev/bin/pip install --quiet --dry-run --ignore-installed $(FLOORS)

oldest:
	$(PYTHON) -m venv .venv-oldest
	.venv-oldest/bin/pip install --quiet --editable ".[dev]" $(FLOORS)
	.venv-oldest/bin/pytest -q -n 2 --dist worksteal

# It needs Tesseract, which only the larger environment has.
results: .venv-dev/ready
	.venv-dev/bin/python experiments/remake.py
	.venv-dev/bin/python tools/notebook_figures.py

figures: .venv/ready
	.venv/bin/python experiments/remake.py --draw-only

.venv/ready: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/pip install --quiet --editable .
	touch $@

# uv is several times faster than pip, but does not read pip's settings, such as a mirror.
.venv-dev/ready: pyproject.toml
	$(PYTHON) -m venv .venv-dev
	.venv-dev/bin/pip install --quiet uv
	.venv-dev/bin/uv pip install --quiet --python .venv-dev --editable ".[dev]" \
		|| .venv-dev/bin/pip install --quiet --editable ".[dev]"
	touch $@
