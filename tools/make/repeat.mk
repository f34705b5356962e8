# The live tests many times in a row, the last runs beside a CPU hog. Any failure is a fault.

RUNS ?= 10
HOGGED ?= 3

.PHONY: test-repeat

test-repeat: all workloads
	@OPSTAT_BUILD=$(abspath $(BUILD)) tools/repeat $(RUNS) $(HOGGED) $(BUILD)/repeat \
		$(PYTHON) -m pytest $(PYTEST_ARGS) $(if $(filter tests/%,$(PYTEST_ARGS)),,tests/live)
