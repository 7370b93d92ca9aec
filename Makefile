# Each target sets up what it needs, in .venv. more.mk has that, and the targets that few need.
.PHONY: demo test test-all lint bench
.DEFAULT_GOAL := demo
include more.mk

demo: .venv/demo
	$(BIN)/fernboard demo

test: .venv/test $(CUDA)
	$(PARALLEL_PYTEST) -m "not long and not targets and not tools and not rtl and not system and not fuzz"

test-all: test test-long test-targets test-tools test-rusticl test-system .venv/fuzz
	$(MAKE) -j2 test-rtl test-fuzz test-install test-cuda13 # each keeps only one core busy

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/dev
	$(BIN)/python bench/run.py $(ARGS)
