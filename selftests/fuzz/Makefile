# SPDX-License-Identifier: GPL-2.0-only OR MIT
#
# Builds the libFuzzer targets; the script "run" runs them.

TOP := ../..
O ?= $(TOP)/build/selftests/fuzz

include $(TOP)/tools/libbuddy/flags.mk

FUZZERS := $(addprefix $(O)/,core heap trace)

all: $(FUZZERS)

$(O)/core: $(addprefix $(TOP)/module/core/,audit.c bulk.c core.c extent.c run.c)
$(O)/heap: ../tools/model.c $(LIB_SOURCES)
$(O)/trace: $(addprefix $(TOP)/tools/buddyctl/,comments.c lines.c markers.c names.c progress.c \
	prose.c reader.c recording.c report.c size.c statement.c symbols.c text.c trace.c)
$(O)/trace: INCLUDES := -iquote $(TOP)/tools/buddyctl

$(FUZZERS): $(O)/%: fuzz_%.c $(wildcard $(TOP)/tools/*/*.h $(TOP)/module/core/*.h ../tools/*.h) Makefile
	@mkdir -p $(@D)
	clang $(INCLUDES) $(BUDDY_CFLAGS) -iquote ../tools -O1 -g -fno-sanitize-recover=all \
		-fsanitize=fuzzer,address,undefined -o $@ $(filter %.c,$^)

.PHONY: all
