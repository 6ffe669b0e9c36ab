# SPDX-License-Identifier: GPL-2.0-only OR MIT
#
# Builds the test programs. "run" calls this, and knows which of them run where.

O := ../build/selftests
LIBBUDDY := ../build/tools/libbuddy.a
CC32 := i686-linux-gnu-gcc

CFLAGS := -O2 -Wall -Werror -pthread
DEVICE_FLAGS := -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -isystem $(KSRC)/tools/testing/selftests
DEVICE_FLAGS += -O1 -Wno-sign-compare
HOST_FLAGS := -I../tools/include -Ihost
EXAMPLE_FLAGS := -I../tools/libbuddy -I../module/uapi

DEVICE_HEADERS := device/util.h driver/buddy_test.h ../module/uapi/buddy_ioctl.h
CORE := $(addprefix ../module/core/,audit.c bulk.c cache.c core.c extent.c run.c)
CORE_HEADERS := $(wildcard *.h ../module/core/*.h ../kunit/*.h ../tools/include/linux/*.h host/kunit/*.h)

SCRIPTS := examples kunit leaks
DEVICE := $(filter-out util,$(basename $(notdir $(wildcard device/*.c))))
DEVICE += abi32 alloc32 batch32 random32 edu readme $(SCRIPTS)
HOST := exhaustive threads threads-tsan
COVERED := core model audit cache

device: $(addprefix $(O)/device/,$(DEVICE))
host: $(addprefix $(O)/host/,$(HOST))
covered: $(addprefix $(O)/covered/,$(COVERED))

$(O)/device/util.o: device/util.c $(DEVICE_HEADERS) | $(O)/device
	$(CC) $(CFLAGS) $(DEVICE_FLAGS) -O2 -c -o $@ $<

$(O)/device/%: device/%.c $(O)/device/util.o
	$(CC) $(CFLAGS) $(DEVICE_FLAGS) -o $@ $^

$(O)/device/%32: device/%.c device/util.c $(DEVICE_HEADERS) | $(O)/device
	$(CC32) $(CFLAGS) $(DEVICE_FLAGS) -static -o $@ $(filter %.c,$^)

$(addprefix $(O)/device/,$(SCRIPTS)): $(O)/%: % | $(O)/device
	cp $< $@

$(O)/device/edu: ../tools/examples/edu.c $(LIBBUDDY) | $(O)/device
	$(CC) $(CFLAGS) $(EXAMPLE_FLAGS) -o $@ $^

$(O)/device/readme: ../README.md $(LIBBUDDY) | $(O)/device
	sed -n '/^```c$$/,/^```$$/{/^```/!p}' $< | \
		$(CC) $(CFLAGS) $(EXAMPLE_FLAGS) -o $@ -x c - -x none $(LIBBUDDY)

$(O)/host/%: host/%.c $(CORE) $(CORE_HEADERS) | $(O)/host
	$(CC) $(CFLAGS) $(HOST_FLAGS) -o $@ $(filter %.c,$^)

$(O)/host/%-tsan: host/%.c $(CORE) $(CORE_HEADERS) | $(O)/host
	$(CC) $(CFLAGS) $(HOST_FLAGS) -fsanitize=thread -o $@ $(filter %.c,$^)

# Inlined copies would each count their branches apart.
$(O)/covered/%.o: ../module/core/%.c $(CORE_HEADERS) | $(O)/covered
	$(CC) $(CFLAGS) $(HOST_FLAGS) -O0 --coverage -D__attribute__\(x\)= -c -o $@ $(abspath $<)

$(O)/covered/%: ../kunit/%_test.c $(CORE:../module/core/%.c=$(O)/covered/%.o)
	$(CC) $(CFLAGS) $(HOST_FLAGS) -o $@ $^ -lgcov

$(O)/device $(O)/host $(O)/covered:
	mkdir -p $@

.PHONY: device host covered
.SECONDARY:
