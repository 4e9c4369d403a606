# Tests and a benchmark against real servers on loopback: a Ceph gateway and OpenSSH.
.PHONY: check-remote bench-remote

check-remote: $(PROGRAM) $(BUILD)/tests/unit/test_backend
	$(QUIET)scripts/install-deps test remote
	$(QUIET)DEDUPBAK_TEST_BINARY=$(abspath $(PROGRAM)) tests/remote/with-servers \
		$(PYTEST) $(REMOTE_PYTEST_FLAGS) tests/remote

# Most of these tests wait rather than compute.
REMOTE_PYTEST_FLAGS ?= -q -n 4

# Writes its section of docs/benchmarks.md. BENCH_KERNELS and BENCH_WORK are those of `make bench`.
BENCH_REMOTE_TREE ?= $(BENCH_KERNELS)/$$(datasets/fetch-kernels $(BENCH_KERNELS) | sed -n 1p)
BENCH_REMOTE_FLAGS ?=

bench-remote: $(PROGRAM)
	$(QUIET)scripts/install-deps remote bench
	$(QUIET)S3_STORE=bluestore tests/remote/with-servers python3 -B -m bench.peers.remote \
		--program $(PROGRAM) --tree $(BENCH_REMOTE_TREE) --work $(BENCH_WORK) \
		--page $(BENCH_PAGE) $(BENCH_REMOTE_FLAGS)
