# tests/vm, and the live tests marked also_in_vm, on Debian's kernels under QEMU. To narrow a run:
# make test-vm KERNELS=6.12 PYTEST_ARGS='tests/vm/test_FILE.py -k NAME'

KERNELS ?= 6.1 6.12
# A VM takes one core and 2 GB. With one kernel or one job, the output comes as it is written.
VM_JOBS ?= $(if $(word 2,$(KERNELS)),$$(nproc),1)
# The endurance tests are slow, and belong to `make soak`.
VM_TESTS = $(filter-out %/test_endurance.py,$(sort $(wildcard tests/vm/test_*.py))) \
	$(shell grep -ls also_in_vm tests/live/test_*.py)
VM_PYTEST = env PYTHONPATH=tools/vm PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 $(PYTHON) -m pytest \
	-p only_marked $(PYTEST_ARGS) $(if $(filter tests/%,$(PYTEST_ARGS)),,$(VM_TESTS))

.PHONY: test-vm

# Collecting on the host first leaves compiled tests behind, which emulation is slow to make.
test-vm:
	@tools/install-packages build test vm
	@$(MAKE) --no-print-directory -j$$(nproc) all workloads
	@$(VM_PYTEST) --collect-only >/dev/null || true
	@$(MAKE) --no-print-directory --keep-going --output-sync=target -j$(VM_JOBS) \
		$(addprefix test-on-,$(KERNELS))

test-on-%:
	@echo "Linux $*"; OPSTAT_BUILD=$(abspath $(BUILD)) tools/vm/run $* $(VM_PYTEST)
