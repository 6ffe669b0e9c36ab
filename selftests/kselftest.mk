# SPDX-License-Identifier: GPL-2.0-only OR MIT
#
# Ends each folder's Makefile: finds the kernel's lib.mk and harness, and keeps what is
# built out of the sources. KSRC is any kernel source tree; the default is Debian's 6.12.
# An empty KSRC selects the substitutes in lib/standalone.

TOP := $(abspath $(dir $(lastword $(MAKEFILE_LIST)))/..)
BUILD ?= $(TOP)/build
ifeq ($(origin KSRC),undefined)
KSRC := $(or $(shell $(TOP)/tools/guest/kernel source),$(error set KSRC to a kernel source tree))/tree
endif
KSELFTEST := $(if $(KSRC),$(KSRC)/tools/testing/selftests,$(TOP)/selftests/lib/standalone)
ifeq ($(wildcard $(KSELFTEST)/lib.mk),)
$(error no kernel source in '$(KSRC)': set KSRC to an unpacked tree)
endif

OUTPUT := $(BUILD)/selftests/$(notdir $(CURDIR))
$(shell mkdir -p $(OUTPUT))

CFLAGS += -O1 -Wall -Wno-sign-compare -pthread -D_GNU_SOURCE= -D_FILE_OFFSET_BITS=64
# lib/kselftest_harness.h wraps the kernel's, so it must be found first.
CFLAGS += -I$(TOP)/selftests/lib -isystem $(KSELFTEST)
LOCAL_HDRS += $(wildcard *.h ../lib/*.h ../driver/*.h $(TOP)/module/uapi/*.h $(TOP)/module/*/abi.h)

include $(KSELFTEST)/lib.mk

$(OUTPUT)/%.o: %.c $(LOCAL_HDRS)
	$(COMPILE.c) -O2 -o $@ $<

vpath %.c ../lib

# What the kernel's own top Makefile puts beside the collections.
install_runner: install
	cp -R $(KSELFTEST)/run_kselftest.sh $(KSELFTEST)/kselftest $(INSTALL_PATH)/..
	$(MAKE) -s --no-print-directory emit_tests >$(INSTALL_PATH)/../kselftest-list.txt

.PHONY: install_runner
