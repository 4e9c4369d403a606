# `make bench-growth` measures large and old repositories, and writes their section of
# docs/benchmarks.md. It takes the settings of `make bench`, and needs 10 GB in BENCH_WORK.
GROWTH = $(BUILD)/bench/growth

.PHONY: bench-growth

bench-growth: $(PROGRAM) $(GROWTH)/generate $(GROWTH)/counter.so
	$(QUIET)PYTHONPATH=bench python3 -B -m growth --program $(PROGRAM) --tools $(GROWTH) \
		--work $(BENCH_WORK) --page $(BENCH_PAGE) $(BENCH_FLAGS)

$(GROWTH)/generate: $(GROWTH)/generate.o $(BUILD)/bench/digests/support.o $(LIBRARY)
	$(LINK)

$(GROWTH)/counter.so: bench/growth/counter.c $(BUILD)/settings
	@mkdir -p $(@D)
	$(call announce,CC,$<) $(CC) $(ALL_CPPFLAGS) $(ALL_CFLAGS) -fPIC -shared -o $@ $< -ldl
