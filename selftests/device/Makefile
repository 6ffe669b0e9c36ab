# SPDX-License-Identifier: GPL-2.0-only OR MIT
#
# These load the module, so only ../run starts them, in a guest.

TEST_GEN_FILES := $(filter-out guest,$(basename $(wildcard *.c)))
TEST_GEN_FILES += io_huge mapping_huge
EXAMPLES := edu readme
CFLAGS += -Werror -I$(TOP)/tools/libbuddy -I$(TOP)/module/uapi

include ../kselftest.mk

$(TEST_GEN_FILES): $(OUTPUT)/util.o $(OUTPUT)/guest.o

$(OUTPUT)/%_huge: %.c $(LOCAL_HDRS)
	$(LINK.c) -DHUGE_POOL -o $@ $(filter %.c %.o,$^)

LIBBUDDY := $(BUILD)/tools/libbuddy.a

$(OUTPUT)/heap_dma $(OUTPUT)/addresses: $(LIBBUDDY)

all: $(addprefix $(OUTPUT)/,$(EXAMPLES))

$(OUTPUT)/edu: $(TOP)/tools/examples/edu.c $(LIBBUDDY)
	$(LINK.c) -o $@ $^

$(OUTPUT)/readme: $(TOP)/README.md $(LIBBUDDY)
	sed -n '/^```c$$/,/^```$$/{/^```/!p}' $< | $(LINK.c) -o $@ -x c - -x none $(LIBBUDDY)

compat: $(addprefix $(OUTPUT)/,abi32 alloc32 batch32 random32)

$(OUTPUT)/%32: %.c util.c guest.c $(LOCAL_HDRS)
	i686-linux-gnu-gcc $(CFLAGS) -static -o $@ $(filter %.c,$^)

.PHONY: compat
