# Unit, CLI and live tests. PYTEST_ARGS narrows a run: make test-live PYTEST_ARGS='-k flush'.

UNIT_TESTS := $(patsubst %.c,$(BUILD)/%,$(wildcard tests/unit/test_*.c))
UNIT_SUPPORT := $(patsubst %.c,$(BUILD)/%.o,\
	$(filter-out tests/unit/test_%.c,$(wildcard tests/unit/*.c)))
# Programs that make a known load, one C file each.
WORKLOADS := $(patsubst %.c,$(BUILD)/%,$(wildcard tests/workloads/*.c))
PYTEST = OPSTAT_BUILD=$(abspath $(BUILD)) $(PYTHON) -m pytest $(PYTEST_ARGS)
SANITIZE := -O1 -g -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer

.PHONY: quick test test-unit test-cli test-live test-sanitized test-programs workloads

$(UNIT_TESTS): %: %.o $(UNIT_SUPPORT) $(API_OBJECTS) $(INTERNALS)
	$(call say,LINK) $(LINK) -o $@ $^ -lcmocka $(PROGRAM_LIBS)

$(WORKLOADS): %: %.o
	$(call say,LINK) $(LINK) -o $@ $^ -lfuse3 -lm -pthread

workloads: $(WORKLOADS)
test-programs: all $(UNIT_TESTS) $(WORKLOADS)

# One after another, because the live tests measure the machine.
test:
	@tools/install-packages build test
	@$(MAKE) --no-print-directory -j$$(nproc) test-programs
	@$(MAKE) --no-print-directory -j1 test-unit test-cli test-live

# What needs no root and no quiet machine, so the two halves run side by side.
quick:
	@tools/install-packages build test
	@$(MAKE) --no-print-directory -j$$(nproc) all $(UNIT_TESTS)
	@$(MAKE) --no-print-directory -j2 --output-sync test-unit test-cli

test-unit: $(UNIT_TESTS)
	@status=0; for test in $^; do $$test || status=1; done; exit $$status

test-cli: all
	$(PYTEST) tests/cli

test-live: all $(WORKLOADS)
	$(PYTEST) tests/live

test-sanitized:
	@$(MAKE) --no-print-directory BUILD=$(BUILD)/sanitized CFLAGS='$(SANITIZE)' test-unit test-cli
