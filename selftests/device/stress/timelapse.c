// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * A time-lapse camera on a small board. For each picture it takes its frames from the heap, and it
 * writes so many files that their inodes spread over all memory. Needs an empty third disk.
 */

#include <string.h>
#include <sys/mount.h>
#include <sys/stat.h>

#include "guest_test.h"

#define POOL_MAX	"/sys/module/buddy/parameters/pool_max"
#define CURE		"echo 2 >/proc/sys/vm/drop_caches"
#define MODULES		"crc16 crc32c_generic mbcache jbd2 ext4"
#define FRAME		(47 * MB / 2)
#define FRAMES		4
#define IMAGE		(12 * MB)
#define FILES		300
#define PICTURES	40	/* also how many images the disk keeps */

POOL_FIXTURE(board, "pool_size=1M pool_max=256M")

static void store_picture(unsigned int picture, const void *image)
{
	char path[64];
	int file;

	sprintf(path, "/card/image%u", picture % PICTURES);
	file = creat(path, 0600);
	CHECK(write(file, image, IMAGE) == IMAGE && !close(file));
	sprintf(path, "/card/%u", picture);
	CHECK(!mkdir(path, 0700));
	for (int i = 0; i < FILES; i++) {
		sprintf(path, "/card/%u/%d", picture, i);
		CHECK(!close(creat(path, 0600)));
	}
}

TEST_F_TIMEOUT(board, every_picture_gets_its_frames_or_the_cure_works, 7200)
{
	bool has_cma = field("/proc/meminfo", "CmaTotal:");
	unsigned int refusals = 0;
	static char copy[IMAGE];

	ASSERT_EQ(system("for m in " MODULES "; do insmod $m.ko; done 2>&-;"
			 "mke2fs -b 4096 -i 4096 /dev/vdc >/dev/null"), 0);
	ASSERT_EQ(mkdir("/card", 0700) ?: mount("/dev/vdc", "/card", "ext4", 0, ""), 0);
	for (unsigned int picture = 0; picture < PICTURES * scale(); picture++) {
		int frames[FRAMES];
		char *image;

		for (int i = 0; i < FRAMES; i++) {
			frames[i] = heap_alloc(FRAME);
			if (frames[i] == -ENOMEM && !has_cma) {
				refusals++;
				ASSERT_NE(strstr(new_log_lines(), CURE), NULL);
				sync();
				write_file("/proc/sys/vm/drop_caches", "2");
				frames[i] = heap_alloc(FRAME);
			}
			ASSERT_GE(frames[i], 0)
				TH_LOG("picture %u, frame %d", picture, i);
		}
		image = map_at(frames[picture % FRAMES], 0, IMAGE);
		ASSERT_TRUE(is_zero(image, PAGE));
		fill(image, PAGE, picture);
		memcpy(copy, image, PAGE);
		munmap(image, IMAGE);
		for (int i = 0; i < FRAMES; i++)
			close(frames[i]);
		/* The frames would go back in the time between two pictures. */
		write_file(POOL_MAX, "0");
		write_file(POOL_MAX, "256M");
		store_picture(picture, copy);
	}
	printf("# %u refusals\n", refusals);
	EXPECT_EQ(field("/proc/vmstat", "oom_kill"), 0);
	EXPECT_EQ(umount("/card"), 0);
}
