# Line coverage of the product under the unit, end-to-end, fault and remote tests.
.PHONY: coverage coverage-add coverage-report coverage-counters

COVERAGE_BUILD = $(BUILD)/variant-coverage
COVERAGE_TESTS ?= check-unit check-e2e check-faults check-remote
# gcov derives some counts from others, so a lost update could show a line that never ran as run.
COVERAGE_MAKE = $(MAKE) BUILD=$(COVERAGE_BUILD) CFLAGS='-O0 --coverage -fprofile-update=atomic'

coverage:
	$(QUIET)rm -f $(shell find $(COVERAGE_BUILD) -name '*.gcda' 2>/dev/null)
	$(QUIET)$(MAKE) coverage-add

# Runs COVERAGE_TESTS on top of the counts so far.
coverage-add:
	$(QUIET)$(COVERAGE_MAKE) coverage-counters
	$(QUIET)status=0; GCOV_ERROR_FILE=/dev/null $(COVERAGE_MAKE) --keep-going $(COVERAGE_TESTS) || status=$$?; \
		$(MAKE) coverage-report && exit $$status

# Some tests run as another user, who must be able to add to the counts.
coverage-counters: $(PROGRAM)
	@find $(BUILD) -name '*.gcno' | sed 's/gcno$$/gcda/' | xargs sh -c 'touch "$$@" && chmod a+w "$$@"' -

# lines.txt names the lines of each file that never ran.
coverage-report:
	$(QUIET)gcovr --root . --exclude tests/ --exclude $(BUILD)/ --txt $(COVERAGE_BUILD)/lines.txt \
		--csv $(COVERAGE_BUILD)/lines.csv $(COVERAGE_BUILD)
	@awk -F '[/,]' 'NR > 1 { split($$0, row, ","); all[$$1] += row[2]; run[$$1] += row[3]; \
			all["total"] += row[2]; run["total"] += row[3] } \
		END { for (name in all) printf "%-8s %6d of %6d lines %5.1f%%\n", \
			name, run[name], all[name], 100 * run[name] / all[name] }' $(COVERAGE_BUILD)/lines.csv | sort
