# `make deps` installs the missing Debian packages of the groups in DEPS: build and test, and
# those that the other goals need, as in `make deps lint`. DEPS=build is the least.
DEPS ?= build test $(if $(filter lint% format,$(MAKECMDGOALS)),lint) \
	$(if $(filter check-remote,$(MAKECMDGOALS)),remote) $(if $(filter bench%,$(MAKECMDGOALS)),bench) \
	$(if $(filter check-sanitize check-faults-% check-fuzz fuzz check-cron,$(MAKECMDGOALS)),thorough) \
	$(if $(filter check-release,$(MAKECMDGOALS)),package arm64) \
	$(if $(filter coverage,$(MAKECMDGOALS)),remote coverage)

.PHONY: deps

deps:
	@scripts/install-deps $(DEPS)

# Libraries are detected while the makefiles are read, too early for `make deps check`. So with
# other goals, installing is the recipe of an included makefile: make runs it before any goal, even
# under -j, and then reads everything again. It would do so under -n as well, hence that test.
is_dry_run = $(findstring n,$(firstword -$(MAKEFLAGS)))
ifneq ($(and $(filter deps,$(MAKECMDGOALS)),$(filter-out deps,$(MAKECMDGOALS))),)
ifeq ($(MAKE_RESTARTS)$(is_dry_run),)
include $(BUILD)/deps-installed.mk

$(BUILD)/deps-installed.mk: FORCE
	@scripts/install-deps $(DEPS)
	@mkdir -p $(@D) && touch $@
endif
endif
