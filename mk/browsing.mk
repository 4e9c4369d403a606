# `make bench-browsing` measures import, export, mount, diff and cat, and writes their section of
# docs/benchmarks.md. It takes the settings of `make bench`.
.PHONY: bench-browsing

bench-browsing: $(PROGRAM)
	$(QUIET)python3 -B -m bench.peers.browsing --program $(PROGRAM) --kernels $(BENCH_KERNELS) \
		--work $(BENCH_WORK) --page $(BENCH_PAGE) $(BENCH_FLAGS)
