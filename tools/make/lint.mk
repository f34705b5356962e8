# Linters on all code, type checks on the source. LINT_FILES narrows a run to the files named.

LINT_FILES ?= $(shell find bpf include user vmlinux tests tools docs .ci -type f \
	-not -path '*/__pycache__/*' -not -path 'tests/data/*')
LINT_BPF = $(filter %.bpf.c,$(LINT_FILES))
LINT_C = $(filter-out %.bpf.c,$(filter %.c,$(LINT_FILES)))
LINT_PYTHON = $(filter %.py,$(LINT_FILES))
LINT_SHELL = $(shell grep -lE '^\#!.*[/ ](ba)?sh$$|^\# shellcheck shell=' $(LINT_FILES) /dev/null)
# The extra kind of tests/install/test_new_kind.py lies outside the build, but is linted with it.
GATE := tests/install/gate
GATE_FLAGS = -iquote $(GATE) -isystem $(BUILD)/$(GATE)
# A third of the analyzer's usual budget for each function keeps a run within minutes.
ANALYZER_BUDGET := -Xclang -analyzer-config -Xclang max-nodes=75000
each = printf '%s\n' $(1) | xargs -r -P $$(nproc) -I{}

.PHONY: lint lint-format lint-tidy lint-types lint-scripts format

lint: lint-format lint-types lint-scripts lint-tidy

format:
	@printf '%s\n' $(filter %.c %.h,$(LINT_FILES)) | xargs -r clang-format -i

lint-format:
	@echo '  LINT   clang-format'
	@printf '%s\n' $(filter %.c %.h,$(LINT_FILES)) | xargs -r clang-format --dry-run -Werror

$(BUILD)/$(GATE)/%.bpf.full.o: private BPF_CFLAGS += $(GATE_FLAGS)
$(BUILD)/$(GATE)/gate.skel.h: $(BUILD)/$(GATE)/bpf/gate/gate.bpf.linked
	@$(BPFTOOL) gen skeleton $< name gate_bpf > $@

# One file a run: clang-tidy 14 carries analyzer state from one file into the next. It also takes
# a system header's functions to free nothing, which is untrue of libbpf's.
lint-tidy: $(SKELETONS) $(BUILD)/$(GATE)/gate.skel.h
	@echo '  LINT   clang-tidy'
	@$(call each,$(LINT_C)) clang-tidy --quiet {} -- \
		$(OPSTAT_CPPFLAGS) $(GATE_FLAGS) -std=c11 -fno-caret-diagnostics \
		--no-system-header-prefix=bpf/ $(ANALYZER_BUDGET)
	@$(call each,$(LINT_BPF)) clang-tidy --quiet --checks=-misc-unused-parameters {} -- \
		$(BPF_CFLAGS) $(GATE_FLAGS) -fno-caret-diagnostics $(ANALYZER_BUDGET)

lint-types: $(SKELETONS)
	@echo '  LINT   gcc and clang, warnings as errors'
	@for compiler in gcc $(CLANG); do \
		$(call each,$(filter-out tests/%,$(LINT_C))) $$compiler $(OPSTAT_CPPFLAGS) \
			$(OPSTAT_CFLAGS) -Werror -fsyntax-only {} || exit 1; done
	@$(call each,$(LINT_BPF)) $(CLANG) $(BPF_CFLAGS) $(GATE_FLAGS) -Werror -fsyntax-only {}

lint-scripts:
	@echo '  LINT   shellcheck, flake8, mypy'
	@$(if $(LINT_SHELL),shellcheck -x $(LINT_SHELL))
	@$(if $(LINT_PYTHON),$(PYTHON) -m flake8 $(LINT_PYTHON))
	@$(if $(filter tools/%,$(LINT_PYTHON)),MYPYPATH=tools $(PYTHON) -m mypy --strict \
		--explicit-package-bases --cache-dir $(BUILD)/mypy $(filter tools/%,$(LINT_PYTHON)))

# For editors and clangd. The skeletons are headers that the loaders include.
compile_commands.json: $(SKELETONS) always
	$(call say,GEN) $(PYTHON) tools/compile_commands.py \
		--command '$(subst ','\'',$(COMPILE))' $(filter-out $(GATE)/%,$(LINT_C)) \
		--command '$(CLANG) $(BPF_CFLAGS)' $(filter-out $(GATE)/%,$(LINT_BPF)) > $@
