// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* consumer FILE BLOCKS: write the ring's blocks to the file until it has that many. */

#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif

#include <fcntl.h>
#include <stdlib.h>
#include <sys/file.h>
#include <unistd.h>

#include "stream.h"

int main(int argc, char **argv)
{
	struct control *control;
	struct buddy_buf *ring;
	uint32_t blocks;
	int file;

	if (argc != 3)
		errx(2, "usage: consumer FILE BLOCKS");
	blocks = strtoul(argv[2], NULL, 0);
	ring = open_buffer("stream-ring", BUDDY_BUF_RING, BLOCK);
	control = open_buffer("stream-control", 0, sizeof(*control))->data;
	/* Two consumers would each skip the other's blocks. */
	if (flock(open(BUDDY_DEV_PATH, O_RDONLY), LOCK_EX | LOCK_NB))
		err(1, "is another consumer running?");
	file = open(argv[1], O_WRONLY | O_CREAT | O_DIRECT | O_DSYNC, 0644);
	if (file < 0)
		err(1, "%s", argv[1]);

	for (uint32_t n = control->consumed; n < blocks;) {
		uint32_t produced = __atomic_load_n(&control->produced, __ATOMIC_ACQUIRE);
		size_t size = (size_t)((produced < blocks ? produced : blocks) - n) * BLOCK;
		uint64_t position = (uint64_t)n * BLOCK;
		ssize_t written;

		if (!size) {
			usleep(1000);
			continue;
		}
		/* The ring is mapped twice, so one write can cross its end. */
		written = pwrite(file, (char *)ring->data + position % ring->size, size, position);
		if (written < 0)
			err(1, "%s", argv[1]);
		n += written / BLOCK;
		__atomic_store_n(&control->consumed, n, __ATOMIC_RELEASE);
	}
	return 0;
}
