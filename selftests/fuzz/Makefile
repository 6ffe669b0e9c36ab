# SPDX-License-Identifier: GPL-2.0-only OR MIT
#
# Builds the libFuzzer targets; the script "run" runs them.

TOP := ../..
O ?= $(TOP)/build/selftests/fuzz

include $(TOP)/tools/libbuddy/flags.mk

FUZZERS := $(addprefix $(O)/,core heap trace)

all: $(FUZZERS)

$(O)/core: $(addprefix $(TOP)/module/core/,audit.c bulk.c core.c extent.c place.c ranges.c run.c)
$(O)/core: INCLUDES := -DBUDDY_GROUP_ORDER=3
$(O)/heap: ../tools/model.c $(LIB_SOURCES)
$(O)/trace: $(addprefix $(TOP)/tools/buddyctl/,util/lines.c util/progress.c util/size.c util/text.c \
	$(patsubst %,trace/%.c,comments events markers names prose reader remarks statement steps symbols))
$(O)/trace: INCLUDES := -iquote $(TOP)/tools/buddyctl

$(FUZZERS): $(O)/%: fuzz_%.c $(wildcard $(addprefix $(TOP)/,tools/*/*.h tools/*/*/*.h module/core/*.h) \
		../tools/*.h) Makefile
	@mkdir -p $(@D)
	clang $(INCLUDES) $(BUDDY_CFLAGS) -iquote ../tools -O1 -g -fno-sanitize-recover=all \
		-fsanitize=fuzzer,address,undefined -o $@ $(filter %.c,$^)

.PHONY: all
