/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * The kernel's harness, with patience. A guest's clock runs on while the host works for
 * others, so a time-out serves only to end a hang.
 */
#include_next <kselftest_harness.h>

#undef TEST_TIMEOUT_DEFAULT
#define TEST_TIMEOUT_DEFAULT	600
