# libFuzzer on every parser. The corpus and any input that fails stay in build/fuzz.

FUZZ_SECONDS ?= 120

.PHONY: fuzz

$(BUILD)/fuzz_files: $(BUILD)/tests/fuzz/fuzz_files.o $(API_OBJECTS) $(INTERNALS)
	$(call say,LINK) $(LINK) -fsanitize=fuzzer -o $@ $^ $(LIBRARY_LIBS)

fuzz:
	@tools/install-packages build fuzz
	@$(MAKE) --no-print-directory -j$$(nproc) BUILD=$(BUILD)/fuzz CC=$(CLANG) \
		CFLAGS='$(SANITIZE) -fsanitize=fuzzer-no-link' $(BUILD)/fuzz/fuzz_files
	PYTHONPATH=tools:tests $(PYTHON) tests/fuzz/seeds.py $(BUILD)/fuzz/corpus
	$(BUILD)/fuzz/fuzz_files -max_total_time=$(FUZZ_SECONDS) -max_len=40000 -timeout=60 \
		-verbosity=0 -print_funcs=0 -print_final_stats=1 -artifact_prefix=$(BUILD)/fuzz/ $(BUILD)/fuzz/corpus
