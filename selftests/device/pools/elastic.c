// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Pools that are made on demand under pool_max, and go back. */

#include <string.h>
#include <sys/klog.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/vfs.h>

#include "guest_test.h"

#define POOL_MAX	"/sys/module/buddy/parameters/pool_max"
#define PCP_FRACTION	"/proc/sys/vm/percpu_pagelist_high_fraction"
#define BOOST_FACTOR	"/proc/sys/vm/watermark_boost_factor"
#define SCALE_FACTOR	"/proc/sys/vm/watermark_scale_factor"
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

static uint64_t start_of_ram(void)
{
	return atoll(strstr(read_file("/proc/zoneinfo"), "start_pfn:") + 10) * PAGE;
}

static uint64_t end_of_ram(void)
{
	const char *start, *zone = read_file("/proc/zoneinfo");
	uint64_t end = 0;

	while ((zone = strstr(zone + 1, "spanned")) && (start = strstr(zone, "start_pfn:")))
		if (atoll(zone + 7))
			end = atoll(start + 10) + atoll(zone + 7);
	return end * PAGE;
}

/* UML reserves a random amount of up to 1 GiB at the start of its RAM, so count from the end. */
static uint64_t middle_of_ram(void)
{
	return end_of_ram() - memory("MemTotal:") / 2;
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

static uint64_t all_failures(int fd)
{
	uint64_t failures = 0;

	for (uint32_t pool = 0; pool < info(fd).nr_pools; pool++)
		failures += pool_info(fd, pool).failures;
	return failures;
}

/* What is held once the kernel has asked for all idle memory. */
static uint64_t pinned(int fd)
{
	write_file("/proc/sys/vm/drop_caches", "2");
	return info(fd).grown;
}

TEST_F(boundless, thousands_of_small_buffers_hold_only_their_own_pages)
{
	static uint64_t handles[3000];

	alloc(self->fd, MB);
	for (size_t i = 0; i < ARRAY_SIZE(handles); i++)
		handles[i] = alloc_exact(self->fd, 3 * PAGE).handle;
	EXPECT_EQ(info(self->fd).grown, ARRAY_SIZE(handles) * 3 * PAGE);
	EXPECT_EQ(pool_of(self->fd, handles[2999]).granted, 3 * PAGE);
	EXPECT_TRUE(shows("info", "^pool  *3128$"));
	EXPECT_EQ(system("[ $(grep -c used " DEBUGFS "tree) = 6001 ]"), 0);
	for (size_t i = 0; i < ARRAY_SIZE(handles); i++)
		ASSERT_EQ(i % 250 ? release(self->fd, handles[i]) : 0, 0);
	EXPECT_EQ(pinned(self->fd), 12 * 3 * PAGE);
}

TEST_F(quota, bounds_what_a_user_pins_with_aligned_buffers)
{
	struct buddy_alloc near = { 64 * KB, .align = 2 * MB }, far = { PAGE, .align = 1ULL << 50 };

	EXPECT_EQ(call(self->fd, BUDDY_IOC_ALLOC, &far), -ENOMEM);
	for (uint64_t held = 0; held < 3 * MB; held += near.size)
		ASSERT_EQ(alloc_as(self->fd, near).phys_addr % (2 * MB), 0);
	EXPECT_EQ(call(self->fd, BUDDY_IOC_ALLOC, &near), -EDQUOT);
	EXPECT_LE(info(self->fd).grown, 3 * MB);
}

TEST_F(boundless, a_hopeless_request_leaves_others_their_empty_pools)
{
	for (int i = 0; i < 5; i++) {
		ASSERT_EQ(release(self->fd, alloc(self->fd, LARGE).handle), 0);
		ASSERT_EQ(try_alloc(self->fd, memory("MemTotal:"), BUDDY_ALLOC_EXACT), -ENOMEM);
	}
	EXPECT_EQ(info(self->fd).growths, 1);
}

TEST_F(pool, huge_pages_are_used_only_where_they_waste_little)
{
	uint64_t size = HUGE_PAGE + 13 * PAGE;

	for (uint64_t held = size; held <= LIMIT; held += size)
		ASSERT_EQ(alloc_exact(self->fd, size).size, size);
}

TEST_F(pool, a_buffer_takes_a_huge_pool_if_that_wastes_an_eighth_or_less)
{
	struct buddy_alloc buffer = alloc_exact(self->fd, 2 * LARGE - PAGE);

	EXPECT_EQ(buffer.size, has_huge_entries() ? 2 * LARGE : 2 * LARGE - PAGE);
}

TEST_F(pool, a_pool_has_no_room_for_a_second_buffer)
{
	struct buddy_alloc first = alloc(self->fd, LARGE), second = { PAGE, BUDDY_ALLOC_POOL };

	second.pool = pool_of(self->fd, first.handle).pool;
	EXPECT_EQ(call(self->fd, BUDDY_IOC_ALLOC, &second), -ENOMEM);
}

/* A file that is written in pieces, until @most bytes or a refusal. Returns its descriptor. */
static int write_up_to(const char *path, uint64_t most, uint64_t *size)
{
	static char data[256 * KB];
	int file = new_file(path, 0);

	for (*size = 0; *size < most; *size += sizeof(data)) {
		fill(data, sizeof(data), *size);
		if (write(file, data, sizeof(data)) != sizeof(data))
			break;
	}
	return file;
}

static bool is_as_written(int file, uint64_t size)
{
	static char data[256 * KB];

	for (uint64_t at = 0; at < size; at += sizeof(data))
		if (pread(file, data, sizeof(data), at) <= 0 || !is_filled(data, sizeof(data), at))
			return false;
	return true;
}

TEST_F(pool, a_files_spare_room_goes_to_whoever_needs_it)
{
	uint64_t size, held;
	int file;

	ASSERT_EQ(mount_at(MOUNT, ""), 0);
	file = write_up_to(MOUNT "a", 5 * LARGE, &size);
	ASSERT_EQ(size, 5 * LARGE);
	held = info(self->fd).grown;
	/* The last request does not fit beside the spare room and the page. */
	ASSERT_GT(held + PAGE, size + HUGE_PAGE);
	alloc(self->fd, MB);
	alloc(self->fd, PAGE);
	EXPECT_EQ(try_alloc(self->fd, LIMIT - size - HUGE_PAGE, BUDDY_ALLOC_EXACT), 0);
	EXPECT_TRUE(is_as_written(file, size));
	EXPECT_EQ(strstr(read_file(DEBUGFS "check"), "CORRUPT"), NULL);
	EXPECT_TRUE(shows("map", "used"));
}

TEST_F(pool, what_is_cut_from_a_file_goes_back)
{
	uint64_t size;
	int file;

	ASSERT_EQ(mount_at(MOUNT, ""), 0);
	file = write_up_to(MOUNT "a", 5 * LARGE, &size);
	ASSERT_EQ(pinned(self->fd), size);
	ASSERT_EQ(ftruncate(file, LARGE), 0);
	/* Ten seconds each. */
	EXPECT_TRUE(EVENTUALLY(info(self->fd).grown == LARGE) ||
		    EVENTUALLY(info(self->fd).grown == LARGE));
	EXPECT_TRUE(is_as_written(file, LARGE));
}

TEST_F(pool, a_pinned_page_at_the_end_keeps_all_of_its_file_charged)
{
	struct stat status;
	uint64_t size;
	int file, pipe;
	void *last;

	ASSERT_EQ(mount_at(MOUNT, ""), 0);
	file = write_up_to(MOUNT "a", 2 * LARGE, &size);
	last = map_at(file, size - PAGE, PAGE);
	pipe = hold_page(last);
	munmap(last, PAGE);
	ASSERT_EQ(ftruncate(file, LARGE) ?: close(file) ?: stat(MOUNT "a", &status), 0);
	EXPECT_EQ(status.st_blocks * 512, size);
	ASSERT_EQ(unlink(MOUNT "a") ?: close(pipe), 0);
	EXPECT_EQ(try_alloc(self->fd, LIMIT, BUDDY_ALLOC_EXACT), 0);
}

/* The page allocator prefers memory above such a limit, and does not know of it. */
TEST_F(boundless, small_buffers_share_the_blocks_below_a_limit)
{
	struct buddy_alloc low = { PAGE, BUDDY_ALLOC_BELOW };

	low.below = middle_of_ram();
	alloc(self->fd, MB);
	for (int i = 0; i < 1500; i++)
		ASSERT_LT(alloc_as(self->fd, low).phys_addr, low.below);
}

/* Put an unmovable page into every block below @limit, then ask for small buffers there. */
static bool serves_between_unmovable_pages(int fd, uint64_t limit)
{
	struct buddy_alloc req;
	int err;

	do {
		req = (struct buddy_alloc){ PAGE, BUDDY_ALLOC_BELOW, .align = 2 * MB };
		req.below = limit;
		err = call(fd, BUDDY_IOC_ALLOC, &req);
	} while (!err);
	CHECK(err == -ENOMEM);
	for (int i = 0; i < 100; i++) {
		req = (struct buddy_alloc){ 64 * KB, BUDDY_ALLOC_BELOW, .below = limit };
		if (call(fd, BUDDY_IOC_ALLOC, &req) || req.phys_addr + req.size > limit ||
		    pool_of(fd, req.handle).features & BUDDY_POOL_CMA)
			return false;
	}
	return true;
}

TEST_F(boundless, small_buffers_use_the_free_pages_of_blocks_that_cannot_be_emptied)
{
	/* The module passes over at most 256M that lie above the limit. */
	uint64_t limit = end_of_ram() - 224 * MB, end_of_dma_zone = 16 * MB;

	/* Fill the permanent pool. */
	alloc(self->fd, MB);
	if (IS_X86 && !is_uml())
		EXPECT_TRUE(serves_between_unmovable_pages(self->fd, end_of_dma_zone));
	EXPECT_TRUE(serves_between_unmovable_pages(self->fd, limit));
}

TEST_F(pool, two_files_that_grow_in_turn_fill_the_limit_in_few_moves)
{
	static char data[64 * KB];
	uint64_t written = 0;
	int files[2];

	ASSERT_EQ(mount_at(MOUNT, ""), 0);
	files[0] = new_file(MOUNT "a", 0);
	files[1] = new_file(MOUNT "b", 0);
	while (write(files[written / sizeof(data) % 2], data, sizeof(data)) > 0)
		written += sizeof(data);
	EXPECT_EQ(errno, ENOSPC);
	EXPECT_GT(written, LIMIT / 10 * 9);
	EXPECT_LE(info(self->fd).growths, 48);
}

TEST_F(pool, the_count_of_failures_never_falls)
{
	uint64_t size, failures;

	ASSERT_EQ(mount_at(MOUNT, ""), 0);
	ASSERT_EQ(close(write_up_to(MOUNT "a", 2 * LIMIT, &size)), 0);
	failures = all_failures(self->fd);
	ASSERT_GT(failures, 0);
	ASSERT_EQ(unlink(MOUNT "a"), 0);
	ASSERT_EQ(pinned(self->fd), 0);
	EXPECT_EQ(all_failures(self->fd), failures);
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
	struct buddy_alloc low = { 2 * MB, BUDDY_ALLOC_BELOW, .below = start_of_ram() + MB };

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
	EXPECT_NE(strstr(new_log_lines(), "K of pool_max, which is"), NULL);
	EXPECT_TRUE(shows("create a 2M", "cannot allocate 2M: .* raise pool_max"));
	alloc(self->fd, MB);
	EXPECT_TRUE(shows("doctor", "cure: sudo buddyctl set pool_max="));
	ASSERT_EQ(release(self->fd, last.handle), 0);
	EXPECT_EQ(try_alloc(self->fd, LARGE, 0), 0);
}

TEST_F(boundless, a_lack_of_memory_is_another_error)
{
	EXPECT_EQ(try_alloc(self->fd, memory("MemTotal:"), BUDDY_ALLOC_EXACT), -ENOMEM);
	EXPECT_NE(strstr(new_log_lines(), "too little memory"), NULL);
	EXPECT_TRUE(shows("create a 64G", "the system cannot spare.* add swap"));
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
	struct statfs space;
	uint64_t size;
	int file;

	ASSERT_EQ(close(heap_alloc(LARGE)), 0);
	ASSERT_EQ(mount_at(MOUNT, ""), 0);
	ASSERT_EQ(statfs(MOUNT, &space), 0);
	EXPECT_EQ(space.f_bavail * PAGE, LIMIT + MB);
	EXPECT_EQ(new_file(MOUNT "a", LIMIT + 1), -ENOSPC);
	ASSERT_EQ(close(new_file(MOUNT "a", LIMIT)) ?: unlink(MOUNT "a"), 0);

	file = write_up_to(MOUNT "a", 2 * LIMIT, &size);
	ASSERT_EQ(errno, ENOSPC);
	ASSERT_GT(size, LIMIT / 10 * 9);
	EXPECT_LE(info(self->fd).grown, LIMIT);
	EXPECT_LE(info(self->fd).growths, 10);
	EXPECT_TRUE(is_as_written(file, size));
}

TEST_F(pool, at_the_limit_a_small_file_uses_an_added_huge_pool)
{
	ASSERT_EQ(mount_at(MOUNT, ""), 0);
	ASSERT_EQ(add_pool(self->fd, HUGE_PAGE, BUDDY_POOL_HUGE), 1);
	ASSERT_EQ(set_max("64K"), 0);
	alloc_from(self->fd, 0, MB);
	ASSERT_EQ(ftruncate(new_file(MOUNT "a", 0), 128 * KB), 0);
	EXPECT_EQ(pool_info(self->fd, 1).granted, HUGE_PAGE);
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
	EXPECT_TRUE(shows("info --json", "\"returns\": 1, "));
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
	char *boost = read_file(BOOST_FACTOR);
	uint64_t size;

	/*
	 * Fragmentation boosts the watermarks, which MemAvailable ignores, and kswapd has given up
	 * since the test of the OOM report. Setting the watermarks anew ends the present boost.
	 */
	write_file(BOOST_FACTOR, "0");
	write_file(SCALE_FACTOR, read_file(SCALE_FACTOR));
	shorten_per_cpu_lists();
	for (int i = 0; i < 32; i++)
		alloc(fd, 4 * MB);
	size = memory("MemAvailable:") + field("/proc/zoneinfo", "count:") * PAGE + 32 * MB;
	/* MemAvailable ends at the high watermark, but direct reclaim starts at the minimum. */
	size += (field("/proc/zoneinfo", "high ") - field("/proc/zoneinfo", "min ")) * PAGE;
	close(fd);
	ASSERT_EQ(IN_CHILD(hog = mmap(NULL, size, RW, MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE,
				      -1, 0); CHECK(hog != MAP_FAILED)), 0);
	EXPECT_GT(info(self->fd).returns, 0);
	write_file(PCP_FRACTION, "0");
	write_file(BOOST_FACTOR, boost);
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
