# `make bench-browsing` measures import, export, mount, diff and cat, and writes their page.
# It takes BENCH_KERNELS, BENCH_WORK and BENCH_FLAGS as `make bench` does.
BROWSING_PAGE ?= docs/browsing-speed.md

.PHONY: bench-browsing

bench-browsing: $(PROGRAM)
	$(QUIET)python3 -B -m bench.peers.browsing --program $(PROGRAM) --kernels $(BENCH_KERNELS) \
		--work $(BENCH_WORK) --page $(BROWSING_PAGE) $(BENCH_FLAGS)
