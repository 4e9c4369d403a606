# Tests. Each tests/unit/test_NAME.c is a program of its own; tests/e2e drives the real binary.
PYTEST ?= $(if $(shell command -v pytest-3),pytest-3,pytest)
PYTEST_FLAGS ?= -q -n auto
E2E_TESTS ?= tests/e2e

UNIT_SUPPORT = $(call objects_of,$(wildcard tests/unit/support/*.c))
UNIT_TESTS = $(patsubst %.c,$(BUILD)/%,$(sort $(wildcard tests/unit/test_*.c)))

.PHONY: check check-unit check-e2e check-sanitize

check: check-unit check-e2e

$(BUILD)/tests/unit/test_%: $(BUILD)/tests/unit/test_%.o $(UNIT_SUPPORT) $(LIBRARY)
	$(LINK) $(shell $(PKG_CONFIG) --libs check)

check-unit: $(UNIT_TESTS)
	@for test in $^; do $$test || exit 1; done

check-e2e: $(PROGRAM)
	$(call announce,TEST,$(firstword $(E2E_TESTS))) \
		DEDUPBAK_TEST_BINARY=$(abspath $(PROGRAM)) $(PYTEST) $(PYTEST_FLAGS) $(E2E_TESTS)

check-sanitize:
	$(QUIET)$(MAKE) BUILD=$(BUILD)/variant-asan SANITIZE=address,undefined CFLAGS='-O1 -g' check
