// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* A machine that is short of memory, or whose memory is in pieces. */

#include "guest_test.h"

#define MIN_FREE	"/proc/sys/vm/min_free_kbytes"

static uint64_t free_memory(void)
{
	return field("/proc/meminfo", "MemFree:") * KB;
}

POOL_FIXTURE(most, sized(free_memory() / 4 * 3, ""))

static void set_min_free(uint64_t kib)
{
	char text[32];

	sprintf(text, "%llu", (unsigned long long)kib);
	write_file(MIN_FREE, text);
}

/*
 * The watermark is raised, so that reclaim starts while much is free. At the usual one a
 * disk driver's atomic allocation can fail, which the kernel reports like a fault.
 */
TEST_F(most, addresses_survive_reclaim_and_compaction)
{
	uint64_t reclaimed = field("/proc/vmstat", "pgsteal_");
	uint64_t scanned = field("/proc/vmstat", "compact_migrate_scanned");
	struct buddy_alloc buffer = alloc(self->fd, 8 * MB);
	int disk = open("/dev/results", O_RDONLY);
	void *memory = map(self->fd, &buffer), *block = malloc(MB);
	uint64_t usual = atoll(read_file(MIN_FREE)), half = free_memory() / 2;

	fill(memory, 8 * MB, 1);
	ASSERT_EQ(madvise(memory, 8 * MB, MADV_PAGEOUT), 0);
	set_min_free(half / KB);
	for (uint64_t left = half / MB + 32; left; left--)
		EXPECT_EQ(read(disk, block, MB), MB);
	set_min_free(usual);
	write_file("/proc/sys/vm/compact_memory", "1");

	ASSERT_GT(field("/proc/vmstat", "pgsteal_"), reclaimed);
	ASSERT_GT(field("/proc/vmstat", "compact_migrate_scanned"), scanned);
	ASSERT_TRUE(is_at(memory, 8 * MB, buffer.phys_addr));
	ASSERT_TRUE(is_filled(memory, 8 * MB, 1));
}

/* Pin one page in each 8192 of the pool, and give all the rest back to the kernel. */
static void fragment_memory(int fd)
{
	struct buddy_alloc pin = { .size = PAGE, .align = 8192 * PAGE };

	while (!call(fd, BUDDY_IOC_ALLOC, &pin)) {
		void *page = map(fd, &pin);

		hold_page(page);
		munmap(page, PAGE);
	}
	close(fd);
	CHECK(!unload());
}

TEST_F(most, a_pool_comes_in_pieces_unless_it_must_not)
{
	uint64_t size = info(self->fd).total / 2 / MB * MB, total = 0;
	struct buddy_alloc all = { .size = MB };
	int64_t block, before;
	char line[64];
	int fd;

	fragment_memory(self->fd);
	new_log_lines();
	before = pages_in_use();
	ASSERT_EQ(load(sized(size, "contiguous=1")), -ENOMEM);
	/* The search held chunks of several megabytes each. */
	ASSERT_LT(pages_in_use() - before, (int64_t)(MB / PAGE));
	ASSERT_NE(strstr(new_log_lines(), "pieces and contiguous is set"), NULL);

	fd = load_and_open(sized(size, ""));
	ASSERT_GT(info(fd).nr_extents, 1);
	sprintf(line, "largest block %lluK", info(fd).largest_free / KB);
	ASSERT_NE(strstr(new_log_lines(), line), NULL);
	ASSERT_EQ(try_alloc(fd, size, BUDDY_ALLOC_EXACT), -ENOMEM);
	ASSERT_EQ(system("buddyctl doctor | grep -q '^problem: pool 0 is in [0-9]* pieces'"), 0);

	load_driver();
	block = kernel_alloc(ANY_NODE, 0);
	ASSERT_EQ(kernel_free(block), 0);
	ASSERT_EQ(kernel_free(block), -EINVAL);
	while (!call(fd, BUDDY_IOC_ALLOC, &all))
		total += all.size;
	ASSERT_EQ(total, size);
}
