# `make bench-chunking` prints the speed of each Rabin scan and HMAC path as a Markdown table.
.PHONY: bench-chunking

bench-chunking: $(BUILD)/bench/chunking
	@$<

$(BUILD)/bench/chunking: $(BUILD)/bench/chunking.o $(LIBRARY)
	$(LINK)

# The emulated AVX-512 vectors never cross an interface, so notes on their ABI are noise.
$(BUILD)/tests/unit/test_rabin.o: private WARNINGS += -Wno-psabi
