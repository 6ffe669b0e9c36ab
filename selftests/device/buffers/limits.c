// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* What one user can be held to. */

#include <sys/stat.h>

#include "guest_test.h"

#define CGROUP	"/sys/fs/cgroup/"

POOL_FIXTURE(quota, "pool_size=16M user_quota=3M")
POOL_FIXTURE(pool, "pool_size=1M")

static void use_up_quota(void)
{
	int first = open_buddy(O_RDWR), second = open_buddy(O_RDWR);
	struct buddy_alloc items[2] = { { .size = MB }, { .size = 1 } };
	struct buddy_batch batch = { .items = (uintptr_t)items, .count = 2 };

	CHECK(!name_call(first, BUDDY_IOC_NAME, "kept", alloc(first, MB + 1).handle));
	CHECK(try_alloc(second, MB + 1, BUDDY_ALLOC_EXACT) == -EDQUOT);
	CHECK(call(second, BUDDY_IOC_ALLOC_BATCH, &batch) == -EDQUOT && batch.failed == 1);
	CHECK(!try_alloc(second, MB, 0));
	CHECK(try_alloc(open_buddy(O_RDWR), 1, 0) == -EDQUOT);
}

TEST_F(quota, spans_opens_and_processes_and_counts_names)
{
	int fd = self->fd;

	ASSERT_EQ(info(fd).user_quota, 3 * MB);
	ASSERT_EQ(IN_CHILD(become(1000); use_up_quota()), 0);
	ASSERT_EQ(IN_CHILD(become(1000); CHECK(try_alloc(fd, 2 * MB, 0) == -EDQUOT)), 0);
	ASSERT_EQ(IN_CHILD(become(1001); alloc_exact(fd, 3 * MB)), 0);
	ASSERT_EQ(name_call(fd, BUDDY_IOC_REMOVE, "kept", 0), 0);
	ASSERT_EQ(IN_CHILD(become(1000); alloc_exact(fd, 3 * MB)), 0);
}

TEST_F(pool, bookkeeping_is_charged_to_the_cgroup)
{
	const int handles = 10000;
	uint64_t before;

	write_file(CGROUP "cgroup.subtree_control", "+memory");
	mkdir(CGROUP "buddy", 0755);
	write_file(CGROUP "buddy/cgroup.procs", "0");
	ASSERT_EQ(name_call(self->fd, BUDDY_IOC_NAME, "a", alloc(self->fd, 1).handle), 0);

	before = atoll(read_file(CGROUP "buddy/memory.current"));
	for (int i = 0; i < handles; i++)
		open_name(self->fd, "a");
	ASSERT_GT(atoll(read_file(CGROUP "buddy/memory.current")),
		  before + handles * 8 * sizeof(long));
}
