# libFuzzer targets, one for each tests/fuzz/NAME.c. `make check-fuzz` is a short seeded pass.
# `make -j fuzz` runs each for FUZZ_SECONDS, and keeps its corpus and findings under the build folder.
FUZZ_SECONDS ?= 600
FUZZ_NAMES = $(basename $(notdir $(wildcard tests/fuzz/*.c)))
FUZZ_BUILD = BUILD=$(BUILD)/variant-fuzz CC=clang CFLAGS='-O1 -gline-tables-only' \
	SANITIZE=fuzzer-no-link,address,undefined

.PHONY: check-fuzz fuzz fuzz-each

check-fuzz:
	$(QUIET)rm -rf $(BUILD)/variant-fuzz/tests/fuzz/*.corpus
	$(QUIET)$(MAKE) $(FUZZ_BUILD) FUZZ_FLAGS='-seed=1 -runs=5000' fuzz-each

fuzz:
	$(QUIET)$(MAKE) $(FUZZ_BUILD) FUZZ_FLAGS=-max_total_time=$(FUZZ_SECONDS) fuzz-each

fuzz-each: $(addprefix fuzz-run-,$(FUZZ_NAMES))

$(BUILD)/tests/fuzz/%.fuzzer: $(BUILD)/tests/fuzz/%.o $(BUILD)/tests/fuzz/support/fuzz.o $(LIBRARY)
	$(LINK) -fsanitize=fuzzer -Wl,--wrap=checksum,--wrap=store_reader_get

fuzz-run-%: $(BUILD)/tests/fuzz/%.fuzzer FORCE
	@mkdir -p $<.corpus
	@$< $(FUZZ_FLAGS) -timeout=60 -malloc_limit_mb=256 -artifact_prefix=$<- $<.corpus >$<.log 2>&1 \
		|| { tail -n 60 $<.log; exit 1; }
	@echo "fuzz $*: $$(tail -n 1 $<.log)"
