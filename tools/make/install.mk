# Installing, the Debian packages, and the proof that both work outside the checkout.

PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
DATADIR ?= $(PREFIX)/share
UNITDIR ?= $(PREFIX)/lib/systemd/system

PROMETHEUS_FILES := $(notdir $(wildcard tools/prometheus/opstat.*))
ARM64_CC ?= aarch64-linux-gnu-gcc

.PHONY: install install-program uninstall uninstall-program deb objects cross-arm64 test-install

install: install-program install-library
uninstall: uninstall-program uninstall-library

install-program: all
	install -D -m 755 $(BUILD)/opstat "$(DESTDIR)$(BINDIR)/opstat"
	install -D -m 644 tools/package/opstat.bash \
		"$(DESTDIR)$(DATADIR)/bash-completion/completions/opstat"
	install -D -m 644 -t "$(DESTDIR)$(DATADIR)/opstat" $(PROMETHEUS_FILES:%=tools/prometheus/%)
	sed 's|@VERSION@|$(VERSION)|; s|@DATADIR@|$(DATADIR)|' docs/opstat.1 | \
		install -D -m 644 /dev/stdin "$(DESTDIR)$(DATADIR)/man/man1/opstat.1"
	sed 's|@BINDIR@|$(BINDIR)|' tools/package/opstat.service | \
		install -D -m 644 /dev/stdin "$(DESTDIR)$(UNITDIR)/opstat.service"

uninstall-program:
	rm -f "$(DESTDIR)$(BINDIR)/opstat" "$(DESTDIR)$(UNITDIR)/opstat.service" \
		"$(DESTDIR)$(DATADIR)/bash-completion/completions/opstat" \
		"$(DESTDIR)$(DATADIR)/man/man1/opstat.1" \
		$(PROMETHEUS_FILES:%="$(DESTDIR)$(DATADIR)/opstat/%")
	[ ! -d "$(DESTDIR)$(DATADIR)/opstat" ] || \
		rmdir --ignore-fail-on-non-empty "$(DESTDIR)$(DATADIR)/opstat"

deb:
	+@MAKE='$(MAKE)' tools/package/build-deb $(VERSION) $(BUILD)

objects: $(API_OBJECTS) $(CLI_OBJECTS) $(INTERNAL_OBJECTS)

# Compiles only. Linking needs the libraries for arm64: see docs/install.md.
cross-arm64:
	@$(MAKE) --no-print-directory BUILD=$(BUILD)/arm64 CC=$(ARM64_CC) CFLAGS='-O0 -Werror' objects

test-install:
	@tools/install-packages build test install
	$(PYTEST) tests/install
