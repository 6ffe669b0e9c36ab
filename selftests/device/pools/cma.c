// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Needs a CMA area that is most of the free memory, as camera boards have. */

#include "guest_test.h"

FIXTURE(module) {};
FIXTURE_SETUP(module) { new_log_lines(); }
FIXTURE_TEARDOWN_PARENT(module) { unload(); }

static uint64_t mebibytes(const char *key)
{
	return field("/proc/meminfo", key) / KB;
}

TEST_F(module, free_cma_pages_are_not_spare)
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

/* All of that area could be cleared, but it is a device's. */
TEST_F(module, no_pool_is_put_in_the_area)
{
	int fd = load_and_open("pool_size=1M"), refusals = 0;
	uint64_t cma = mebibytes("CmaFree:"), ram = info(fd).base & -GB;

	for (uint64_t at = ram; at < ram + GB; at += 64 * MB) {
		struct buddy_pool_request req = { 32 * MB, .at = at, .flags = BUDDY_POOL_AT };

		if (call(fd, BUDDY_IOC_ADD_POOL, &req)) {
			refusals += !!strstr(req.reason, "in a CMA area");
			continue;
		}
		ASSERT_GE(mebibytes("CmaFree:") + 8, cma);
		ASSERT_EQ(remove_pool(fd, req.pool), 0);
	}
	ASSERT_GT(refusals, 4);
}
