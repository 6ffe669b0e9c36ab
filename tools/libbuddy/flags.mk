# SPDX-License-Identifier: GPL-2.0-only OR MIT
#
# The library's sources and the flags that they need, for the tools and their
# tests. Set TOP to the top of the checkout first.

LIB_SOURCES := $(sort $(wildcard $(TOP)/tools/libbuddy/*/*.c)) \
	$(addprefix $(TOP)/module/core/,core.c extent.c run.c)
# What buddyctl needs of the core besides, to size pools.
PLACEMENT_SOURCES := $(addprefix $(TOP)/module/core/,place.c ranges.c)
BUDDY_CFLAGS := -std=gnu11 -Wall -Wextra -pthread -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 \
	-I$(TOP)/tools/libbuddy -I$(TOP)/tools/include -I$(TOP)/module/uapi -iquote $(TOP)/module/core
