# A disk that x86-64 UEFI firmware boots. With the tools installed: make DOSMKFS=dosmkfs
DOSMKFS ?= cargo run --release --bin dosmkfs --
CFLAGS = -O2 -ffreestanding -fpie -fno-stack-protector -fno-ident -mno-red-zone \
         -fno-asynchronous-unwind-tables

# The same bytes on every run.
export SOURCE_DATE_EPOCH ?= 1700000000

build/disk.img: build/esp/EFI/BOOT/BOOTX64.EFI
	$(DOSMKFS) -v --profile efi --table gpt --size auto -n ESP --from build/esp $@

build/esp/EFI/BOOT/BOOTX64.EFI: hello.c
	mkdir -p $(@D)
	$(CC) $(CFLAGS) -c $< -o build/hello.o
	$(LD) -m i386pep --subsystem 10 --no-insert-timestamp -s -e start build/hello.o -o $@

.PHONY: clean
clean:
	rm -rf build
