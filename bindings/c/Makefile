# make install PREFIX=~/.local
PREFIX ?= /usr/local
BUILT ?= $(or $(CARGO_TARGET_DIR),../../target)/release
VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' ../../Cargo.toml)

.PHONY: all install copy
all:
	cargo build --release --locked -p peis-c

install: all
	$(MAKE) copy

copy:
	install -D -m 644 include/peis.h "$(DESTDIR)$(PREFIX)/include/peis.h"
	install -D -m 644 "$(BUILT)/libpeis.a" "$(DESTDIR)$(PREFIX)/lib/libpeis.a"
	install -D -m 755 "$(BUILT)/libpeis.so" "$(DESTDIR)$(PREFIX)/lib/libpeis.so.1"
	ln -sf libpeis.so.1 "$(DESTDIR)$(PREFIX)/lib/libpeis.so"
	mkdir -p "$(DESTDIR)$(PREFIX)/lib/pkgconfig"
	sed 's/@VERSION@/$(VERSION)/' peis.pc.in > "$(DESTDIR)$(PREFIX)/lib/pkgconfig/peis.pc"
