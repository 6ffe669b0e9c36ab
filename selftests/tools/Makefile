# SPDX-License-Identifier: GPL-2.0-only OR MIT
#
# Builds the programs that test libbuddy and buddyctl. Those in host/ run from the top of the
# checkout, and those in guest/ in a guest. KSRC may name a kernel source tree, for its harness.

TOP := ../..
BUILD ?= $(TOP)/build
O := $(BUILD)/selftests/tools

include $(TOP)/tools/libbuddy/flags.mk

CTL_SOURCES := $(wildcard $(addprefix $(TOP)/tools/buddyctl/,*.c */*.c)) $(PLACEMENT_SOURCES)
HEADERS := $(wildcard *.h ../lib/check.h $(addprefix $(TOP)/,tools/*/*.h tools/*/*/*.h module/core/*.h \
	module/uapi/*.h)) Makefile
ARCHIVE := $(O)/helpers/tools/libbuddy.a

COMPILE = $(CC) $(BUDDY_CFLAGS) -iquote $(TOP)/tools/buddyctl -O1 -g
ASAN := -fsanitize=address,undefined -fno-sanitize-recover=all
# The harness's macros compare signed with unsigned, and leave parameters unused.
HARNESS = -I../lib -isystem $(if $(KSRC),$(KSRC)/tools/testing/selftests,../lib/standalone) \
	-Wno-sign-compare -Wno-unused-parameter
ASAN_LIB := $(LIB_SOURCES:$(TOP)/%.c=$(O)/asan/%.o)

all: guest $(addprefix $(O)/,host/heap_test host/heap_race host/heap_threads \
		host/heap_threads-tsan host/heap_realtime) \
	$(addprefix $(O)/helpers/,buddyctl buddyctl-mock heap_work plugin.so shim.so thread_ends)
guest: $(O)/guest/libbuddy_test

$(O)/host $(O)/guest $(O)/helpers:
	mkdir -p $@

$(ARCHIVE): FORCE
	$(MAKE) -C $(TOP)/tools O=$(abspath $(@D))

$(O)/asan/%.o: $(TOP)/%.c $(HEADERS)
	@mkdir -p $(@D)
	$(COMPILE) $(ASAN) -c -o $@ $<

$(O)/helpers/buddyctl: $(CTL_SOURCES:$(TOP)/%.c=$(O)/asan/%.o) $(ASAN_LIB) | $(O)/helpers
	$(COMPILE) $(ASAN) -o $@ $^

$(O)/helpers/buddyctl-mock: mock_device.c $(CTL_SOURCES:$(TOP)/%.c=$(O)/asan/%.o) $(ASAN_LIB) | $(O)/helpers
	$(COMPILE) $(ASAN) -Wl,--wrap=ioctl -o $@ $^

$(O)/helpers/shim.so: shim.c $(ARCHIVE)
	$(COMPILE) -fno-builtin -fPIC -shared -o $@ $^

$(O)/helpers/plugin.so: plugin.c $(ARCHIVE)
	$(COMPILE) -fPIC -shared -o $@ $^

$(O)/helpers/heap_work: heap_work.c $(ARCHIVE)
	$(COMPILE) -o $@ $^

$(O)/helpers/thread_ends: thread_ends.c $(HEADERS) | $(O)/helpers
	$(COMPILE) -o $@ $<

$(O)/host/heap_test: heap_test.c model.c $(ASAN_LIB) $(HEADERS) | $(O)/host
	$(COMPILE) $(ASAN) $(HARNESS) -Wl,--wrap=calloc,--wrap=munmap -o $@ $(filter-out $(HEADERS),$^)

$(O)/host/heap_race: heap_race.c $(LIB_SOURCES) $(HEADERS) | $(O)/host
	$(COMPILE) -fsanitize=thread $(HARNESS) -o $@ $(filter %.c,$^)

$(O)/host/heap_threads: heap_threads.c $(ASAN_LIB) $(HEADERS) | $(O)/host
	$(COMPILE) $(ASAN) $(HARNESS) -o $@ $(filter-out $(HEADERS),$^)

$(O)/host/heap_threads-tsan: heap_threads.c $(LIB_SOURCES) $(HEADERS) | $(O)/host
	$(COMPILE) -fsanitize=thread $(HARNESS) -o $@ $(filter %.c,$^)

$(O)/host/heap_realtime: heap_realtime.c $(ARCHIVE) $(HEADERS) | $(O)/host
	$(COMPILE) $(HARNESS) -o $@ $(filter %.c %.a,$^) -ldl

$(O)/guest/libbuddy_test: libbuddy_test.c model.c $(ARCHIVE) $(HEADERS) | $(O)/guest
	$(COMPILE) $(HARNESS) -o $@ $(filter %.c %.a,$^)

list-sanitized:
	@printf '%s\n' $(abspath $(ASAN_LIB))

.PHONY: all guest list-sanitized FORCE
.DELETE_ON_ERROR:
