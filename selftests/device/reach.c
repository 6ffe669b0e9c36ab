// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Memory out of a device's reach. Needs node 0 below 4 GiB, and node 1 above. */

#include "guest.h"
#include "kselftest_harness.h"

POOL_FIXTURE(both, "pool_size=4M nodes=all")

static struct buddy_alloc on_node(int fd, uint64_t size, uint32_t node)
{
	return alloc_as(fd, (struct buddy_alloc){ size, BUDDY_ALLOC_NODE, node });
}

/* The bounce buffers would take the small one. */
TEST_F(both, is_refused_whatever_its_size)
{
	load_uio();
	ASSERT_EQ(attach(self->fd, UIO_0, 32), 0);
	ASSERT_EQ(attach(self->fd, UIO_1, 64), 0);
	ASSERT_EQ(describe(self->fd, UIO_0).below, 4 * GB);
	ASSERT_EQ(describe(self->fd, UIO_1).below, UINT64_MAX);
	for (uint64_t size = PAGE; size <= MB; size *= 16) {
		struct buddy_alloc high = on_node(self->fd, size, 1);

		ASSERT_GE(high.phys_addr, 4 * GB);
		ASSERT_EQ(dma_map(self->fd, high.handle, UIO_0, 0), -ERANGE);
		ASSERT_EQ(dma_map(self->fd, high.handle, UIO_1, 0), high.phys_addr);
	}
}

TEST_F(both, a_limit_passes_over_the_near_pool)
{
	struct buddy_alloc low = { .size = MB, .flags = BUDDY_ALLOC_BELOW, .below = 4 * GB };

	load_uio();
	pin_to(1);
	ASSERT_EQ(attach(self->fd, UIO_0, 32), 0);
	ASSERT_GE(alloc(self->fd, MB).phys_addr, 4 * GB);
	low = alloc_as(self->fd, low);
	ASSERT_EQ(dma_map(self->fd, low.handle, UIO_0, 0), low.phys_addr);

	low.flags |= BUDDY_ALLOC_NODE;
	low.node = 1;
	ASSERT_EQ(call(self->fd, BUDDY_IOC_ALLOC, &low), -ERANGE);
}

TEST_HARNESS_MAIN
