# SPDX-License-Identifier: GPL-2.0-only OR MIT
#
# Builds the tests where no kernel source, and so no lib.mk of kselftest, is at hand.

TEST_GEN_FILES := $(addprefix $(OUTPUT)/,$(TEST_GEN_FILES))
TEST_GEN_PROGS := $(addprefix $(OUTPUT)/,$(TEST_GEN_PROGS))

all: $(TEST_GEN_FILES) $(TEST_GEN_PROGS)

$(OUTPUT)/%: %.c $(LOCAL_HDRS)
	$(LINK.c) -o $@ $(filter %.c %.o %.a,$^) $(LDLIBS)

.PHONY: all
