# Installation: `make install PREFIX=... DESTDIR=...`, and the proof of each way to get reowolf.

PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include
MANDIR ?= $(PREFIX)/share/man
INSTALL_DIRS = DESTDIR="$(DESTDIR)" PREFIX="$(PREFIX)" BINDIR="$(BINDIR)" LIBDIR="$(LIBDIR)" \
	INCLUDEDIR="$(INCLUDEDIR)" MANDIR="$(MANDIR)"

.PHONY: install uninstall test-install
install: all
	$(INSTALL_DIRS) CC="$(CC)" LDFLAGS="$(LDFLAGS)" packaging/install "$(TARGET)/release"

uninstall:
	$(INSTALL_DIRS) packaging/install --remove

# ROUTES="cmake jar" picks some.
test-install: need-c need-java need-python
	@scripts/need pkg-config pkgconf
	@scripts/need cmake cmake
	@scripts/need git git
	@scripts/need /usr/include/openssl/crypto.h libssl-dev
	@scripts/need man man-db
	@scripts/need mvn maven
	@scripts/need /usr/share/maven-repo/org/codehaus/mojo/exec-maven-plugin libexec-maven-plugin-java
	@scripts/need /usr/share/maven-repo/org/apache/maven/plugins/maven-install-plugin \
		libmaven-install-plugin-java
	tests/install/run $(ROUTES)
