# `make demo` and `make test` set up everything they need, in .venv.
PYTHON ?= python3
BIN := .venv/bin
DEMO := out/demo
PEERS := .venv-brian2/installed .venv-nest/installed
LOWEST := .venv-lowest

# The tests start many interpreters, which would each compile every module again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow test-torch test-lowest lint docs claims verify-all bench tools analog torch

.venv/installed: requirements.txt pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -r requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --no-build-isolation -e .
	touch $@

# Each peer has an environment of its own: Brian2 does not import under the numpy that pulsefab pins.
$(PEERS): .venv-%/installed: tests/bench/%-requirements.txt
	$(PYTHON) -m venv .venv-$*
	.venv-$*/bin/python -m pip install --quiet -r $<
	touch $@

PHOTO := --image $(DEMO)/photo.jpg --overwrite
# Simulated RTL is far slower than the model, so it gets a small copy of the picture. At this size
# both vectors fit one array, which Verilator builds once and runs on a core for each.
SMALL := $(PHOTO) --size 16x20 --ms 100

demo: .venv/installed
	@sh .ci/system-tools g++
	@mkdir -p $(DEMO)
	@$(BIN)/python -c "import shutil, matplotlib.cbook as book; \
	  shutil.copy(book.get_sample_data('grace_hopper.jpg', asfileobj=False), '$(DEMO)/photo.jpg')"
	$(BIN)/pulsefab golden make spots $(SMALL) --out $(DEMO)/vectors/spots \
	  --description "The pictured network, on a 16 x 20 copy of the photograph"
	$(BIN)/pulsefab golden make gradient $(SMALL) --out $(DEMO)/vectors/gradient \
	  --description "Gradient detectors, which use two more synapse rules, on a 16 x 20 copy"
# A mismatch goes into the page, and then fails the last command.
	$(BIN)/pulsefab verify $(DEMO)/vectors --json > $(DEMO)/verdict.json || test $$? = 1
	$(BIN)/pulsefab run spots $(PHOTO) --size 384x450 --ms 400 --out $(DEMO)/spots \
	  --verdict $(DEMO)/verdict.json --report $(DEMO)/report.html

tools: .venv/installed
	sh .ci/system-tools g++ iverilog

# For `pulsefab analog`. Only the models of the sky130 package are used, and none of its code.
analog: .venv/installed
	sh .ci/system-tools ngspice
	$(BIN)/python -m pip install --quiet --no-deps --no-compile sky130==0.15.3

test: tools
	$(BIN)/python -m pytest -q -n auto --dist worksteal

test-slow: tools analog
	sh .ci/system-tools make sta=opensta /usr/share/qflow/tech/osu018=qflow-tech-osu018
	$(BIN)/python -m pytest -q -n auto --dist worksteal -m slow
	$(BIN)/pulsefab regress --seeds 100
	$(BIN)/pulsefab signoff prove

# Where pip's index has a build for CUDA, offer it PyTorch's own CPU build by PIP_EXTRA_INDEX_URL.
torch: .venv/installed
	$(BIN)/python -m pip install --quiet --no-compile torch==2.13.0

test-torch: torch
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --dist worksteal tests/model/pytorch

$(LOWEST)/installed: pyproject.toml .ci/lowest
	$(PYTHON) -m venv --clear $(LOWEST)
	$(PYTHON) .ci/lowest > $(LOWEST)/pins.txt
	$(LOWEST)/bin/python -m pip install --quiet --no-compile -c $(LOWEST)/pins.txt -e . \
	  pytest hypothesis
	touch $@

# With every dependency at its lower bound: the tests that lean most on libraries.
test-lowest: $(LOWEST)/installed
	sh .ci/system-tools iverilog
	$(LOWEST)/bin/python -m pytest -q tests/model/io tests/model/golden/test_golden.py \
	  tests/model/network/test_toml.py tests/model/trained/test_nir.py \
	  tests/model/simulation/test_exports.py tests/model/html_report
	$(LOWEST)/bin/pulsefab verify --sim icarus detector

# Every committed vector, under both simulators, with one lane and with several.
verify-all: tools
	for sim in verilator icarus; do for lanes in 1 2; do \
	  $(BIN)/pulsefab verify --sim $$sim --lanes $$lanes || exit; \
	done; done

lint: .venv/installed
	$(BIN)/ruff format --check .
	$(BIN)/ruff check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# The manual, in out/manual. A broken link or a page outside the navigation fails it.
docs: .venv/installed
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

# Reruns the papers' experiments for the manual's table of claims. DATA is a folder with the
# data sets, and ONLY names experiments; docs/contributing/manual.md has both.
claims: .venv/installed
	$(BIN)/python docs/hooks/claims.py refresh $(if $(DATA),--data "$(DATA)") $(if $(OUT),--out "$(OUT)") $(ONLY)

# Needs a quiet machine. It runs them all, and fails if any target is missed.
bench: tools torch $(PEERS)
	$(BIN)/python -m pip install --quiet -r tests/bench/xylo-requirements.txt snntorch==1.0.0
	@status=0; \
	for script in speed own_data wide_kernel bench_album stdp_speed configurations video xylo \
	    corner_faults unit_proofs function_costs fit training_step; do \
	  $(BIN)/python tests/bench/$$script.py || status=1; \
	done; \
	PYTHONPATH=tests/bench $(BIN)/python -m pytest -q -s tests/bench/test_*.py || status=1; \
	exit $$status
