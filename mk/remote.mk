# Tests and a benchmark against real servers on loopback: a Ceph gateway and OpenSSH.
.PHONY: check-remote bench-remote

check-remote: $(PROGRAM) $(BUILD)/tests/unit/test_backend
	scripts/install-deps test remote
	DEDUPBAK_TEST_BINARY=$(abspath $(PROGRAM)) tests/remote/with-servers \
		$(PYTEST) $(REMOTE_PYTEST_FLAGS) tests/remote

# Most of these tests wait rather than compute.
REMOTE_PYTEST_FLAGS ?= -q -n 4

KERNELS ?= $(BUILD)/kernels

bench-remote: $(PROGRAM)
	scripts/install-deps remote bench
	S3_STORE=bluestore tests/remote/with-servers bench/remote.py $(PROGRAM) $(KERNELS) docs/remote-speed.md
