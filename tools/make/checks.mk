# A demonstration, and the long runs behind the manual's tables.

.PHONY: run check-programs accuracy test-quiet validate soak

run:
	@tools/install-packages build run
	@$(MAKE) --no-print-directory -j$$(nproc) all
	@$(RUN_TOOL) demo

check-programs:
	@tools/install-packages build run test bench vm
	@$(MAKE) --no-print-directory -j$$(nproc) all workloads

accuracy: check-programs
	@$(RUN_TOOL) checks.accuracy

# Nominal figures, which hold only while the machine does nothing else.
test-quiet: check-programs
	@status=0; $(PYTEST) --ignore=tests/quiet/vm tests/quiet || status=1; \
		$(MAKE) --no-print-directory test-vm VM_JOBS=1 \
			PYTEST_ARGS='$(PYTEST_ARGS) tests/quiet/vm' || status=1; \
		exit $$status

validate: check-programs
	@tools/install-packages validate
	@status=0; $(MAKE) --no-print-directory test-quiet || status=1; \
		$(RUN_TOOL) checks.setups || status=1; \
		tools/vm/run 6.12 env $(RUN_TOOL) checks.setups disk cpu || status=1; \
		$(RUN_TOOL) checks.servers || status=1; \
		$(RUN_TOOL) checks.prediction || status=1; $(RUN_TOOL) checks.capacity || status=1; \
		tools/vm/run 6.12 env $(RUN_TOOL) checks.capacity || status=1; \
		$(RUN_TOOL) checks.capacity_shapes || status=1; \
		$(RUN_TOOL) checks.blame || status=1; \
		tools/vm/run 6.12 env $(RUN_TOOL) checks.blame || status=1; exit $$status

soak: check-programs
	@$(RUN_TOOL) checks.soak
	@$(MAKE) --no-print-directory test-vm \
		PYTEST_ARGS='tests/vm/test_endurance.py tests/vm/test_disk_drivers.py'
