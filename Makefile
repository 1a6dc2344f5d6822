PYTHON ?= python3
CORES ?= all
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: run install explore docs reference pictures tools test test-browser test-slow test-slurm test-install test-arm test-oldest lint benchmark

run: .venv/installed
	@$(BIN)/parasweep run --cores $(CORES) $(OPTIONS)

install: .venv/installed

# Bytecode is compiled apart, since pip would use one core and include each library's tests. The
# two kernels are compiled side by side, so that no first run waits for either.
.venv/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "parasweep needs Python 3.11 or later. Try: make PYTHON=python3.11")'
	@echo "Installing into .venv, which takes about a minute."
	@$(PYTHON) -m venv .venv
	@$(PIP) --no-compile --editable .
	@$(BIN)/python -m compileall -qq -j0 -x '/tests?/' .venv/lib parasweep || true
	@echo "Compiling the kernels for this CPU, which takes about 30 s."
	@$(BIN)/python -c "import parasweep; parasweep.sweep('random')" 2>/dev/null & \
	 $(BIN)/python -c "import parasweep; parasweep.sweep(prc='B', te_ts=2.1, theta_ts=0.4)" 2>/dev/null; \
	 wait
	@touch $@

.venv/explorer: .venv/installed
	@echo "Adding Panel and Bokeh."
	@$(PIP) --editable '.[explore]'
	@touch $@

explore: .venv/explorer
	@$(BIN)/parasweep explore $(OPTIONS)

.venv/docs: .venv/installed
	@echo "Adding Sphinx."
	@$(PIP) --editable '.[docs]'
	@touch $@

# From nothing, since a change of the code must run the tutorials and draw the gallery again.
docs: .venv/docs
	rm -rf docs/_build
	$(BIN)/sphinx-build --quiet --fail-on-warning --jobs auto --doctree-dir docs/_build/doctrees docs docs/_build/html
	@echo "Open docs/_build/html/index.html"

reference: .venv/installed
	$(BIN)/python -m docs.tools.reference

# The few that are committed. The explorer's needs Chromium.
pictures: tools docs
	$(BIN)/python -m docs.tools.pictures

.venv/tools: .venv/installed
	$(PIP) --editable '.[dev]'
	@touch $@

tools: .venv/tools

# In order, since xdist would leave the slow files, which have few tests, for one core at the end.
test: tools
	$(BIN)/pytest --numprocesses auto --dist loadfile --no-loadscope-reorder

.venv/node_modules/axe-core: .venv/installed
	npm install --silent --no-save --no-package-lock --ignore-scripts --prefix .venv axe-core@4.14
	@touch $@

# Needs npm, and Debian's chromium or another on the PATH.
test-browser: tools .venv/node_modules/axe-core
	$(BIN)/pytest -m browser tests/explorer

test-slow: tools
	$(BIN)/pytest -m slow --numprocesses auto --dist loadfile

# Needs root, and Debian's slurmctld, slurmd, slurm-client, munge and iproute2.
test-slurm: tools
	tests/slurm/with-slurm $(BIN)/pytest -m slurm tests/slurm

# Installs a wheel and then a git URL in a new environment, and runs the main job from each. Also
# adds a mechanism to a copy of the package.
test-install: tools
	$(BIN)/pytest -m install tests/install

# Needs Debian's qemu-user and mmdebstrap. ARM_CPU=apple-m1 picks another target than Graviton 2.
test-arm: tools .venv-arm/installed
	$(BIN)/pytest -m arm --numprocesses auto tests/arm

# Debian's Python for ARM, with the same packages as .venv. A kernel needs nothing of Snakemake.
.venv-arm/installed: .venv/tools
	rm -rf .venv-arm
	mmdebstrap --quiet --variant=extract --architectures=arm64 --include=python3,libstdc++6,tzdata bookworm .venv-arm
	$(BIN)/python -m pip list --format freeze --exclude-editable >.venv-arm/versions
	sed -n '/^dependencies/,/^]/s/ *"\([^>]*\)>=.*/\1/p' pyproject.toml | grep -v snakemake >.venv-arm/names
	$(PIP) --target .venv-arm/packages --only-binary :all: --python-version 3.11 \
	  --platform manylinux2014_aarch64 --platform manylinux_2_28_aarch64 \
	  --constraint .venv-arm/versions --requirement .venv-arm/names pytest
	$(PIP) --target .venv-arm/packages --no-deps .
	@touch $@

# Runs the tests with each dependency at its lower bound.
test-oldest:
	$(PYTHON) -m venv .venv-oldest
	sed -n '/^dependencies/,/^]/s/ *"\(.*\)>=\([^,"]*\).*/\1==\2/p' pyproject.toml >.venv-oldest/pins
	grep '^explore =' pyproject.toml | grep -o '[a-z]*>=[0-9.]*' | sed 's/>=/==/' >>.venv-oldest/pins
	.venv-oldest/bin/python -m pip install --quiet --constraint .venv-oldest/pins --editable '.[dev]'
	.venv-oldest/bin/pytest -m 'not slurm and not install and not browser and not arm' --numprocesses auto --dist loadfile --no-loadscope-reorder

lint: tools
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/snakefmt --check Snakefile workflow

benchmark: install
	$(PIP) --editable '.[benchmark]'
	$(BIN)/python -m benchmarks.kernel
