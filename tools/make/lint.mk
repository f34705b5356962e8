# Linters on all code, type checks on the source. LINT_FILES narrows a run to the files named.

LINT_FILES ?= $(shell find bpf include user vmlinux tests tools docs .ci -type f \
	-not -path '*/__pycache__/*' -not -path 'tests/data/*')
LINT_BPF = $(filter %.bpf.c,$(LINT_FILES))
LINT_C = $(filter-out %.bpf.c,$(filter %.c,$(LINT_FILES)))
LINT_PYTHON = $(filter %.py,$(LINT_FILES))
LINT_SHELL = $(shell grep -lE '^\#!.*[/ ](ba)?sh$$|^\# shellcheck shell=' $(LINT_FILES) /dev/null)
each = printf '%s\n' $(1) | xargs -r -P $$(nproc) -I{}

.PHONY: lint lint-format lint-tidy lint-types lint-scripts format

lint: lint-format lint-types lint-scripts lint-tidy

format:
	@printf '%s\n' $(filter %.c %.h,$(LINT_FILES)) | xargs -r clang-format -i

lint-format:
	@echo '  LINT   clang-format'
	@printf '%s\n' $(filter %.c %.h,$(LINT_FILES)) | xargs -r clang-format --dry-run -Werror

# One file a run: clang-tidy 14 carries analyzer state from one file into the next. It also takes
# a system header's functions to free nothing, which is untrue of libbpf's.
lint-tidy: $(SKELETONS)
	@echo '  LINT   clang-tidy'
	@$(call each,$(LINT_C)) clang-tidy --quiet {} -- \
		$(OPSTAT_CPPFLAGS) -std=c11 -fno-caret-diagnostics --no-system-header-prefix=bpf/
	@$(call each,$(LINT_BPF)) clang-tidy --quiet --checks=-misc-unused-parameters {} -- \
		$(BPF_CFLAGS) -fno-caret-diagnostics

lint-types: $(SKELETONS)
	@echo '  LINT   gcc and clang, warnings as errors'
	@for compiler in gcc $(CLANG); do \
		$(call each,$(filter-out tests/%,$(LINT_C))) $$compiler $(OPSTAT_CPPFLAGS) \
			$(OPSTAT_CFLAGS) -Werror -fsyntax-only {} || exit 1; done
	@$(call each,$(LINT_BPF)) $(CLANG) $(BPF_CFLAGS) -Werror -fsyntax-only {}

lint-scripts:
	@echo '  LINT   shellcheck, flake8, mypy'
	@$(if $(LINT_SHELL),shellcheck -x $(LINT_SHELL))
	@$(if $(LINT_PYTHON),$(PYTHON) -m flake8 $(LINT_PYTHON))
	@$(if $(filter tools/%,$(LINT_PYTHON)),MYPYPATH=tools $(PYTHON) -m mypy --strict \
		--explicit-package-bases --cache-dir $(BUILD)/mypy $(filter tools/%,$(LINT_PYTHON)))
