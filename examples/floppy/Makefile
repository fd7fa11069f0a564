# A 1.44 MB floppy from the folder tree/. With the tools installed: make DOSMKFS=dosmkfs
DOSMKFS ?= cargo run --release --bin dosmkfs --

# Directories are listed too, so that removing a file rebuilds the image.
build/floppy.img: $(shell find tree)
	mkdir -p build
	$(DOSMKFS) -v --format 1440k -n TOOLS --from tree $@

.PHONY: clean
clean:
	rm -rf build
