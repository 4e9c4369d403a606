# `make release-1` builds release 1.0 from git history, for the tests that work beside it.
RELEASE_1_COMMIT = 1951b5520e77c697fe274729059f686d2190d164
# Exported, so that the sanitizer and coverage builds share it.
RELEASE_1_BUILD ?= $(abspath $(BUILD))/variant-release-1
export RELEASE_1_BUILD

.PHONY: release-1

# Prints the program's path, or nothing where there is no history to build it from.
release-1: $(if $(shell git cat-file -t $(RELEASE_1_COMMIT) 2>/dev/null),$(RELEASE_1_BUILD)/dedupbak)
	@echo $^

$(RELEASE_1_BUILD)/dedupbak:
	@rm -rf $(@D) && mkdir -p $(@D)
	@git archive $(RELEASE_1_COMMIT) | tar --extract --directory $(@D)
	$(call announce,MAKE,$@) $(MAKE) --silent -C $(@D) BUILD=build CFLAGS=-O1 SANITIZE= WERROR=0
