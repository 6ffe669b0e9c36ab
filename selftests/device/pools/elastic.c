// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Pools that are made on demand under pool_max, and go back. */

#include <string.h>
#include <sys/klog.h>
#include <sys/mount.h>
#include <sys/vfs.h>

#include "guest_test.h"

#define POOL_MAX	"/sys/module/buddy/parameters/pool_max"
#define PCP_FRACTION	"/proc/sys/vm/percpu_pagelist_high_fraction"
#define LARGE		(HUGE_PAGE > 4 * MB ? HUGE_PAGE : 4 * MB)
#define LIMIT		(16 * LARGE)
#define CONSOLE_OFF	6
#define CONSOLE_ON	7

static const char *limited(const char *more)
{
	static char params[96];

	sprintf(params, "pool_size=1M pool_max=%lluM %s", LIMIT / MB, more);
	return params;
}

POOL_FIXTURE(pool, limited(""))
POOL_FIXTURE(prezero, limited("prezero=Y"))
POOL_FIXTURE(quota, limited("user_quota=3M"))
POOL_FIXTURE(huge, sized(HUGE_PAGE, "huge=Y pool_max=1M"))
POOL_FIXTURE(huge_quota, sized(HUGE_PAGE, "huge=Y pool_max=2M user_quota=1M"))
POOL_FIXTURE(unsized, "pool_max=auto")
POOL_FIXTURE(boundless, "pool_size=1M pool_max=1T")

static int set_max(const char *text)
{
	int file = open(POOL_MAX, O_WRONLY), ret = result(write(file, text, strlen(text)));

	close(file);
	return ret < 0 ? ret : 0;
}

static struct buddy_info pool_of(int fd, uint64_t handle)
{
	struct buddy_alloc described = { .handle = handle };

	CHECK(!call(fd, BUDDY_IOC_DESCRIBE, &described));
	return pool_info(fd, described.pool);
}

static uint64_t memory(const char *key)
{
	return field("/proc/meminfo", key) * KB;
}

static bool shows(const char *command, const char *line)
{
	char text[256];

	sprintf(text, "(buddyctl %s) 2>&1 | grep -q '%s'", command, line);
	return !system(text);
}

TEST_F(pool, a_large_request_gets_a_huge_pool_and_a_loop_only_one)
{
	for (int i = 0; i < 20; i++) {
		struct buddy_alloc buffer = alloc(self->fd, LARGE);
		struct buddy_info pool = pool_of(self->fd, buffer.handle);
		char *data = map(self->fd, &buffer);

		ASSERT_EQ(pool.features, BUDDY_POOL_ADDED | BUDDY_POOL_GROWN |
					 (has_huge_entries() ? BUDDY_POOL_HUGE : 0));
		ASSERT_EQ(buffer.phys_addr % LARGE, 0);
		ASSERT_TRUE(is_zero(data, LARGE) && is_at(data, LARGE, buffer.phys_addr));
		if (has_huge_entries())
			ASSERT_EQ(field("/proc/self/smaps", "FilePmdMapped:") * KB, LARGE);
		fill(data, LARGE, i);
		munmap(data, LARGE);
		ASSERT_EQ(release(self->fd, buffer.handle), 0);
	}
	EXPECT_EQ(info(self->fd).growths, 1);
	EXPECT_EQ(info(self->fd).grown, LARGE);
	EXPECT_EQ(info(self->fd).failures, 0);
	EXPECT_EQ(add_pool(self->fd, MB, 0), 1);
}

TEST_F(pool, the_results_of_an_earlier_request_are_no_input)
{
	struct buddy_alloc reused = alloc(self->fd, PAGE);

	reused.size = LARGE;
	reused.phys_addr |= PAGE;
	EXPECT_EQ(call(self->fd, BUDDY_IOC_ALLOC, &reused), 0);
}

TEST_F(boundless, ten_thousand_small_buffers_need_few_pools)
{
	for (int i = 0; i < 10000; i++)
		alloc(self->fd, PAGE);
	EXPECT_LE(info(self->fd).growths, 16);
	EXPECT_LE(info(self->fd).grown, 15000 * PAGE);
}

TEST_F(boundless, nor_do_many_that_are_aligned_beyond_their_size)
{
	struct buddy_alloc near = { PAGE, .align = 2 * MB }, far = { PAGE, .align = 1ULL << 50 };

	for (int i = 0; i < 70; i++)
		ASSERT_EQ(alloc_as(self->fd, near).phys_addr % (2 * MB), 0);
	EXPECT_LE(info(self->fd).growths, 24);
	EXPECT_EQ(call(self->fd, BUDDY_IOC_ALLOC, &far), -ENOMEM);
}

TEST_F(boundless, a_hopeless_request_costs_others_their_empty_pools_only_once)
{
	for (int i = 0; i < 5; i++) {
		ASSERT_EQ(release(self->fd, alloc(self->fd, LARGE).handle), 0);
		ASSERT_EQ(try_alloc(self->fd, memory("MemTotal:"), BUDDY_ALLOC_EXACT), -ENOMEM);
	}
	EXPECT_EQ(info(self->fd).growths, 2);
}

TEST_F(huge, small_requests_keep_the_use_of_the_first_pool)
{
	struct buddy_alloc first = alloc(self->fd, HUGE_PAGE);

	alloc(self->fd, MB);
	ASSERT_EQ(release(self->fd, first.handle), 0);
	EXPECT_EQ(try_alloc(self->fd, PAGE, 0), 0);
}

TEST_F(pool, the_kernel_api_and_a_named_pool_never_grow)
{
	load_driver();
	alloc(self->fd, MB);
	EXPECT_EQ(kernel_alloc(ANY_NODE, 0), -ENOMEM);
	EXPECT_EQ(try_alloc(self->fd, PAGE, BUDDY_ALLOC_POOL), -ENOMEM);
	EXPECT_EQ(info(self->fd).growths, 0);
	alloc(self->fd, PAGE);
	EXPECT_EQ(kernel_alloc(ANY_NODE, 0), -ENOMEM);
}

/* The test "numa" has an address limit that can be kept. */
TEST_F(pool, alignment_costs_no_memory_and_a_limit_is_never_passed)
{
	uint64_t ram = atoll(strstr(read_file("/proc/zoneinfo"), "start_pfn:") + 10) * PAGE;
	struct buddy_alloc low = { 2 * MB, BUDDY_ALLOC_BELOW, .below = ram + MB };

	ASSERT_EQ(set_max("12M"), 0);
	for (int i = 0; i < 3; i++) {
		struct buddy_alloc aligned = { .size = 2 * MB, .align = 16 * MB };

		ASSERT_EQ(alloc_as(self->fd, aligned).phys_addr % (16 * MB), 0);
	}
	EXPECT_EQ(info(self->fd).grown, 6 * MB);
	EXPECT_EQ(call(self->fd, BUDDY_IOC_ALLOC, &low), -ENOMEM);
	low = (struct buddy_alloc){ .size = PAGE, .flags = BUDDY_ALLOC_BELOW, .below = 1 };
	EXPECT_EQ(call(self->fd, BUDDY_IOC_ALLOC, &low), -ERANGE);
	low = (struct buddy_alloc){ .size = PAGE, .flags = BUDDY_ALLOC_NODE, .node = 4096 };
	EXPECT_EQ(call(self->fd, BUDDY_IOC_ALLOC, &low), -ENODEV);
}

TEST_F(pool, the_limit_can_be_reached_but_not_passed)
{
	struct buddy_alloc last;

	EXPECT_EQ(try_alloc(self->fd, LIMIT + 1, BUDDY_ALLOC_EXACT), -ENOSPC);
	for (int i = 0; i < 16; i++)
		last = alloc(self->fd, LARGE);
	EXPECT_EQ(try_alloc(self->fd, LARGE, 0), -ENOSPC);
	EXPECT_EQ(info(self->fd).grown, LIMIT);
	EXPECT_TRUE(shows("create a 2M", "cannot allocate 2M: .* pool_max"));
	alloc(self->fd, MB);
	EXPECT_TRUE(shows("doctor", "cure: echo .* /sys/module/buddy/parameters/pool_max"));
	ASSERT_EQ(release(self->fd, last.handle), 0);
	EXPECT_EQ(try_alloc(self->fd, LARGE, 0), 0);
}

TEST_F(boundless, a_lack_of_memory_is_another_error)
{
	EXPECT_EQ(try_alloc(self->fd, memory("MemTotal:"), BUDDY_ALLOC_EXACT), -ENOMEM);
	EXPECT_TRUE(shows("create a 64G", "the system cannot spare"));
	ASSERT_EQ(mount_at(MOUNT, ""), 0);
	EXPECT_EQ(new_file(MOUNT "a", memory("MemTotal:")), -ENOMEM);
	EXPECT_EQ(try_alloc(self->fd, LARGE, 0), 0);
}

TEST_F(pool, empty_pools_make_way_only_for_a_request_that_they_help)
{
	struct buddy_alloc held = alloc(self->fd, LARGE);

	ASSERT_EQ(release(self->fd, alloc(self->fd, 2 * LARGE).handle), 0);
	EXPECT_EQ(try_alloc(self->fd, LIMIT, 0), -ENOSPC);
	EXPECT_EQ(info(self->fd).returns, 0);
	ASSERT_EQ(release(self->fd, held.handle), 0);
	EXPECT_EQ(try_alloc(self->fd, LIMIT, BUDDY_ALLOC_EXACT), 0);
	EXPECT_EQ(info(self->fd).returns, 2);
}

TEST_F(pool, a_batch_grows_unless_it_is_hopeless)
{
	struct buddy_alloc items[18];
	struct buddy_batch batch = { (uintptr_t)items, ARRAY_SIZE(items) };

	for (size_t i = 0; i < ARRAY_SIZE(items); i++)
		items[i] = (struct buddy_alloc){ .size = i ? LARGE : PAGE };
	ASSERT_EQ(call(self->fd, BUDDY_IOC_ALLOC_BATCH, &batch), -ENOSPC);
	EXPECT_EQ(batch.failed, 17);
	EXPECT_EQ(info(self->fd).growths, 0);
	batch.count--;
	EXPECT_EQ(call(self->fd, BUDDY_IOC_ALLOC_BATCH, &batch), 0);
}

TEST_F(quota, comes_first_and_is_not_spent_on_rounding)
{
	EXPECT_EQ(try_alloc(self->fd, 4 * MB, 0), -EDQUOT);
	EXPECT_EQ(try_alloc(self->fd, 2 * LIMIT, 0), -EDQUOT);
	EXPECT_EQ(info(self->fd).growths, 0);
	EXPECT_EQ(alloc_exact(self->fd, 3 * MB).size, 3 * MB);
	EXPECT_EQ(try_alloc(self->fd, PAGE, 0), -EDQUOT);
}

TEST_F(huge_quota, makes_a_plain_pool_if_only_a_huge_page_is_too_much)
{
	EXPECT_EQ(alloc(self->fd, PAGE).size, PAGE);
}

TEST_F(pool, a_crowd_shares_the_pools_that_it_makes)
{
	pid_t pids[32];
	int start[2];

	ASSERT_EQ(pipe(start), 0);
	for (size_t i = 0; i < ARRAY_SIZE(pids); i++)
		pids[i] = SPAWN(close(start[1]); CHECK(!read(start[0], &(char){ 0 }, 1));
				alloc(self->fd, LARGE / 2));
	close(start[1]);
	for (size_t i = 0; i < ARRAY_SIZE(pids); i++)
		EXPECT_EQ(reap(pids[i]), 0);
}

TEST_F(pool, heaps_and_files_grow_too)
{
	static char data[256 * KB];
	struct statfs space;
	uint64_t size = 0;
	int file;

	ASSERT_EQ(close(heap_alloc(LARGE)), 0);
	ASSERT_EQ(mount_at(MOUNT, ""), 0);
	ASSERT_EQ(statfs(MOUNT, &space), 0);
	EXPECT_EQ(space.f_bavail * PAGE, LIMIT + MB);
	EXPECT_EQ(new_file(MOUNT "a", LIMIT + 1), -ENOSPC);
	ASSERT_EQ(close(new_file(MOUNT "a", LIMIT)) ?: unlink(MOUNT "a"), 0);
	ASSERT_EQ(set_max("0") ?: set_max(strstr(limited(""), "max=") + 4), 0);

	file = new_file(MOUNT "a", 0);
	do {
		fill(data, sizeof(data), size);
		size += sizeof(data);
	} while (write(file, data, sizeof(data)) > 0);
	ASSERT_EQ(errno, ENOSPC);
	ASSERT_GT(size, LIMIT / 5 * 3);
	EXPECT_LE(info(self->fd).growths, 10);
	for (uint64_t at = 0; at < size - sizeof(data); at += sizeof(data))
		ASSERT_TRUE(pread(file, data, sizeof(data), at) > 0 &&
			    is_filled(data, sizeof(data), at));
}

TEST_F(pool, a_mounts_size_is_not_spent_on_rounding)
{
	int file;

	ASSERT_EQ(mount_at(MOUNT, "size=3M"), 0);
	ASSERT_EQ(close(new_file(MOUNT "a", 3 * MB)) ?: unlink(MOUNT "a"), 0);
	ASSERT_EQ(set_max("0") ?: set_max("64M"), 0);
	file = new_file(MOUNT "a", 0);
	ASSERT_EQ(write(file, "a", 1), 1);
	ASSERT_EQ(pwrite(file, "b", 1, 3 * MB - 1), 1);
	ASSERT_EQ(result(pwrite(file, "c", 1, 3 * MB)), -ENOSPC);
}

TEST_F(pool, the_parameter_changes_while_loaded)
{
	static const char * const bad[] = { "x", "-1", "101%", "1000%", "%", "5 %", "64", "1.5G" };
	struct buddy_alloc held = alloc(self->fd, LARGE);

	ASSERT_EQ(release(self->fd, alloc(self->fd, LARGE).handle), 0);
	ASSERT_EQ(set_max("0\n"), 0);
	EXPECT_EQ(info(self->fd).grown, LARGE);
	EXPECT_EQ(try_alloc(self->fd, LARGE, 0), -ENOMEM);
	ASSERT_EQ(set_max("50%"), 0);
	for (size_t i = 0; i < ARRAY_SIZE(bad); i++) {
		new_log_lines();
		EXPECT_EQ(set_max(bad[i]), -EINVAL);
		EXPECT_NE(strstr(new_log_lines(), "pool_max="), NULL);
	}
	EXPECT_STREQ(read_file(POOL_MAX), "50%\n");
	EXPECT_EQ(info(self->fd).pool_max, memory("MemTotal:") / 2 / PAGE * PAGE);
	EXPECT_EQ(try_alloc(self->fd, LARGE, 0), 0);
	EXPECT_TRUE(shows("info", "^growths  *3$"));
	EXPECT_TRUE(shows("info --json", "\"returns\": 1, \"pools\""));
	EXPECT_TRUE(shows("doctor", "3 made and 1 given back"));
	EXPECT_EQ(pool_of(self->fd, held.handle).granted, LARGE);
}

TEST_F(unsized, auto_leaves_a_chosen_size_its_meaning)
{
	EXPECT_EQ(info(self->fd).pool_max, memory("MemTotal:") / 2 / PAGE * PAGE);
	ASSERT_EQ(close(self->fd) ?: unload(), 0);
	EXPECT_EQ(load("pool_max=some"), -EINVAL);
	EXPECT_EQ(info(load_and_open("pool_max=auto pool_size=64M")).pool_max, 0);
}

TEST_F(prezero, only_an_idle_grown_pool_goes_back_by_itself)
{
	struct buddy_alloc live = alloc(self->fd, LARGE), held = alloc(self->fd, LARGE);
	struct buddy_alloc idle = alloc(self->fd, 4 * LARGE);
	int64_t before = pages_in_use();
	void *page = map_at(self->fd, held.mmap_offset, PAGE);
	int pipe = hold_page(page);

	munmap(page, PAGE);
	ASSERT_EQ(release(self->fd, held.handle) ?: release(self->fd, idle.handle), 0);
	ASSERT_EQ(add_pool(self->fd, MB, 0), 1);
	ASSERT_EQ(info(self->fd).returns, 0);
	/* Ten seconds each. */
	ASSERT_TRUE(EVENTUALLY(info(self->fd).returns) || EVENTUALLY(info(self->fd).returns));
	EXPECT_EQ(info(self->fd).grown, 2 * LARGE);
	EXPECT_GT(before - pages_in_use(), (int64_t)(3 * LARGE / PAGE));
	EXPECT_EQ(pool_info(self->fd, 1).total, MB);
	EXPECT_EQ(remove_pool(self->fd, pool_of(self->fd, live.handle).pool), -EBUSY);
	close(pipe);
}

/* Its address is taken, so that the compiler keeps the stores. */
static char *hog;

/*
 * After a burst of frees, the kernel's per-CPU lists can hold an eighth of all memory. MemAvailable
 * leaves that out, and the kernel may kill before it drains them. Each refresh shortens them.
 */
static void shorten_per_cpu_lists(void)
{
	write_file(PCP_FRACTION, "100000");
	for (int i = 0; i < 64 && !access("/proc/sys/vm/stat_refresh", F_OK); i++)
		write_file("/proc/sys/vm/stat_refresh", "1");
}

TEST_F(boundless, a_program_gets_the_memory_of_empty_pools)
{
	int fd = open_buddy(O_RDWR);
	uint64_t size;

	shorten_per_cpu_lists();
	for (int i = 0; i < 32; i++)
		alloc(fd, 4 * MB);
	size = memory("MemAvailable:") + field("/proc/zoneinfo", "count:") * PAGE + 32 * MB;
	close(fd);
	ASSERT_EQ(IN_CHILD(hog = mmap(NULL, size, RW, MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE,
				      -1, 0); CHECK(hog != MAP_FAILED)), 0);
	EXPECT_GT(info(self->fd).returns, 0);
	write_file(PCP_FRACTION, "0");
}

TEST_F(pool, reclaim_takes_them_at_once)
{
	ASSERT_EQ(release(self->fd, alloc(self->fd, LARGE).handle), 0);
	write_file("/proc/sys/vm/drop_caches", "2");
	EXPECT_EQ(info(self->fd).grown, 0);
}

static void eat_all(void)
{
	write_file("/proc/self/oom_score_adj", "1000");
	for (;;)
		hog = mmap(NULL, 16 * MB, RW, MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0);
}

/* The kernel's own report would fail the guest if it reached the console. */
TEST_F(pool, an_oom_report_tells_what_the_pools_hold)
{
	char line[128];
	int status;

	alloc(self->fd, LARGE);
	ASSERT_EQ(release(self->fd, alloc(self->fd, LARGE).handle), 0);
	new_log_lines();
	ASSERT_EQ(klogctl(CONSOLE_OFF, NULL, 0), 0);
	status = IN_CHILD(eat_all());
	sleep(1);
	klogctl(CONSOLE_ON, NULL, 0);
	ASSERT_EQ(status, -SIGKILL);
	sprintf(line, "pools hold %lluK, of which 1024K is free; %lluK came from pool_max",
		(LARGE + MB) / KB, LARGE / KB);
	EXPECT_NE(strstr(new_log_lines(), line), NULL);
}
