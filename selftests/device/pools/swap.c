// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Needs a small guest with an empty third disk. */

#include <sys/mount.h>
#include <sys/stat.h>

#include "guest_test.h"

POOL_FIXTURE(pool, "pool_size=1M pool_max=256M")

TEST_F_TIMEOUT(pool, a_request_is_served_by_swapping_and_nobody_is_killed, 1200)
{
	static char data[MB];
	uint64_t size = 0;
	int file;

	ASSERT_EQ(mkdir("/full", 0700) ?: mount("none", "/full", "tmpfs", 0, "size=100%"), 0);
	file = open("/full/file", O_RDWR | O_CREAT, 0600);
	for (; field("/proc/meminfo", "MemAvailable:") * KB > 24 * MB; size += MB) {
		fill(data, 64, size);
		ASSERT_EQ(write(file, data, MB), MB);
	}
	ASSERT_EQ(try_alloc(self->fd, 64 * MB, 0), -ENOMEM);

	ASSERT_EQ(system("mkswap /dev/vdc >/dev/null && swapon /dev/vdc"), 0);
	EXPECT_EQ(try_alloc(self->fd, 8 * MB, 0), 0);
	EXPECT_EQ(try_alloc(self->fd, 64 * MB, 0), 0);
	EXPECT_EQ(field("/proc/vmstat", "oom_kill"), 0);
	for (uint64_t at = 0; at < size; at += MB)
		ASSERT_TRUE(pread(file, data, 64, at) == 64 && is_filled(data, 64, at));
	EXPECT_EQ(close(file) ?: umount("/full"), 0);
}
