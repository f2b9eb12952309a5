# Each target sets up all that it needs, in an environment of its own.
PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
LOWEST := $(abspath $(VENV))/lowest
DISPLAYED := $(if $(shell command -v xvfb-run)$(filter Linux,$(shell uname)),xvfb-run -a -s "-screen 0 1600x1000x24")
QUICK := tests/test_layout.py tests/kernels tests/risk/test_parts.py tests/noise/test_likelihood.py \
	tests/noise/test_transforms.py tests/methods/test_search.py tests/report tests/io/test_tiff.py tests/io/test_dicom.py

.PHONY: demo test test-quick test-lowest bench docs site system-libraries

demo: $(VENV)/gui.installed system-libraries
	$(BIN)/napari-sure demo

test: $(VENV)/test.installed system-libraries
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/npe2 validate src/napari_sure/napari.yaml
	$(DISPLAYED) $(BIN)/pytest -n 2 --dist worksteal

test-quick: $(VENV)/test.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pytest -n 2 --dist worksteal $(QUICK)

test-lowest: $(BIN)/uv system-libraries
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip compile --quiet pyproject.toml --python $(LOWEST) --resolution lowest-direct --no-deps -o $(LOWEST)/bounds.txt
	$(BIN)/uv pip install --quiet --python $(LOWEST) --constraints $(LOWEST)/bounds.txt --editable ".[test]"
	$(DISPLAYED) $(LOWEST)/bin/pytest -n 2 --dist worksteal $(ONLY)

bench: $(VENV)/bench.installed system-libraries
	$(DISPLAYED) $(BIN)/python benchmarks/everything.py $(ONLY)

docs: $(VENV)/gui.installed system-libraries
	$(BIN)/python docs/methods.py
	$(BIN)/python docs/artifacts.py
	$(BIN)/python docs/strip.py
	$(DISPLAYED) $(BIN)/python docs/screenshots.py

site: $(VENV)/site.installed
	$(BIN)/zensical build --strict --clean

system-libraries:
	@sh .ci/system-libraries

$(BIN)/uv:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet uv

$(VENV)/%.installed: pyproject.toml | $(BIN)/uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode --editable ".[$*]"
	touch $@
