# `make install` and `make uninstall`, with PREFIX and DESTDIR.

# Only bash expands the tilde of PREFIX=~/.local, and the recipes quote their paths.
$(foreach name,PREFIX DESTDIR BINDIR DATADIR MANDIR,$(if $(filter ~/%,$(firstword $($(name)))), \
	$(eval override $(name) := $$(patsubst ~/%,$$(HOME)/%,$$($(name))))))
BINDIR ?= $(PREFIX)/bin
DATADIR ?= $(PREFIX)/share
MANDIR ?= $(DATADIR)/man
BASH_COMPLETION_DIR ?= $(DATADIR)/bash-completion/completions
ZSH_COMPLETION_DIR ?= $(DATADIR)/zsh/site-functions
FISH_COMPLETION_DIR ?= $(DATADIR)/fish/vendor_completions.d

# $(call each_installed,F) calls F with the mode, the source and the destination of each file.
each_installed = \
	$(call $(1),755,$(PROGRAM),$(BINDIR)/dedupbak) \
	$(call $(1),755,rescue/dedupbak-rescue,$(BINDIR)/dedupbak-rescue) \
	$(foreach page,$(wildcard man/*.[1-8]), \
		$(call $(1),644,$(page),$(MANDIR)/man$(subst .,,$(suffix $(page)))/$(notdir $(page)))) \
	$(call $(1),644,$(BUILD)/completion.bash,$(BASH_COMPLETION_DIR)/dedupbak) \
	$(call $(1),644,$(BUILD)/completion.zsh,$(ZSH_COMPLETION_DIR)/_dedupbak) \
	$(call $(1),644,$(BUILD)/completion.fish,$(FISH_COMPLETION_DIR)/dedupbak.fish)
source_of = $(2)
install_one = install -D -m $(1) $(2) '$(DESTDIR)$(3)' &&
uninstall_one = rm -f '$(DESTDIR)$(3)' &&

.PHONY: install uninstall

$(BUILD)/completion.%: $(PROGRAM)
	$(call announce,GEN,$@) rm -f $@ && $(PROGRAM) completion $* >$@

install: $(call each_installed,source_of)
	$(QUIET)$(call each_installed,install_one) \
		echo 'Installed $(DESTDIR)$(BINDIR)/dedupbak, with its man pages and completions.'

uninstall:
	$(QUIET)$(call each_installed,uninstall_one) \
		echo 'Removed $(DESTDIR)$(BINDIR)/dedupbak. Repositories and scheduled jobs are untouched.'
