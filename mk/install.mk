# `make install` and `make uninstall`, with PREFIX and DESTDIR.
BINDIR ?= $(PREFIX)/bin
DATADIR ?= $(PREFIX)/share
MANDIR ?= $(DATADIR)/man

MAN_PAGES = $(notdir $(wildcard man/*.[1-8]))
man_path = $(DESTDIR)$(MANDIR)/man$(subst .,,$(suffix $(1)))/$(1)

SHELLS = bash zsh fish
COMPLETION_bash = $(DESTDIR)$(DATADIR)/bash-completion/completions/dedupbak
COMPLETION_zsh = $(DESTDIR)$(DATADIR)/zsh/site-functions/_dedupbak
COMPLETION_fish = $(DESTDIR)$(DATADIR)/fish/vendor_completions.d/dedupbak.fish

.PHONY: install uninstall

$(BUILD)/completion.%: $(PROGRAM)
	$(PROGRAM) completion $* >$@

install: $(PROGRAM) $(addprefix $(BUILD)/completion.,$(SHELLS))
	install -D -m 755 $(PROGRAM) '$(DESTDIR)$(BINDIR)/dedupbak'
	@$(foreach page,$(MAN_PAGES),install -D -m 644 man/$(page) '$(call man_path,$(page))' &&) true
	@$(foreach name,$(SHELLS),install -D -m 644 $(BUILD)/completion.$(name) '$(COMPLETION_$(name))' &&) true

uninstall:
	rm -f '$(DESTDIR)$(BINDIR)/dedupbak'
	@rm -f $(foreach page,$(MAN_PAGES),'$(call man_path,$(page))') \
		$(foreach name,$(SHELLS),'$(COMPLETION_$(name))')
