# Installation and release archives. The Makefile that includes this provides
# the target build, and VERSION and LDFLAGS.

PREFIX ?= /usr/local
DESTDIR ?=
DIST_ARCHS ?= amd64 arm64
# Where build has put the commands.
BUILT ?= bin

.PHONY: install uninstall dist distcheck fprintd-clients vm-test

# Under sudo there is often no go on PATH; then what was built before is installed.
install: $(if $(shell command -v go),build)
	sh packaging/install.sh install "$(BUILT)" "$(DESTDIR)" "$(PREFIX)"

uninstall:
	sh packaging/install.sh uninstall "" "$(DESTDIR)" "$(PREFIX)"

dist: build
	sh packaging/dist.sh "$(BUILT)" "$(VERSION)" "$(LDFLAGS)" $(DIST_ARCHS)

distcheck: dist
	sh packaging/distcheck.sh "$(VERSION)"

# Debian's fprintd commands and PAM module, for the bridge's tests.
fprintd-clients: .tools/fprintd
.tools/fprintd:
	sh cmd/fprintd-bridge/testdata/unpack.sh $@

vm-test: DIST_ARCHS = amd64
vm-test: dist
	sh packaging/vmtest/run.sh "dist/gobinder-$(VERSION)-linux-amd64.tar.gz"
