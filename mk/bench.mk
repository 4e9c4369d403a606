# `make bench` measures dedupbak beside restic and Borg, and writes its sections of docs/benchmarks.md.
# BENCH_FLAGS chooses groups of rows and repetitions; BENCH_FLAGS=--help lists them.
BENCH_KERNELS ?= $(BUILD)/kernels
BENCH_WORK ?= $(BUILD)/bench/work
BENCH_PAGE ?= docs/benchmarks.md
BENCH_FLAGS ?=

.PHONY: bench

bench: $(PROGRAM) $(BUILD)/bench/chunking
	$(QUIET)python3 -B -m bench.peers --program $(PROGRAM) --chunking-program $(BUILD)/bench/chunking \
		--kernels $(BENCH_KERNELS) --work $(BENCH_WORK) --results $(BUILD)/bench/peers.json \
		--page $(BENCH_PAGE) $(BENCH_FLAGS)
