# Cargo does the building. These are the jobs around it.

TOOLS := dosbadsect dosdumpfs dosfile dosfsck dosmkfs dosmount dosrescue dostar dostrace dostunefs

PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
SBINDIR ?= $(PREFIX)/sbin
DATADIR ?= $(PREFIX)/share
# mount(8) looks for its helpers only in /sbin.
HELPERDIR ?= $(SBINDIR)

# Where the tools to install are. Installing builds nothing, so that root need not run Cargo.
RELEASE := $(or $(CARGO_TARGET_DIR),target)/release
BINARIES ?= $(RELEASE)

# The files of the tool that the shell variable "tool" names.
PROGRAM = "$(DESTDIR)$(BINDIR)/$$tool"
PAGE = "$(DESTDIR)$(DATADIR)/man/man1/$$tool.1"
FOR_BASH = "$(DESTDIR)$(DATADIR)/bash-completion/completions/$$tool"
FOR_FISH = "$(DESTDIR)$(DATADIR)/fish/vendor_completions.d/$$tool.fish"
FOR_ZSH = "$(DESTDIR)$(ZSHDIR)/_$$tool"
ZSHDIR ?= $(DATADIR)/zsh/site-functions

LINKS = packaging/links
DROP_INS = mkfs.fat=dosmkfs mkfs.vfat=dosmkfs mkdosfs=dosmkfs fsck.fat=dosfsck fsck.vfat=dosfsck
HELPERS = $(if $(filter dosmount,$(TOOLS)),mount.dosfs=dosmount)

.PHONY: all test man install install-drop-in uninstall uninstall-drop-in deb

all:
	cargo build --release --locked

test:
	tests/run

man:
	cargo build --workspace --all-targets
	for tool in $(TOOLS); do target/debug/$$tool --generate man > man/$$tool.1 || exit; done

install:
	@test -x "$(BINARIES)/dosmkfs" || { echo "no tools in $(BINARIES): run make first" >&2; exit 1; }
	set -e; umask 022; for tool in $(TOOLS); do \
	  for file in $(PROGRAM) $(PAGE) $(FOR_BASH) $(FOR_FISH) $(FOR_ZSH); do mkdir -p "$${file%/*}"; done; \
	  install -m 755 "$(BINARIES)/$$tool" $(PROGRAM); \
	  install -m 644 man/$$tool.1 $(PAGE); \
	  "$(BINARIES)/$$tool" --generate bash > $(FOR_BASH); \
	  "$(BINARIES)/$$tool" --generate fish > $(FOR_FISH); \
	  "$(BINARIES)/$$tool" --generate zsh > $(FOR_ZSH); \
	done
	$(LINKS) add "$(DESTDIR)" "$(HELPERDIR)" "$(BINDIR)" $(HELPERS)

install-drop-in:
	$(LINKS) add "$(DESTDIR)" "$(SBINDIR)" "$(BINDIR)" $(DROP_INS)

uninstall: uninstall-drop-in
	$(LINKS) remove "$(DESTDIR)" "$(HELPERDIR)" "$(BINDIR)" $(HELPERS)
	for tool in $(TOOLS); do rm -f $(PROGRAM) $(PAGE) $(FOR_BASH) $(FOR_FISH) $(FOR_ZSH) || exit; done

uninstall-drop-in:
	$(LINKS) remove "$(DESTDIR)" "$(SBINDIR)" "$(BINDIR)" $(DROP_INS)

DEBDIR ?= target
deb: $(if $(filter $(RELEASE),$(BINARIES)),all)
	packaging/deb/build "$(BINARIES)" "$(DEBDIR)"
