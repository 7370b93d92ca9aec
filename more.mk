# The Makefile's set-up, the parts of test-all, and targets for special jobs.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: test-long test-targets test-tools test-rusticl test-cuda13 test-rtl test-system test-fuzz test-install fuzz synth bench-devices check-devices clean

# Test data that lies beside the checkout is used if it is there.
ifneq ($(wildcard ../shared/images),)
export FERNBOARD_CORPUS ?= $(abspath ../shared)
endif

# CuPy is a large download, so most targets take it only where there is a GPU for it.
CUDA := $(if $(shell command -v nvidia-smi),.venv/cuda)

# With a process on every core, threads of BLAS only wait for one another.
PARALLEL_PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist loadfile

test-long: .venv/test $(CUDA)
	$(PARALLEL_PYTEST) -m long

test-targets: .venv/dev
	$(BIN)/pytest -q -m targets

test-tools: .venv/dev .venv/cuda
	$(BIN)/pytest -q -n 2 -m tools

# The tests of OpenCL again, with Mesa's driver as the only one.
RUSTICL := RUSTICL_ENABLE=llvmpipe OCL_ICD_VENDORS=/etc/OpenCL/vendors/rusticl.icd

test-rusticl: .venv/dev
	$(RUSTICL) $(BIN)/fernboard devices opencl | grep "^opencl:0 *llvmpipe"
	$(RUSTICL) $(BIN)/fernboard devices opencl --check
	$(RUSTICL) $(PARALLEL_PYTEST) -m "not tools and not system and not fuzz" -k opencl

# The two CuPys cannot share an environment.
test-cuda13:
	$(PYTHON) -m venv build/cuda13
	build/cuda13/bin/pip install --quiet --editable ".[cuda13,test]"
	build/cuda13/bin/pytest -q -m tools tests/kernels/gpu -k "nvrtc or cupy"

test-rtl: .venv/dev
	MAKEFLAGS= $(BIN)/pytest -q -m rtl # Verilator runs a make of its own

test-system: .venv/dev
	$(BIN)/pytest -q -m system

test-fuzz: .venv/fuzz
	$(BIN)/pytest -q -m fuzz

test-install: .venv/dev
	bash tests/install.sh $(BIN)/python

# Ten minutes for each parser. What it has learnt stays in build/fuzz, for the next run.
fuzz: .venv/fuzz
	for parser in picture pyramid video motion mars fractint model signal samples; do \
		$(BIN)/python tests/fuzz/run.py $$parser build/fuzz -max_total_time=600 $(ARGS) || exit; \
	done
	FERNBOARD_FUZZED=build/fuzz $(BIN)/pytest -q tests/fuzz -k grown

synth: .venv/synth
	$(BIN)/fernboard synth $(ARGS)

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
