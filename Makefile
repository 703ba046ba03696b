# Each target sets up what it needs. Only make and some Python 3 must be there already.

PYTHON ?= python3
UV := $(shell uv --version >/dev/null 2>&1 && echo uv || echo .tools/bin/uv)
INSTALL = $(UV) pip install --quiet --compile-bytecode --editable .
BIN = .venv/bin

.PHONY: demo test lint notebooks examples docs validation

demo: .venv/runtime
	@$(BIN)/bayes-ssr demo

test: .venv/development
	OMP_NUM_THREADS=1 $(BIN)/pytest --quiet --numprocesses auto --maxprocesses 4 --dist loadgroup

lint: .venv/development
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python tests/public_interface.py

notebooks: .venv/development
	$(BIN)/python notebooks/run.py

examples: .venv/development
	OMP_NUM_THREADS=1 $(BIN)/python docs/tools/examples.py $(EXAMPLES)

docs: .venv/development
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs/tools . build/site
	@echo "The manual is at build/site/index.html"

validation: .venv/development .venv-peers/peers
	$(BIN)/python -m benchmarks $(SECTION)

.venv/runtime: pyproject.toml constraints.txt | .venv/pyvenv.cfg
	$(INSTALL) --python .venv --constraint constraints.txt
	@touch $@

.venv/development: pyproject.toml constraints.txt | .venv/pyvenv.cfg
	$(INSTALL) --python .venv --constraint constraints.txt --group dev
	@touch $@ .venv/runtime

.venv-peers/peers: pyproject.toml | .venv-peers/pyvenv.cfg
	$(INSTALL) --python .venv-peers --group peers
	@touch $@

.venv/pyvenv.cfg .venv-peers/pyvenv.cfg: | $(filter .tools/%,$(UV))
	$(UV) venv --quiet --python 3.12 $(@D) || $(UV) venv --quiet --python '>=3.12' $(@D)

# From outside the checkout, where .python-version cannot ask pyenv for a Python that it lacks.
.tools/bin/uv:
	cd / && { $(PYTHON) -m pip install --quiet --target "$(CURDIR)/.tools" uv \
	  || { $(PYTHON) -m venv "$(CURDIR)/.tools" && "$(CURDIR)/.tools/bin/pip" install --quiet uv; }; }
