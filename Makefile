# Every target sets up what it needs, in .venv.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-long test-targets test-tools test-rtl test-system test-fuzz test-install fuzz lint synth bench bench-devices check-devices clean

# Test data that lies beside the checkout is used if it is there.
ifneq ($(wildcard ../shared/images),)
export FERNBOARD_CORPUS ?= $(abspath ../shared)
endif

# CuPy is a large download, so most targets take it only where there is a GPU for it.
CUDA := $(if $(shell command -v nvidia-smi),.venv/cuda)

demo: .venv/demo
	$(BIN)/fernboard demo

# With a process on every core, threads of BLAS only wait for one another.
test: .venv/test $(CUDA)
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist loadfile -m "not long and not targets and not tools and not rtl and not system and not fuzz"

test-long: .venv/test $(CUDA)
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist loadfile -m long

test-targets: .venv/dev
	$(BIN)/pytest -q -m targets

test-tools: .venv/dev .venv/cuda
	$(BIN)/pytest -q -m tools

test-rtl: .venv/dev
	$(BIN)/pytest -q -m rtl

test-system: .venv/dev
	$(BIN)/pytest -q -m system

test-fuzz: .venv/fuzz
	$(BIN)/pytest -q -m fuzz

# Ten minutes for each parser. What it has learnt stays in build/fuzz, for the next run.
fuzz: .venv/fuzz
	for parser in picture video mars fractint model signal samples; do \
		$(BIN)/python tests/fuzz/run.py $$parser build/fuzz -max_total_time=600 $(ARGS) || exit; \
	done

test-install: .venv/dev
	bash tests/install.sh $(BIN)/python

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

synth: .venv/synth
	$(BIN)/fernboard synth $(ARGS)

bench: .venv/dev
	$(BIN)/python bench/run.py $(ARGS)

bench-devices: .venv/dev $(CUDA)
	$(BIN)/python bench/run.py --devices $(ARGS)

check-devices: .venv/dev $(CUDA)
	$(BIN)/fernboard devices --check

clean:
	rm -rf .venv build dist fernboard-demo.png fernboard-kominek fernboard-study

.venv/demo .venv/test .venv/dev .venv/cuda .venv/synth .venv/fuzz: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[$(@F)]"
	touch $@

$(BIN)/pip:
	$(PYTHON) -m venv .venv
