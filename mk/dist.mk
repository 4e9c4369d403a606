# `make dist` writes the source tarball. `make check-release` tries each way to build and install
# it; RELEASE_FLAGS goes to tests/release/run.
DIST_DIR ?= .
RELEASE_FLAGS ?=

.PHONY: dist check-version check-release

dist: check-version
	$(QUIET)scripts/make-tarball dedupbak-$(VERSION) '$(DIST_DIR)'

check-version:
	@head -n 1 debian/changelog | grep -qF 'dedupbak ($(VERSION)) ' || { \
		echo 'debian/changelog must begin with an entry for $(VERSION), the VERSION of the Makefile.' >&2; \
		exit 1; }

check-release:
	$(QUIET)tests/release/run $(RELEASE_FLAGS)

# The README's picture. Needs tmux.
.PHONY: picture

picture: $(PROGRAM)
	$(call announce,GEN,docs/browse.svg) scripts/draw-browser $< >docs/browse.svg
