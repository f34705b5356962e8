# Each tools/bench/bench_NAME.py compares opstat with a peer. BENCH=NAME runs just that one.

BENCH ?= $(patsubst tools/bench/bench_%.py,%,$(sort $(wildcard tools/bench/bench_*.py)))
RUN_TOOL = OPSTAT_BUILD=$(abspath $(BUILD)) PYTHONPATH=tools $(PYTHON) -m

.PHONY: bench bench-programs

BENCH_PROGRAMS := $(patsubst %.c,$(BUILD)/%,$(wildcard tools/bench/*.c))

$(BENCH_PROGRAMS): %: %.o
	$(call say,LINK) $(LINK) -o $@ $^ $(LIBRARY_LIBS)

bench-programs: all workloads $(BENCH_PROGRAMS)

bench:
	@tools/install-packages build test bench
	@$(MAKE) --no-print-directory -j$$(nproc) bench-programs
	@status=0; for name in $(BENCH); do $(RUN_TOOL) bench.bench_$$name || status=1; done; \
		exit $$status
