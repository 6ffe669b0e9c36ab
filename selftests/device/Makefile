# SPDX-License-Identifier: GPL-2.0-only OR MIT
#
# These load the module, so only ../run starts them, in a guest. Any program NAME can also
# be built as NAME_huge, for a huge pool, and as NAME32, for 32-bit x86.

TEST_GEN_FILES := $(basename $(notdir $(wildcard */*.c)))
CFLAGS += -Werror -I$(TOP)/tools/libbuddy -I$(TOP)/module/uapi

include ../kselftest.mk

vpath %.c $(wildcard */)

HELPERS := $(OUTPUT)/util.o $(OUTPUT)/guest.o
LIBBUDDY := $(BUILD)/tools/libbuddy.a

$(TEST_GEN_FILES) $(OUTPUT)/sync_range: $(HELPERS)
$(OUTPUT)/libbuddy_dma $(OUTPUT)/addresses $(OUTPUT)/hints $(OUTPUT)/raspberry_pi: $(LIBBUDDY)

$(OUTPUT)/%_huge: %.c $(HELPERS) $(LOCAL_HDRS)
	$(LINK.c) -DHUGE_POOL -o $@ $(filter %.c %.o,$^)

$(OUTPUT)/%32: %.c util.c guest.c $(LOCAL_HDRS)
	i686-linux-gnu-gcc $(CFLAGS) -static -o $@ $(filter %.c,$^)

$(OUTPUT)/edu: $(TOP)/tools/examples/edu.c $(LIBBUDDY)
	$(LINK.c) -o $@ $^

$(OUTPUT)/producer $(OUTPUT)/consumer: $(OUTPUT)/%: $(TOP)/tools/examples/stream/%.c \
		$(TOP)/tools/examples/stream/stream.h $(LIBBUDDY)
	$(LINK.c) -o $@ $(filter-out %.h,$^)

$(OUTPUT)/readme: $(TOP)/README.md $(LIBBUDDY)
	sed -n '/^```c$$/,/^```$$/{/^```/!p}' $< | $(LINK.c) -o $@ -x c - -x none $(LIBBUDDY)
