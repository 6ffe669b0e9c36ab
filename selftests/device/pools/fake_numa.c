// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Needs 2 GiB with numa=fake=4, as on a Raspberry Pi 5, and 2 CPUs of a possible 240. */

#include "guest_test.h"

POOL_FIXTURE(large, "pool_size=512M")
POOL_FIXTURE(pool, "pool_size=64M")

TEST_F(large, a_pool_may_be_larger_than_a_fake_node)
{
	ASSERT_STREQ(read_file("/sys/devices/system/node/has_memory"), "0-3\n");
	ASSERT_EQ(info(self->fd).total, 512 * MB);
	ASSERT_EQ(info(self->fd).nr_pools, 1);
	ASSERT_EQ(try_alloc(self->fd, 256 * MB, BUDDY_ALLOC_EXACT), 0);
}

TEST(a_node_that_was_chosen_and_is_too_small_gets_a_hint)
{
	ASSERT_EQ(load("pool_size=512M nodes=0"), -ENOMEM);
	ASSERT_NE(strstr(new_log_lines(), "K, so change nodes= or lower pool_size"), NULL);
}

TEST_F(pool, cpus_that_are_only_possible_do_not_shrink_the_caches)
{
	ASSERT_STREQ(read_file("/sys/devices/system/cpu/possible"), "0-239\n");
	ASSERT_STREQ(read_file("/sys/devices/system/cpu/present"), "0-1\n");
	load_driver();
	ASSERT_EQ(kernel_free(kernel_alloc(ANY_NODE, 0)), 0);
	ASSERT_EQ(info(self->fd).cached, 128 * PAGE);
}
