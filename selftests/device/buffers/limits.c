// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* What one user can be held to. */

#include <sys/stat.h>
#include <sys/vfs.h>

#include "guest_test.h"

#define CGROUP	"/sys/fs/cgroup/"
#define PARAMS	"/sys/module/buddy/parameters/"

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

static struct buddy_usage usage(int fd, uint32_t which)
{
	struct buddy_usage result = { .which = which };

	CHECK(!call(fd, BUDDY_IOC_USAGE, &result));
	return result;
}

TEST_F(pool, a_quota_that_is_set_later_counts_the_older_buffers)
{
	int fd = self->fd;
	uint64_t old = alloc(fd, 512 * KB).handle;

	write_file(PARAMS "user_quota", "256K\n");
	EXPECT_EQ(info(fd).user_quota, 256 * KB);
	EXPECT_EQ(try_alloc(fd, 1, 0), -EDQUOT);
	EXPECT_EQ(result(write(open(PARAMS "user_quota", O_WRONLY), "1Q", 2)), -EINVAL);
	EXPECT_STREQ(read_file(PARAMS "user_quota"), "256K\n");
	ASSERT_EQ(release(fd, old), 0);
	EXPECT_EQ(try_alloc(fd, 256 * KB, 0), 0);
	EXPECT_EQ(try_alloc(fd, 1, 0), -EDQUOT);
	write_file(PARAMS "user_quota", "0");
	EXPECT_EQ(try_alloc(fd, 1, 0), 0);
}

TEST_F(pool, usage_is_kept_for_each_user_and_the_peak_stays)
{
	struct buddy_usage next = { .which = BUDDY_USAGE_NEXT };
	int fd = self->fd, file;

	EXPECT_EQ(usage(fd, BUDDY_USAGE_OWN).peak, 0);
	ASSERT_EQ(mount_at(MOUNT, ""), 0);
	file = new_file(MOUNT "a", 0);
	for (int i = 0; i < 16; i++)
		ASSERT_EQ(pwrite(file, "a", 1, i * 16 * KB - !!i), 1);
	ASSERT_EQ(ftruncate(file, 64 * KB) ?: close(file), 0);
	ASSERT_EQ(IN_CHILD(become(1000); CHECK(!release(fd, alloc(fd, 512 * KB).handle))), 0);
	EXPECT_EQ(try_alloc(fd, GB, 0), -ENOMEM);

	ASSERT_EQ(call(fd, BUDDY_IOC_USAGE, &next), 0);
	EXPECT_TRUE(next.uid == 0 && next.used == 64 * KB && next.peak >= 240 * KB);
	ASSERT_EQ(call(fd, BUDDY_IOC_USAGE, &next), 0);
	EXPECT_TRUE(next.uid == 1000 && next.used == 0 && next.peak == 512 * KB);
	EXPECT_EQ(call(fd, BUDDY_IOC_USAGE, &next), -ENOENT);
	ASSERT_EQ(unlink(MOUNT "a"), 0);
	EXPECT_EQ(usage(fd, BUDDY_USAGE_TOTAL).used, 0);
	EXPECT_EQ(usage(fd, BUDDY_USAGE_TOTAL).peak, 576 * KB);
	EXPECT_EQ(call(fd, BUDDY_IOC_USAGE, &(struct buddy_usage){ .which = 3 }), -EINVAL);
}

TEST_F(pool, each_refusal_is_counted_once_under_its_cause)
{
	int fd = self->fd;

	ASSERT_EQ(mount_at(MOUNT, "size=64K"), 0);
	EXPECT_EQ(result(ftruncate(new_file(MOUNT "a", 0), MB)), -ENOSPC);
	EXPECT_EQ(try_alloc(fd, 2 * MB, 0), -ENOMEM);
	write_file(PARAMS "pool_max", "1M");
	EXPECT_EQ(try_alloc(fd, 2 * MB, 0), -ENOSPC);
	write_file(PARAMS "pool_max", "1T");
	EXPECT_EQ(try_alloc(fd, 64 * GB, 0), -ENOMEM);
	write_file(PARAMS "user_quota", "1M");
	ASSERT_EQ(IN_CHILD(become(1000); CHECK(try_alloc(fd, 2 * MB, 0) == -EDQUOT)), 0);

	for (int cause = 0; cause < BUDDY_REFUSED_FRAGMENTED; cause++) {
		EXPECT_EQ(usage(fd, BUDDY_USAGE_TOTAL).refusals[cause], 1)
			TH_LOG("cause %d", cause);
		EXPECT_EQ(usage(fd, BUDDY_USAGE_OWN).refusals[cause], cause != BUDDY_REFUSED_QUOTA);
	}
	EXPECT_EQ(usage(fd, BUDDY_USAGE_OWN).last_refusal, BUDDY_REFUSED_LOW_MEMORY);
}

TEST_F(pool, a_private_pool_serves_only_requests_that_name_it)
{
	struct statfs fs;

	ASSERT_EQ(add_pool(self->fd, 2 * MB, BUDDY_POOL_PRIVATE), 1);
	EXPECT_TRUE(pool_info(self->fd, 1).features & BUDDY_POOL_PRIVATE);
	alloc(self->fd, MB);
	EXPECT_EQ(try_alloc(self->fd, 1, 0), -ENOMEM);
	ASSERT_EQ(mount_at(MOUNT, "") ?: statfs(MOUNT, &fs), 0);
	EXPECT_EQ(fs.f_bfree, 0);
	alloc_from(self->fd, 1, MB);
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
