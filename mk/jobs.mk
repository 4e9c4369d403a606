.PHONY: check-cron bench-year

# Needs root, and waits up to a minute for the daemon, so `check` leaves it out.
check-cron: $(PROGRAM)
	$(QUIET)tests/cron/run $(PROGRAM)

# Writes docs/year.md. BENCH_KERNELS and BENCH_WORK are those of `make bench`.
YEAR_KERNEL ?= $(BENCH_KERNELS)/$$(datasets/fetch-kernels $(BENCH_KERNELS) | head -n 1)

bench-year: $(PROGRAM)
	$(QUIET)mkdir -p $(BENCH_WORK)
	$(QUIET)bench/year --program $(PROGRAM) --kernel $(YEAR_KERNEL) --work $(BENCH_WORK) --page docs/year.md
