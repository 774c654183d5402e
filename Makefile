PYTHON ?= python3
PORT ?= 6379
VENV ?= .venv
BIN := $(VENV)/bin
PEERS := $(VENV)/peers
PACKAGING := $(VENV)/packaging
PEER ?= $(PEERS)/valkey/bin/valkey-server
# Most tests wait for processes and disks, so three at a time suit even two cores.
PYTEST := $(BIN)/python -m pytest -n 3

# Many containers set this. A worker would then translate its source anew at each restart.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run run-group test test-slow test-interpreted lint docs bench figures fuzz sanitize simulate build wheel peers clean

run: build
	@echo "Connect with:  redis-cli -p $(PORT)   or   redis.Redis(port=$(PORT))"
	@echo "The data is in ./data. Ctrl-C stops the server."
	@exec $(BIN)/aofd serve --port $(PORT) --dir data

run-group: build
	@exec $(BIN)/python deploy/group/run.py data-group $$(seq $(PORT) $$(($(PORT) + 2)))

test: build peers $(VENV)/.dev
	$(PYTEST) -m "not slow"

test-slow: build peers $(VENV)/.dev
	$(PYTEST) -m slow

# The packages that have compiled modules, run from their source.
test-interpreted: peers $(VENV)/.dev
	AOFD_INTERPRETED=1 $(PYTEST) -m "not slow" $(wildcard $(addprefix tests/,protocol coordinator loader rewriter writer))

lint: $(VENV)/.dev
	$(BIN)/ruff format --check
	$(BIN)/ruff check
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.installed
	$(BIN)/python -m docs.generate_commands >docs/commands.md

bench: build peers $(VENV)/.dev
	$(BIN)/aofd bench --peer $(PEER) \
		--save build/bench/$$(date +%Y%m%d-%H%M%S).json --charts build/bench $(or $(ARGS),--suite all)

figures: $(VENV)/.dev
	$(BIN)/python -m docs.generate_performance $(or $(ARGS),build/bench/*.json)

fuzz: $(VENV)/.dev
	$(BIN)/pip install -q atheris
	$(BIN)/python -m tests.fuzz $(ARGS)

sanitize: peers $(VENV)/.dev
	$(BIN)/pip install -q atheris
	$(BIN)/python -m tests.sanitize $(ARGS)

simulate: $(VENV)/.dev
	$(BIN)/python -m tests.simulation $(ARGS)

# Compiles again only when the source of a compiled module has changed.
build: $(VENV)/.installed
	@$(BIN)/python -c "from protocol import compiled; exit(not compiled.ACTIVE)" \
		|| $(BIN)/python setup.py -q build_ext --inplace

# For this Python's version. It is built from the sdist, so nothing of an earlier build gets in,
# and linked without the search path that some Pythons add for their own library.
wheel: $(PACKAGING)/bin/auditwheel
	rm -rf build/wheel
	LDSHARED="$(CC) -shared" $(PACKAGING)/bin/python -m build --outdir build/wheel
	PATH="$(abspath $(PACKAGING))/bin:$$PATH" auditwheel repair --wheel-dir dist build/wheel/*.whl

peers: $(PEERS)/valkey $(PEERS)/redis62 $(PEERS)/redis88 $(PEERS)/compose

clean:
	rm -rf $(VENV) build dist *.egg-info protocol/compiled.stamp
	find coordinator loader protocol rewriter writer -name '*.so' -delete

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	@echo "Installing aofd and compiling its hot modules; this takes a few minutes, once."
	$(BIN)/pip install -q --disable-pip-version-check "setuptools>=77" "Cython>=3.3" --editable .
	touch $@

# aofd is installed by now, so this adds the extra's packages without compiling it again.
$(VENV)/.dev: $(VENV)/.installed
	$(BIN)/pip install -q --disable-pip-version-check "aofd[dev]"
	touch $@

$(PACKAGING)/bin/auditwheel:
	$(PYTHON) -m venv $(PACKAGING)
	$(PACKAGING)/bin/pip install -q --disable-pip-version-check "auditwheel>=6.4" build patchelf

# The programs that Debian 12 lacks. Each has a folder of its own, as their packages conflict.
$(PEERS)/valkey: PACKAGE := valkey-server=9.1
$(PEERS)/redis62: PACKAGE := redis-server=6.2
$(PEERS)/redis88: PACKAGE := redis-server=8.8
$(PEERS)/compose: PACKAGE := docker-compose
$(PEERS)/%: | $(VENV)/.installed
ifeq ($(shell command -v micromamba),)
	@echo "Without micromamba, $(PACKAGE) cannot be installed; the tests that need it will skip."
else
	micromamba create -qy --override-channels -c conda-forge -p $(abspath $@) $(PACKAGE)
endif
