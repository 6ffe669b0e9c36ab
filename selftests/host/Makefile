# SPDX-License-Identifier: GPL-2.0-only OR MIT
#
# The module's core as programs for this machine.

O := ../../build/selftests
CFLAGS = -O2 -Wall -Werror -pthread -I../../tools/include -I. -DBUDDY_GROUP_ORDER=$(GROUP_ORDER)

# Small groups, so that small pools have a deep range tree.
GROUP_ORDER := 3
$(O)/host/exhaustive: GROUP_ORDER := 1

CORE := $(addprefix ../../module/core/,audit.c bulk.c cache.c core.c extent.c place.c ranges.c run.c)
HEADERS := $(wildcard kunit/*.h ../lib/check.h \
	$(addprefix ../../,module/core/*.h kunit/*.h tools/include/linux/*.h))

all: $(addprefix $(O)/host/,exhaustive cache_race cache_race-tsan)
covered: $(addprefix $(O)/covered/,core place model audit cache)

$(O)/host/%: %.c $(CORE) $(HEADERS) | $(O)/host
	$(CC) $(CFLAGS) -o $@ $(filter %.c,$^)

$(O)/host/%-tsan: %.c $(CORE) $(HEADERS) | $(O)/host
	$(CC) $(CFLAGS) -fsanitize=thread -o $@ $(filter %.c,$^)

# Inlined copies would each count their branches apart.
$(O)/covered/%.o: ../../module/core/%.c $(HEADERS) | $(O)/covered
	$(CC) $(CFLAGS) -O0 --coverage -D__attribute__\(x\)= -c -o $@ $(abspath $<)

$(O)/covered/%: ../../kunit/%_test.c $(CORE:../../module/core/%.c=$(O)/covered/%.o)
	$(CC) $(CFLAGS) -o $@ $^ -lgcov

$(O)/host $(O)/covered:
	mkdir -p $@

.PHONY: all covered
.SECONDARY:
