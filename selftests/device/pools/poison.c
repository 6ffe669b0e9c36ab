// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Frames with a hardware-poisoned page. Needs CONFIG_MEMORY_FAILURE. */

#include "guest_test.h"

#define POOL	(2 * MB)

POOL_FIXTURE(pool, "pool_size=2M")
POOL_FIXTURE(coarse, "pool_size=2M min_block=256K")
POOL_FIXTURE(huge, sized(2 * HUGE_PAGE, "huge=Y"))

static void poison(uint64_t address)
{
	int file = open("/sys/devices/system/memory/hard_offline_page", O_WRONLY);
	char text[32];

	/* A kernel without memory hotplug has only this way, which takes a frame number. */
	if (file < 0) {
		file = open("/sys/kernel/debug/hwpoison/corrupt-pfn", O_WRONLY);
		address /= PAGE;
	}
	sprintf(text, "%#llx", (unsigned long long)address);
	/* The kernel reports that it could not recover a page of ours, but it sets the flag. */
	if (write(file, text, strlen(text)) < 0)
		CHECK(errno == EBUSY || errno == EIO);
}

/* Whether the pool gives out every frame but that of @bad, and that one never. */
static bool serves_all_but(uint64_t bad)
{
	int fd = open_buddy(O_RDWR);
	uint64_t frame = info(fd).min_block, served = 0;
	struct buddy_alloc buffer = { .size = frame };
	struct buddy_info now;

	for (; !call(fd, BUDDY_IOC_ALLOC, &buffer); served += frame)
		CHECK(bad - buffer.phys_addr >= frame);
	now = info(fd);
	close(fd);
	return served == POOL - frame && now.retired == frame && now.quarantined == frame &&
	       field(DEBUGFS "state", "retired:") == frame &&
	       strstr(read_file(DEBUGFS "tree"), " retired\n");
}

TEST_F(pool, in_a_live_buffer)
{
	struct buddy_alloc buffer = alloc_exact(self->fd, 11 * PAGE);

	poison(buffer.phys_addr + 5 * PAGE);
	ASSERT_EQ(release(self->fd, buffer.handle), 0);
	ASSERT_EQ(info(self->fd).free, POOL - PAGE);
	ASSERT_TRUE(serves_all_but(buffer.phys_addr + 5 * PAGE));
	EXPECT_EQ(system("buddyctl info | grep -q '^retired  *[1-9]'"), 0);
	EXPECT_EQ(system("buddyctl map | grep -q ' x retired'"), 0);
	EXPECT_EQ(system("buddyctl doctor | grep -q '^note: .* retired'"), 0);
}

TEST_F(pool, at_both_ends_of_a_buffer_and_side_by_side)
{
	struct buddy_alloc buffer = alloc(self->fd, 8 * PAGE);

	poison(buffer.phys_addr);
	poison(buffer.phys_addr + PAGE);
	poison(buffer.phys_addr + 7 * PAGE);
	alloc(self->fd, 8 * PAGE);
	ASSERT_EQ(release(self->fd, buffer.handle), 0);
	ASSERT_EQ(info(self->fd).retired, 3 * PAGE);
	ASSERT_EQ(info(self->fd).free, POOL - 11 * PAGE);
}

TEST_F(pool, a_file_grows_past_a_bad_page_by_moving_and_never_reads_one_of_its_own)
{
	uint64_t base = info(self->fd).base;
	int file;

	ASSERT_EQ(mount_at(MOUNT, ""), 0);
	file = new_file(MOUNT "a", 0);
	ASSERT_EQ(write(file, "a", 1), 1);
	poison(base + PAGE);
	ASSERT_EQ(pwrite(file, "b", 1, PAGE), 1);
	ASSERT_EQ(info(self->fd).retired, PAGE);

	poison(base + 2 * PAGE);
	ASSERT_EQ(result(pread(file, &(char){ 0 }, 1, 0)), -EIO);
	ASSERT_EQ(try_alloc(self->fd, MB, 0), 0);
	ASSERT_EQ(result(ftruncate(file, MB)), -EIO);
	ASSERT_EQ(close(open(MOUNT "a", O_WRONLY | O_TRUNC)), 0);
	ASSERT_EQ(info(self->fd).retired, 2 * PAGE);
}

TEST_F(pool, a_long_read_or_write_stops_at_a_bad_page)
{
	static char data[MB];
	int file;

	ASSERT_EQ(mount_at(MOUNT, ""), 0);
	file = new_file(MOUNT "a", MB);
	poison(info(self->fd).base + MB / 2);
	ASSERT_EQ(pread(file, data, MB, 0), MB / 2);
	ASSERT_EQ(pwrite(file, data, MB, 0), MB / 2);
}

TEST_F(coarse, takes_its_whole_frame_once)
{
	struct buddy_alloc buffer = alloc(self->fd, MB);

	poison(buffer.phys_addr + 256 * KB + PAGE);
	poison(buffer.phys_addr + 256 * KB + 2 * PAGE);
	ASSERT_EQ(release(self->fd, buffer.handle), 0);
	ASSERT_TRUE(serves_all_but(buffer.phys_addr + 256 * KB));
}

TEST_F(huge, takes_its_huge_page_which_the_kernel_never_gets_back)
{
	struct buddy_alloc buffer = alloc(self->fd, 2 * HUGE_PAGE);
	uint64_t bad = buffer.phys_addr + HUGE_PAGE;
	int64_t before;

	poison(bad + 7 * PAGE);
	ASSERT_EQ(release(self->fd, buffer.handle), 0);
	ASSERT_EQ(info(self->fd).retired, HUGE_PAGE);
	ASSERT_EQ(info(self->fd).free, HUGE_PAGE);

	ASSERT_EQ(add_pool(self->fd, HUGE_PAGE, BUDDY_POOL_HUGE), 1);
	poison(pool_info(self->fd, 1).base + 7 * PAGE);
	before = pages_in_use();
	ASSERT_EQ(remove_pool(self->fd, 1), 0);
	if (has_huge_entries())
		ASSERT_LT(before - pages_in_use(), (int64_t)(HUGE_PAGE / PAGE / 2));
}

/* A fresh module's patrol starts only after a second. */
TEST_F(pool, in_a_free_frame)
{
	uint64_t bad = info(self->fd).base + 3 * PAGE;

	poison(bad);
	ASSERT_EQ(try_alloc(self->fd, POOL, 0), -ENOMEM);
	ASSERT_TRUE(serves_all_but(bad));
}

TEST_F(pool, in_quarantine_and_held_for_ever)
{
	struct buddy_alloc buffer;
	char *memory = map_filled(self->fd, 8 * PAGE, &buffer);
	int pipe = hold_page(memory + 6 * PAGE);

	hold_page(memory + 2 * PAGE);
	CHECK(!munmap(memory, 8 * PAGE) && !release(self->fd, buffer.handle));
	poison(buffer.phys_addr + 2 * PAGE);
	ASSERT_TRUE(EVENTUALLY(info(self->fd).retired));
	ASSERT_EQ(info(self->fd).quarantined, 6 * PAGE);
	close(pipe);
	ASSERT_TRUE(serves_all_but(buffer.phys_addr + 2 * PAGE));
}

TEST_F(pool, in_a_cache_until_the_patrol_comes)
{
	int64_t block;

	load_driver();
	block = kernel_alloc(ANY_NODE, 0);
	ASSERT_EQ(kernel_free(block), 0);
	ASSERT_GT(info(self->fd).cached, 0);
	poison(block);
	/* The patrol's timer fires only on a busy CPU. */
	while (!info(self->fd).retired)
		;
	ASSERT_TRUE(serves_all_but(block));
}

TEST_F(pool, in_a_block_of_the_kernel_api)
{
	int64_t block;

	load_driver();
	block = kernel_alloc(ANY_NODE, 3);
	poison(block + 2 * PAGE);
	ASSERT_EQ(field(DEBUGFS "state", "granted:"), 8 * PAGE);
	ASSERT_EQ(kernel_free(block + 2 * PAGE), -EINVAL);
	ASSERT_EQ(kernel_free(block), 0);
	ASSERT_EQ(info(self->fd).retired, PAGE);
	ASSERT_EQ(kernel_free(block), -EINVAL);
	ASSERT_TRUE(serves_all_but(block + 2 * PAGE));
}
