# SPDX-License-Identifier: GPL-2.0-only OR MIT
#
# libbuddy and buddyctl. Targets: all, install, uninstall, bench, version, clean.

TOP := ..
# Absolute, as the guests' builds give it: dependencies are recorded under this spelling.
O ?= $(abspath $(TOP)/build/tools)
CFLAGS ?= -O2 -g
ifneq ($(CROSS_COMPILE),)
CC := $(if $(filter default undefined,$(origin CC)),$(CROSS_COMPILE)gcc,$(CC))
AR := $(if $(filter default undefined,$(origin AR)),$(CROSS_COMPILE)ar,$(AR))
endif
OBJCOPY ?= $(shell $(CC) -print-prog-name=objcopy)

PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include
DATADIR ?= $(PREFIX)/share

include libbuddy/flags.mk

VERSION := $(shell sed -n 's/.*BUDDY_VERSION.*"\(.*\)".*/\1/p' $(TOP)/module/uapi/buddy_ioctl.h)
SONAME := libbuddy.so.1
SHARED := libbuddy.so.$(VERSION)
LIB_OBJECTS := $(LIB_SOURCES:$(TOP)/%.c=$(O)/obj/%.o)
CTL_SOURCES := $(sort $(wildcard buddyctl/*.c buddyctl/*/*.c))
CTL_OBJECTS := $(CTL_SOURCES:%.c=$(O)/obj/tools/%.o) $(PLACEMENT_SOURCES:$(TOP)/%.c=$(O)/obj/%.o)
BENCH_OBJECTS := $(O)/obj/tools/bench/heap_cost.o
LINK = $(CC) $(CFLAGS) $(LDFLAGS) -pthread -o $@

# A partial link must finish link-time optimisation, as objcopy can hide only real symbols.
# clang does so unasked. Other flags, such as a sanitizer's, would link their libraries in.
PARTIAL_FLAGS = $(filter -m% --target=% -O% -flto% -fuse-ld=%,$(CFLAGS) $(LDFLAGS)) \
	$(shell $(CC) -flinker-output=nolto-rel -E -xc /dev/null >/dev/null 2>&1 && \
		echo -flinker-output=nolto-rel -flto-partition=one)

HASH := \#

# Where the loader does not search LIBDIR, pkg-config has programs record that folder.
# Whoever stages a package under DESTDIR has chosen a folder that suits its machine.
RPATH = $(if $(DESTDIR),,$(shell packaging/rpath-flag '$(LIBDIR)'))

# $(call fill_in,TEMPLATE,FILE)
fill_in = sed -e '/^[$(HASH)]/d' \
	$(foreach v,PREFIX LIBDIR INCLUDEDIR VERSION RPATH,-e 's|@$v@|$($v)|') $1 | \
	install -Dm644 /dev/stdin '$(DESTDIR)$2'

all: $(addprefix $(O)/,buddyctl buddyctl.1 libbuddy.3 libbuddy.a $(SONAME) libbuddy.so)

$(LIB_OBJECTS): BUDDY_CFLAGS += -fPIC -fvisibility=hidden
$(CTL_OBJECTS): BUDDY_CFLAGS += -iquote buddyctl

# This changes with the machine that the compiler builds for, and then all is built again.
$(O)/obj/machine:
	@mkdir -p $(@D)
	@machine=$$($(CC) -dumpmachine) && \
		{ grep -qsxF "$$machine" $@ || echo "$$machine" >$@; }

# A bare "make install" names no compiler, and installs what is there.
ifneq ($(MAKECMDGOALS) $(origin CC),install default)
$(O)/obj/machine: FORCE
endif

$(O)/obj/%.o: $(TOP)/%.c Makefile libbuddy/flags.mk $(O)/obj/machine
	@mkdir -p $(@D)
	$(CC) $(BUDDY_CFLAGS) $(CPPFLAGS) $(CFLAGS) -MMD -MP -c -o $@ $<

# One object with only the public names global, so that no other clashes with a program's.
$(O)/libbuddy.a: $(LIB_OBJECTS)
	$(CC) $(PARTIAL_FLAGS) -r -nostdlib -o $(O)/obj/libbuddy.o $^
	$(OBJCOPY) -w -L '!buddy_dev_*' -L '!buddy_buf_*' -L '!buddy_heap_*' -L '[a-z]*' \
		$(O)/obj/libbuddy.o
	$(AR) rcs $@ $(O)/obj/libbuddy.o

# The library stays mapped after dlclose(), so that loading it again leaks no thread indexes.
$(O)/$(SHARED): $(LIB_OBJECTS) libbuddy/libbuddy.map
	$(LINK) -shared -Wl,-z,nodelete,-soname,$(SONAME),--version-script,libbuddy/libbuddy.map \
		$(LIB_OBJECTS)

$(O)/$(SONAME) $(O)/libbuddy.so: $(O)/$(SHARED)
	ln -sf $(SHARED) $@

# buddyctl sizes pools with the module's allocator, which the archive keeps private.
$(O)/buddyctl: $(CTL_OBJECTS) $(filter $(O)/obj/module/%,$(LIB_OBJECTS)) $(O)/libbuddy.a
	$(LINK) $^

$(O)/buddyctl.1: buddyctl/manual.awk $(CTL_SOURCES) buddyctl/buddyctl.1.in
$(O)/libbuddy.3: libbuddy/manual.awk libbuddy/libbuddy.h
$(O)/buddyctl.1 $(O)/libbuddy.3:
	@mkdir -p $(@D)
	awk -f $^ >$@

$(O)/heap-cost: $(BENCH_OBJECTS) $(O)/libbuddy.a
	$(LINK) $^

bench: $(O)/heap-cost
	$<

version:
	@echo $(VERSION)

install: all
	install -Dm755 -t '$(DESTDIR)$(BINDIR)' $(O)/buddyctl
	install -Dm644 -t '$(DESTDIR)$(LIBDIR)' $(O)/libbuddy.a $(O)/$(SHARED)
	ln -sf $(SHARED) '$(DESTDIR)$(LIBDIR)/$(SONAME)'
	ln -sf $(SONAME) '$(DESTDIR)$(LIBDIR)/libbuddy.so'
	$(call fill_in,libbuddy/libbuddy.pc.in,$(LIBDIR)/pkgconfig/libbuddy.pc)
	install -Dm644 -t '$(DESTDIR)$(INCLUDEDIR)' libbuddy/libbuddy.h \
		$(TOP)/module/uapi/buddy_ioctl.h
	$(call fill_in,$(O)/buddyctl.1,$(DATADIR)/man/man1/buddyctl.1)
	$(call fill_in,$(O)/libbuddy.3,$(DATADIR)/man/man3/libbuddy.3)
	install -Dm644 buddyctl/completion.bash \
		'$(DESTDIR)$(DATADIR)/bash-completion/completions/buddyctl'

# Says what a user must still do before "pkg-config --libs libbuddy" finds this installation.
check-install:
	@[ -n '$(DESTDIR)' ] || packaging/check-pkg-config '$(LIBDIR)/pkgconfig'

uninstall:
	rm -f '$(DESTDIR)$(BINDIR)/buddyctl' \
		$(addprefix '$(DESTDIR)$(LIBDIR)'/,libbuddy.a libbuddy.so $(SONAME) $(SONAME).*) \
		'$(DESTDIR)$(LIBDIR)/pkgconfig/libbuddy.pc' \
		$(addprefix '$(DESTDIR)$(INCLUDEDIR)'/,libbuddy.h buddy_ioctl.h) \
		$(addprefix '$(DESTDIR)$(DATADIR)'/,man/man1/buddyctl.1 man/man3/libbuddy.3) \
		'$(DESTDIR)$(DATADIR)/bash-completion/completions/buddyctl'

clean:
	rm -rf $(O)/obj $(O)/buddyctl $(O)/buddyctl.1 $(O)/heap-cost $(O)/libbuddy.*

.PHONY: all bench version install check-install uninstall clean FORCE
.DELETE_ON_ERROR:

-include $(patsubst %.o,%.d,$(LIB_OBJECTS) $(CTL_OBJECTS) $(BENCH_OBJECTS))
