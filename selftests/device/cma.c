// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Needs a CMA area that is most of the free memory, as camera boards have. */

#include "guest.h"
#include "kselftest_harness.h"

FIXTURE(module) {};
FIXTURE_SETUP(module) { new_log_lines(); }
FIXTURE_TEARDOWN_PARENT(module) { unload(); }

static uint64_t mebibytes(const char *key)
{
	return field("/proc/meminfo", key) / KB;
}

TEST_F_TIMEOUT(module, free_cma_pages_are_not_spare, 120)
{
	uint64_t cma = mebibytes("CmaFree:"), usable = mebibytes("MemFree:") - cma;
	char params[32];

	ASSERT_GT(cma, usable);
	sprintf(params, "pool_size=%lluM", (unsigned long long)usable + 32);
	ASSERT_EQ(load(params), -ENOMEM);
	ASSERT_NE(strstr(new_log_lines(), "K can be spared outside CMA"), NULL);

	sprintf(params, "pool_size=%lluM", (unsigned long long)usable / 4);
	ASSERT_EQ(load(params), 0);
	ASSERT_GE(mebibytes("CmaFree:") + 8, cma);
}

TEST_HARNESS_MAIN
