# Cargo does the building. These are the jobs around it.

TOOLS := dosbadsect dosdumpfs dosfile dosfsck dosmkfs dosrescue dostar dostrace dostunefs

.PHONY: all test man

all:
	cargo build --release --locked

test:
	tests/run

man:
	cargo build --workspace --all-targets
	for tool in $(TOOLS); do target/debug/$$tool --generate man > man/$$tool.1 || exit; done
