# Every target works alone. It installs what it needs into .venv, at the versions in constraints.txt.

SUPPORTED := import sys; sys.exit(sys.version_info < (3, 11))
PYTHON ?= $(shell for p in python3 python3.14 python3.13 python3.12 python3.11 python; do \
	$$p -c '$(SUPPORTED)' 2>/dev/null && echo $$p && break; done)
VENV ?= .venv
BIN := $(VENV)/bin

# Without bytecode, every start would compile the libraries' sources again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo install test test-sites lint docs kernels constraints
.NOTPARALLEL:

demo: install
	$(BIN)/daskbody run halo -o demo.zarr --overwrite
	$(BIN)/daskbody plot demo.zarr -o demo.png

install: $(VENV)/.has-run

test: $(VENV)/.has-test kernels
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile --ignore tests/sites $(ARGS)

# Real job queues, separate hosts and a browser. They mostly wait.
test-sites: $(VENV)/.has-dev kernels
	$(BIN)/python -m pytest -n 3 --dist loadfile tests/sites $(ARGS)

lint: $(VENV)/.has-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# The notebooks run once, and again when they change or build/docs is removed.
docs: $(VENV)/.has-docs kernels build/mermaid
	$(BIN)/sphinx-build --fail-on-warning --fresh-env --conf-dir docs/site --doctree-dir build/docs/doctrees \
		$(ARGS) . build/docs/html
	@echo "The manual is build/docs/html/index.html."

# A copy of Mermaid lets the site show its diagram offline. The site works without one.
build/mermaid:
	-mkdir -p build && cd build && archive=$$(npm pack --silent mermaid@11.12.1) && \
		tar --extract --file "$$archive" --one-top-level=mermaid --strip-components 2 \
		--wildcards '*/mermaid.esm.min.mjs' '*/mermaid.esm.min/*.mjs' && rm "$$archive"

# A tiny run fills the kernels' cache, so that the tests' processes do not each compile them.
kernels: install
	@echo "Compiling the kernels, unless they are in the cache."
	@folder=$$(mktemp -d) && trap 'rm -rf "$$folder"' EXIT && \
	$(BIN)/daskbody run halo -o "$$folder/tiny.zarr" --quiet --chunks 3 --set initial.0.particles=1000 \
		--set scattering.sigma_transfer="0.1 cm^2/g" --set time.end="0.1 Gyr"

# The newest versions that the oldest supported Python has.
constraints: $(VENV)/.has-run
	$(BIN)/uv pip compile --quiet pyproject.toml --extra dev --python-version 3.11.7 --upgrade \
		--no-header --no-annotate --output-file constraints.txt

$(BIN)/pip:
	@test -n "$(PYTHON)" || { echo "daskbody needs Python 3.11 or later. Name one: make PYTHON=..." >&2; exit 1; }
	$(PYTHON) -m venv $(VENV)

# uv installs in a fraction of pip's time, but does not read pip's settings, such as a site's mirror.
$(VENV)/.has-%: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint constraints.txt uv && \
		$(BIN)/uv pip install --quiet --python $(BIN)/python $(REQUEST) || $(BIN)/pip install $(REQUEST)
	@touch $@

REQUEST = --constraint constraints.txt --editable ".$(if $(filter run,$*),,[$*])"
