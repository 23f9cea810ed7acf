# Each target does its own set-up: the virtual environment, the dependencies, the system libraries.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
OUTPUT := haloviewer-output
OLDEST := build/oldest
# Between them, these use every library: they read, search, draw with OpenGL, export and run Dask.
# They need few kernels, since compiling takes most of the time.
OLDEST_TESTS := tests/readers --ignore tests/readers/test_damage.py --ignore tests/readers/test_real_files.py \
	tests/batch/test_workers.py \
	tests/export/catalogue/test_catalogue.py::test_an_old_catalogue_can_be_written_in_another_format \
	tests/spatial/test_kernel_cache.py::test_a_damaged_cache_costs_one_compilation \
	tests/gui/scene/test_linked_views.py::test_orbiting_panning_and_zooming \
	tests/gui/window/test_unsaved_work.py::test_an_edit_during_the_last_save_is_asked_about_too \
	tests/export/figure/test_figures.py::test_axes_and_text_are_vectors
WINDOWS ?= build/windows
WINDOWS_TESTS := tests/gui/window/test_first_minute.py tests/test_other_machines.py tests/base/test_atomic.py \
	tests/exploration/test_exploration.py tests/exploration/test_copied_code.py \
	tests/readers/files/test_compression.py tests/export/test_member_table.py

.PHONY: run test lint docs oldest windows bench clean test-libraries

run: $(VENV)/.run
	@if $(BIN)/python -c "import sys; from haloviewer.gui.display import has_display; sys.exit(not has_display())"; then \
		sh scripts/system-libraries.sh run; \
		$(BIN)/haloviewer --sample; \
	else \
		echo "There is no display, so the sample is clustered without a window."; \
		mkdir -p $(OUTPUT) && $(BIN)/haloviewer find sample_data/stellar_halo.hdf5 --features position,velocity \
			--out "$(CURDIR)/$(OUTPUT)/clusters.csv" --figure "$(CURDIR)/$(OUTPUT)/figure.png"; \
	fi

test: $(VENV)/.dev test-libraries
	@# Once, or every process of the tests would compile the same kernels.
	$(BIN)/haloviewer compile
	$(BIN)/pytest -n 2 --dist loadfile $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.dev
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs build/docs
	@echo "The manual is in build/docs/index.html"

oldest: $(OLDEST)/.installed test-libraries
	$(OLDEST)/bin/python -m pytest -q -p no:cacheprovider --disable-warnings $(or $(ARGS),$(OLDEST_TESTS))

windows: test-libraries
	@TESTS="$(or $(ARGS),$(WINDOWS_TESTS))" sh scripts/windows.sh "$(WINDOWS)"

bench: $(VENV)/.peers test-libraries
	$(BIN)/python -m benchmarks $(ARGS)

clean:
	rm -rf $(VENV) $(OUTPUT) build

test-libraries:
	@sh scripts/system-libraries.sh test

$(BIN)/pip:
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11))" || \
		{ echo "haloviewer needs Python 3.11 or newer. Name one: make run PYTHON=python3.12"; exit 1; }
	@$(PYTHON) -c "import ensurepip" 2>/dev/null || sh scripts/system-libraries.sh venv
	$(PYTHON) -m venv $(VENV)

# Without a wheel, pip would start a compiler, and fail there. Only some peers have to be built.
WHEELS := --only-binary :all:
$(VENV)/.peers: WHEELS := --prefer-binary
$(VENV)/.run: EXTRAS :=
$(VENV)/.dev: EXTRAS := [dev]
$(VENV)/.peers: EXTRAS := [dev,peers]
$(VENV)/.run $(VENV)/.dev $(VENV)/.peers: pyproject.toml | $(BIN)/pip
	@echo "Installing the dependencies into $(VENV); this takes a minute or two, once."
	@$(BIN)/pip install --quiet --disable-pip-version-check $(WHEELS) $(PIP_FLAGS) --editable ".$(EXTRAS)" || { \
		echo; \
		echo "The dependencies could not be installed for $$($(BIN)/python --version)."; \
		echo "If pip found no version of one, such as h5py, then that has no wheel for this Python yet."; \
		echo "Use an older Python, for example: rm -r $(VENV) && make run PYTHON=python3.13"; \
		exit 1; }
	@touch $@

# pip cannot choose the lowest versions, and uv can.
$(OLDEST)/.installed: pyproject.toml | $(BIN)/pip
	$(PYTHON) -m venv --clear --without-pip $(OLDEST)
	$(BIN)/pip --python $(OLDEST) install --quiet --disable-pip-version-check uv
	$(OLDEST)/bin/uv pip install --quiet --python $(OLDEST) --only-binary :all: \
		--resolution lowest-direct --requirements pyproject.toml --extra dask
	$(OLDEST)/bin/uv pip install --quiet --python $(OLDEST) hypothesis pytest pytest-qt
	@touch $@
