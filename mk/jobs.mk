.PHONY: check-cron bench-year

# Needs root, and waits up to a minute for the daemon, so `check` leaves it out.
check-cron: $(PROGRAM)
	$(QUIET)tests/cron/run $(PROGRAM)

# Writes its section of docs/benchmarks.md. It takes the settings of `make bench`.
YEAR_KERNEL ?= $(BENCH_KERNELS)/$$(datasets/fetch-kernels $(BENCH_KERNELS) | head -n 1)

bench-year: $(PROGRAM)
	$(QUIET)mkdir -p $(BENCH_WORK)
	$(QUIET)bench/year --program $(PROGRAM) --kernel $(YEAR_KERNEL) --work $(BENCH_WORK) \
		--page $(BENCH_PAGE) $(BENCH_FLAGS)
