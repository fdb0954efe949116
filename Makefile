PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-engines test-oldest-spark test-oldest lint docs bench

demo: $(VENV)/.demo
	$(BIN)/python examples/demo.py

test: $(VENV)/.test
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --dist worksteal

ON_SERVERS := -m pytest -q --servers tests/test_sql.py tests/test_databases.py tests/engines/*.py \
	tests/test_rules_dbt.py::test_each_engine_refuses_what_test_does \
	tests/test_rules_dbt.py::test_each_engine_refuses_the_incidents

test-engines: export OMP_NUM_THREADS = 1
test-engines: export DO_NOT_TRACK = 1
test-engines: $(VENV)/.engines $(VENV)/.connect .venv-dbt/.installed
	.ci/install postgresql mariadb-server default-jre-headless
	PATH="$$PATH:$(CURDIR)/.venv-dbt/bin" $(BIN)/python $(ON_SERVERS)
	SPARK_API=connect $(BIN)/python -m pytest -q -k spark tests/engines/*.py
	$(MAKE) test-oldest-spark VENV=.venv-spark PINS="--constraint .ci/oldest-spark.txt"

# Spark 3.5 leaves sockets open, and uses what Python and pandas have deprecated.
test-oldest-spark: $(VENV)/.engines
	$(BIN)/python $(ON_SERVERS) -k "spark and not ANSI" \
		-W ignore::ResourceWarning -W ignore::DeprecationWarning -W ignore::FutureWarning

test-oldest:
	$(MAKE) test VENV=.venv-oldest PINS="--constraint .ci/oldest.txt"

lint: $(VENV)/.test $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

docs: $(VENV)/.docs
	$(BIN)/mkdocs build --strict

bench: $(VENV)/.bench
	$(BIN)/python benchmarks/speed.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# dbt pins many libraries, so it has an environment of its own. From 1.12 it downloads as it builds.
.venv-dbt/.installed:
	$(PYTHON) -m venv .venv-dbt
	.venv-dbt/bin/python -m pip install --quiet "dbt-core<1.12" dbt-duckdb
	touch $@

# One stamp for each extra that has been installed.
$(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet $(PINS) --editable ".[$*]"
	touch $@
