PYTHON ?= python3
CORES ?= all
BIN := .venv/bin

.PHONY: run install test test-slow test-slurm test-install test-oldest lint benchmark

run: install
	$(BIN)/snakemake --cores $(CORES)

install: .venv/installed

.venv/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "parasweep needs Python 3.11 or later. Try: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@

# In order, since xdist would leave the slow files, which have few tests, for one core at the end.
test: install
	$(BIN)/pytest --numprocesses auto --dist loadfile --no-loadscope-reorder

test-slow: install
	$(BIN)/pytest -m slow

# Needs root, and Debian's slurmctld, slurmd, slurm-client, munge and iproute2.
test-slurm: install
	tests/slurm/with-slurm $(BIN)/pytest -m slurm tests/slurm

# Installs a wheel and a git URL in new environments, and runs the main job from each. Also adds a
# mechanism to a copy of the package.
test-install: install
	$(BIN)/pytest --numprocesses 2 -m install tests/install

# Runs the tests with each dependency at its lower bound.
test-oldest:
	$(PYTHON) -m venv .venv-oldest
	sed -n '/^dependencies/,/^]/s/ *"\(.*\)>=\([^,"]*\).*/\1==\2/p' pyproject.toml >.venv-oldest/pins
	.venv-oldest/bin/python -m pip install --quiet --constraint .venv-oldest/pins --editable '.[dev]'
	.venv-oldest/bin/pytest -m 'not slurm and not install' --numprocesses auto --dist loadfile --no-loadscope-reorder

lint: install
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/snakefmt --check Snakefile workflow

benchmark: install
	$(BIN)/python -m pip install --quiet --editable '.[benchmark]'
	$(BIN)/python -m benchmarks.kernel
