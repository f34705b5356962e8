# The baseline that tools/bench/bpfcost.py compares tracers with.

bench-programs: $(BUILD)/tools/bench/empty_probe

$(BUILD)/tools/bench/empty_probe: $(BUILD)/tools/bench/empty_probe.o
	$(call say,LINK) $(LINK) -o $@ $^ $(LIBRARY_LIBS)
