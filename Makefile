VERSION = 2.0.0

# Settings: override any of them on the command line.
PREFIX ?= /usr/local
BUILD ?= build
CFLAGS ?= -O2 -g
PKG_CONFIG ?= pkg-config
# A list for -fsanitize=, such as address,undefined. Give it a BUILD of its own.
SANITIZE ?=
# 1 makes warnings errors, as in CI. A newer compiler's new warning must not stop a user's build.
WERROR ?= 0
# 1 prints each command, in place of one short line a file.
V ?= 0

MAKEFLAGS += --no-print-directory

# Optional libraries are used when found. Set one to 0 to build without it.
has_package = $(shell $(PKG_CONFIG) --exists $(1) 2>/dev/null && echo 1 || echo 0)
has_header = $(shell $(CC) -E -include $(1) -x c /dev/null >/dev/null 2>&1 && echo 1 || echo 0)
WITH_CURL := $(call has_package,libcurl)
WITH_FUSE := $(call has_package,fuse3)
WITH_NCURSES := $(call has_package,ncursesw)
WITH_SODIUM := $(call has_package,libsodium)
WITH_IPSEC_MB := $(call has_header,intel-ipsec-mb.h)

PACKAGES = libcrypto libzstd zlib libisal libarchive inih json-c $(if $(filter 1,$(WITH_CURL)),libcurl) \
	$(if $(filter 1,$(WITH_FUSE)),fuse3) $(if $(filter 1,$(WITH_NCURSES)),ncursesw) \
	$(if $(filter 1,$(WITH_SODIUM)),libsodium)
# _GNU_SOURCE includes the feature macros that ncursesw asks for.
PACKAGE_CFLAGS := $(patsubst -I%,-isystem %,$(filter-out -D_XOPEN_SOURCE% -D_DEFAULT_SOURCE, \
	$(shell $(PKG_CONFIG) --cflags $(PACKAGES) 2>/dev/null)))
PACKAGE_LIBS := $(shell $(PKG_CONFIG) --libs $(PACKAGES) 2>/dev/null)

WARNINGS = -Wall -Wextra -Wconversion -Wshadow -Wstrict-prototypes -Wmissing-prototypes \
	-Wformat=2 -Wvla $(if $(filter 1,$(WERROR)),-Werror)
HARDENING = -fstack-protector-strong -fstack-clash-protection -fPIE \
	$(if $(SANITIZE),,-U_FORTIFY_SOURCE -D_FORTIFY_SOURCE=2)
SANITIZER_FLAGS = $(if $(SANITIZE),-fsanitize=$(SANITIZE) -fno-sanitize-recover=all -fno-omit-frame-pointer)
ALL_CPPFLAGS = -I. -I$(BUILD) -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -DDEDUPBAK_VERSION='"$(VERSION)"' \
	-DWITH_CURL=$(WITH_CURL) -DWITH_FUSE=$(WITH_FUSE) -DWITH_NCURSES=$(WITH_NCURSES) \
	-DWITH_SODIUM=$(WITH_SODIUM) -DWITH_IPSEC_MB=$(WITH_IPSEC_MB) $(PACKAGE_CFLAGS) $(CPPFLAGS)
ALL_CFLAGS = -std=c11 -pthread $(WARNINGS) $(HARDENING) $(SANITIZER_FLAGS) $(CFLAGS)
ALL_LDFLAGS = -pie -Wl,-z,relro,-z,now,-z,noexecstack,--as-needed $(LDFLAGS)
LIBS = $(PACKAGE_LIBS) $(if $(filter 1,$(WITH_IPSEC_MB)),-lIPSec_MB) -lm $(LDLIBS)
# $(call announce,VERB,FILE) goes before a recipe's command, and $(QUIET) before a lesser one.
announce = $(if $(filter 1,$(V)),,@printf '  %-4s %s\n' $(1) $(2);)
QUIET = $(if $(filter 1,$(V)),,@)
LINK = $(call announce,LD,$@) $(CC) $(ALL_CFLAGS) $(ALL_LDFLAGS) -o $@ $^ $(LIBS)

sources_in = $(sort $(shell find $(1) -name "*.c"))
objects_of = $(patsubst %.c,$(BUILD)/%.o,$(1))
LIBRARY_SOURCES := $(call sources_in,base chunker filters store src)
COMMAND_SOURCES := $(filter-out $(if $(filter 1,$(WITH_NCURSES)),,cmd/browser/%),$(call sources_in,cmd))
LIBRARY = $(BUILD)/libdedupbak.a
PROGRAM = $(BUILD)/dedupbak

.PHONY: all clean FORCE
.DELETE_ON_ERROR:
.SECONDARY:

all: dedupbak

dedupbak: $(PROGRAM)
	$(call announce,CP,$@) cp -f $< $@

$(PROGRAM): $(call objects_of,$(COMMAND_SOURCES)) $(LIBRARY)
	$(LINK)

$(LIBRARY): $(call objects_of,$(LIBRARY_SOURCES))
	@rm -f $@
	$(call announce,AR,$@) $(AR) rcs $@ $^

$(BUILD)/%.o: %.c $(BUILD)/settings | $(BUILD)/commands.inc
	@mkdir -p $(@D)
	$(call announce,CC,$<) $(CC) $(ALL_CPPFLAGS) $(ALL_CFLAGS) -MMD -MP -c -o $@ $<

# Both files are rewritten only when their text changes, so that only then they cause a rebuild.
update_with = mkdir -p $(@D) && $(1) >$@.new && { cmp -s $@.new $@ && rm $@.new || mv $@.new $@; }

$(BUILD)/settings: FORCE
	@$(PKG_CONFIG) --exists --print-errors --short-errors $(PACKAGES) || { \
		echo 'Something that the build needs is missing: run scripts/install-deps build' >&2; \
		exit 1; }
	@$(call update_with,echo $(CC) $(ALL_CPPFLAGS) $(ALL_CFLAGS))

# The rows of the dispatch table: cmd/commands/NAME.c defines NAME_command.
$(BUILD)/commands.inc: FORCE
	@$(call update_with,printf 'COMMAND(%s)\n' $(basename $(notdir $(sort $(wildcard cmd/commands/*.c)))))

clean:
	$(QUIET)rm -rf $(BUILD) dedupbak

include $(sort $(wildcard mk/*.mk))
-include $(shell find $(BUILD) -name '*.d' -not -path '$(BUILD)/variant-*' 2>/dev/null)
