// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Needs a CMA area that is most of the free memory, as camera boards have. */

#include <string.h>
#include <sys/stat.h>
#include <sys/uio.h>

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

POOL_FIXTURE(on_demand, "pool_size=1M pool_max=4G")

/* More than all memory outside the area. */
static uint64_t only_fits_cma(void)
{
	return (mebibytes("MemTotal:") - mebibytes("CmaTotal:")) * MB;
}

static struct buddy_info pool_of(int fd, uint64_t handle)
{
	struct buddy_alloc described = { .handle = handle };

	CHECK(!call(fd, BUDDY_IOC_DESCRIBE, &described));
	return pool_info(fd, described.pool);
}

TEST_F(on_demand, the_area_comes_last_and_gets_its_memory_back)
{
	uint64_t cma = mebibytes("CmaFree:");
	struct buddy_alloc small = alloc(self->fd, 8 * MB), large = { only_fits_cma() };
	int ends[2];
	char *data;

	ASSERT_EQ(pipe(ends), 0);
	EXPECT_FALSE(pool_of(self->fd, small.handle).features & BUDDY_POOL_CMA);
	large.flags = BUDDY_ALLOC_EXACT;
	large.align = 32 * MB;
	for (int i = 0; i < 2; i++) {
		large = alloc_as(self->fd, large);
		ASSERT_TRUE(pool_of(self->fd, large.handle).features & BUDDY_POOL_CMA);
		ASSERT_EQ(large.phys_addr % (32 * MB), 0);
		data = map_at(self->fd, large.mmap_offset + large.size - MB, MB);
		ASSERT_EQ(result(vmsplice(ends[1], &(struct iovec){ data, PAGE }, 1, 0)), -EFAULT);
		ASSERT_TRUE(is_zero(data, MB));
		fill(data, MB, 1);
		munmap(data, MB);
		EXPECT_EQ(system("buddyctl doctor | grep -q 'is in the CMA area, so'"), 0);
		EXPECT_EQ(system("buddyctl info | grep -q '^cma  *1'"), 0);
		ASSERT_EQ(release(self->fd, large.handle), 0);
	}
	EXPECT_EQ(info(self->fd).growths, 2);
	write_file("/proc/sys/vm/drop_caches", "2");
	EXPECT_GE(mebibytes("CmaFree:") + 64, cma);
}

TEST_F(on_demand, a_file_in_the_area_stays_charged_for_all_that_it_pins)
{
	uint64_t size = only_fits_cma();
	struct stat status;
	char *data;
	int file;

	ASSERT_EQ(mount_at(MOUNT, ""), 0);
	file = new_file(MOUNT "a", 0);
	ASSERT_EQ(pwrite(file, "a", 1, 0), 1);
	ASSERT_EQ(pwrite(file, "b", 1, size - 1), 1);
	data = map_at(file, size - PAGE, 2 * PAGE);
	EXPECT_EQ(data[PAGE - 1], 'b');
	EXPECT_EQ(IN_CHILD(_exit(data[PAGE])), -SIGBUS);
	munmap(data, 2 * PAGE);
	ASSERT_EQ(ftruncate(file, 1) ?: fstat(file, &status), 0);
	EXPECT_EQ(status.st_blocks * 512, size);
	EXPECT_LE(info(self->fd).grown, size + size / 8);
	ASSERT_EQ(close(file) ?: unlink(MOUNT "a"), 0);
	write_file("/proc/sys/vm/drop_caches", "2");
	EXPECT_EQ(info(self->fd).grown, 0);
}

TEST_F(module, a_udmabuf_device_uses_the_area_without_pool_max)
{
	int fd = load_and_open("pool_size=1M");
	char params[64];

	sprintf(params, "udmabuf0=%llu", (unsigned long long)only_fits_cma());
	ASSERT_EQ(insert_module("buddy_udmabuf.ko", params), 0);
	EXPECT_TRUE(pool_info(fd, info(fd).nr_pools - 1).features & BUDDY_POOL_CMA);
	ASSERT_EQ(syscall(SYS_delete_module, "buddy_udmabuf", 0), 0);
	EXPECT_EQ(info(fd).nr_pools, 1);
}
