# Static checks. clang-tidy leaves a stamp for each file, so that a second run is quick.
SOURCE_FOLDERS = $(wildcard base chunker filters store src cmd rescue tests bench datasets scripts .ci)
C_FILES = $(sort $(shell find $(SOURCE_FOLDERS) -name '*.[ch]'))
scripts_for = $(sort $(shell grep -rlIE '^.!.*[/ ]($(1))$$' $(SOURCE_FOLDERS)) \
	$(shell find $(SOURCE_FOLDERS) -name '*.$(2)'))
SHELL_FILES = $(call scripts_for,sh|bash,sh)
PYTHON_FILES = $(call scripts_for,python3,py)
TYPED_PYTHON_FILES = $(filter-out tests/%,$(PYTHON_FILES))

# The analyser's own budget of 225,000 steps a function would take CI past its time.
TIDY_STEPS ?= 12000
TIDY_FLAGS = -std=c11 -Xclang -analyzer-config -Xclang max-nodes=$(TIDY_STEPS)

.PHONY: lint lint-format lint-tidy lint-includes lint-scripts lint-man format

lint: lint-format lint-includes lint-scripts lint-man lint-tidy

lint-format:
	$(call announce,LINT,clang-format) clang-format --dry-run --Werror $(C_FILES)

format:
	$(QUIET)clang-format -i $(C_FILES)

lint-includes:
	$(call announce,LINT,includes) scripts/check-includes

lint-scripts:
	$(call announce,LINT,shellcheck) shellcheck -x $(SHELL_FILES)
	$(call announce,LINT,flake8) flake8 $(PYTHON_FILES)
	$(call announce,LINT,mypy) mypy --strict --scripts-are-modules --cache-dir $(BUILD)/mypy \
		$(TYPED_PYTHON_FILES)

lint-man:
	$(call announce,LINT,mandoc) mandoc -Tlint -Wwarning man/*.[1-8]

lint-tidy: $(patsubst %.c,$(BUILD)/%.tidy,$(filter %.c,$(C_FILES)))

$(BUILD)/%.tidy: %.c .clang-tidy | $(BUILD)/commands.inc
	@mkdir -p $(@D)
	@$(CC) $(ALL_CPPFLAGS) -MM -MP -MT $@ -MF $@.d $<
	$(call announce,TIDY,$<) clang-tidy --quiet $< -- $(TIDY_FLAGS) $(ALL_CPPFLAGS) \
		>$@.log 2>&1 || { cat $@.log; exit 1; }
	@touch $@
