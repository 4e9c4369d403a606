# The digests' experiments, which write docs/digests.md. MODE=quick takes a minute, at small sizes,
# and writes under $(BUILD) instead. ONLY names some experiments; the others keep their results.
MODE ?= full
ONLY ?=
DATA ?= $(BUILD)/data

DIGEST_BENCH = $(BUILD)/bench/digest-bench
REPRODUCE = python3 bench/digests/reproduce.py --build $(BUILD) --data $(DATA) --mode $(MODE)

.PHONY: reproduce bench-digests

reproduce: $(DIGEST_BENCH) $(PROGRAM)
	$(QUIET)$(REPRODUCE) $(or $(ONLY),dcf dba fbf ccf prototype)

bench-digests: $(DIGEST_BENCH)
	$(QUIET)$(REPRODUCE) $(or $(ONLY),speed store)

$(DIGEST_BENCH): $(call objects_of,$(wildcard bench/digests/*.c)) $(LIBRARY)
	$(LINK)
