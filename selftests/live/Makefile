# SPDX-License-Identifier: GPL-2.0-only OR MIT

TEST_GEN_PROGS := buffers sharing

include ../kselftest.mk

$(TEST_GEN_PROGS): $(OUTPUT)/util.o
