// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The files in debugfs. */

#include <sys/prctl.h>

#include "guest_test.h"

POOL_FIXTURE(small, "pool_size=1M min_block=64K")
POOL_FIXTURE(pool, "pool_size=64M")

static char expected[2048];

TEST_F(small, state)
{
	struct buddy_alloc first = alloc(self->fd, 80 * KB);

	ASSERT_EQ(release(self->fd, alloc(self->fd, 1).handle), 0);
	ASSERT_EQ(try_alloc(self->fd, MB, 0), -ENOMEM);
	sprintf(expected,
		"pool:         0\n"
		"node:         0\n"
		"extent:       0x%llx 1048576\n"
		"min_block:    65536\n"
		"total:        1048576\n"
		"free:         917504\n"
		"cached:       0\n"
		"granted:      131072\n"
		"requested:    81920\n"
		"quarantined:  0\n"
		"largest_free: 524288\n"
		"allocations:  2\n"
		"failures:     1\n"
		"splits:       4\n"
		"merges:       1\n"
		"retired:      0\n"
		"huge:         0\n"
		"added:        0\n"
		"zeroed:       0\n"
		"longest_free: 917504\n"
		"order       size  free_blocks  fragmentation\n"
		"    0        64K            0          0.000\n"
		"    1       128K            1          0.000\n"
		"    2       256K            1          0.142\n"
		"    3       512K            1          0.428\n"
		"    4      1024K            0          1.000\n", first.phys_addr);
	ASSERT_STREQ(read_file(DEBUGFS "state"), expected);
	ASSERT_STREQ(read_file(DEBUGFS "check"), "pool 0: ok\n");
}

TEST_F(small, tree)
{
	unsigned long long base = alloc_exact(self->fd, 192 * KB).phys_addr;

	sprintf(expected,
		"0x%1$llx 1024K split\n"
		"  0x%1$llx 512K split\n"
		"    0x%1$llx 256K split\n"
		"      0x%1$llx 128K used\n"
		"      0x%2$llx 128K split\n"
		"        0x%2$llx 64K used (continued)\n"
		"        0x%3$llx 64K free\n"
		"    0x%4$llx 256K free\n"
		"  0x%5$llx 512K free\n",
		base, base + 128 * KB, base + 192 * KB, base + 256 * KB, base + 512 * KB);
	ASSERT_STREQ(read_file(DEBUGFS "tree"), expected);
}

TEST_F(small, buffers_keeps_a_command_name_on_its_line)
{
	struct buddy_alloc buffer;

	prctl(PR_SET_NAME, "a b\n\\\033\xff");
	buffer = alloc(self->fd, 80 * KB);
	ASSERT_EQ(name_call(self->fd, BUDDY_IOC_NAME, "ring", buffer.handle), 0);
	sprintf(expected, "address size requested state uid pid name command\n"
			  "0x%llx 131072 81920 live 0 %d ring a\\040b\\012\\134\\033\\377\n",
		buffer.phys_addr, getpid());
	ASSERT_STREQ(read_file(DEBUGFS "buffers"), expected);
}

static size_t count(const char *text, const char *word)
{
	size_t n = 0;

	for (; (text = strstr(text, word)); text++)
		n++;
	return n;
}

TEST_F(pool, long_listings_are_complete_and_hold_nobody_up)
{
	const size_t buffers = 1000;
	int tree = open(DEBUGFS "tree", O_RDONLY);
	char *text, byte;

	/* A reader stands in the middle of the file all the while. */
	ASSERT_EQ(read(tree, &byte, 1), 1);
	for (size_t i = 0; i < buffers; i++)
		alloc(self->fd, 1);

	text = read_file(DEBUGFS "tree");
	ASSERT_EQ(count(text, " used\n"), buffers);
	ASSERT_EQ(count(text, " split\n"), info(self->fd).splits);
	ASSERT_EQ(count(read_file(DEBUGFS "buffers"), " live "), buffers);
	ASSERT_EQ(pread(tree, &byte, 1, strlen(text) - 2), 1);
	ASSERT_EQ(byte, 'e');
}

TEST_F(small, an_open_file_holds_the_module_and_a_path_does_not)
{
	static const char * const names[] = { "state", "tree", "buffers", "check" };
	int folder = open(DEBUGFS, O_RDONLY), path = open(DEBUGFS "tree", O_PATH);

	close(self->fd);
	for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
		int fd = openat(folder, names[i], O_RDONLY);

		ASSERT_EQ(unload(), -EWOULDBLOCK);
		close(fd);
	}
	ASSERT_EQ(unload(), 0);
	sprintf(expected, "/proc/self/fd/%d", path);
	ASSERT_EQ(open(expected, O_RDONLY), -1);
	ASSERT_EQ(load("pool_size=1M"), 0);
}
