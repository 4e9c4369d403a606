# Failing calls, power losses, damaged repositories and the model test: see docs/internals/fault-tests.md.
.PHONY: check-faults check-faults-full check-faults-asan check-faults-tsan

FAULT_SHIM = $(BUILD)/tests/faults/shim.so
FAULT_TESTS ?= tests/faults
FAULT_FLAGS ?=

# It stands in front of a sanitizer's runtime, so it is never built with one. -O2 makes its
# wrappers tail calls, by which LeakSanitizer still knows the loader's own allocations.
$(FAULT_SHIM): $(wildcard tests/faults/shim/*.[ch])
	@mkdir -p $(@D)
	$(call announce,CC,$@) $(CC) $(ALL_CPPFLAGS) -U_FORTIFY_SOURCE -std=c11 -pthread $(WARNINGS) \
		-O2 -g -fPIC -shared -fno-builtin -fvisibility=hidden -o $@ $(filter %.c,$^) \
		$(shell $(PKG_CONFIG) --libs libcrypto)

check-faults: $(PROGRAM) $(FAULT_SHIM)
	$(call announce,TEST,$(firstword $(FAULT_TESTS))) DEDUPBAK_TEST_BINARY=$(abspath $(PROGRAM)) \
		$(PYTEST) $(PYTEST_FLAGS) $(FAULT_TESTS) $(FAULT_FLAGS)

check-faults-full:
	$(QUIET)$(MAKE) check-faults FAULT_FLAGS='--full $(FAULT_FLAGS)'

check-faults-asan:
	$(QUIET)$(MAKE) BUILD=$(BUILD)/variant-asan SANITIZE=address,undefined CFLAGS='-O1 -g' check-faults

check-faults-tsan:
	$(QUIET)$(MAKE) BUILD=$(BUILD)/variant-tsan SANITIZE=thread CFLAGS='-O1 -g' check-faults \
		FAULT_TESTS=tests/faults/test_model.py
