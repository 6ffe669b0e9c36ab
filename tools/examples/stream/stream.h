/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * A streaming driver for QEMU's edu device, as two processes. The producer has the device write
 * blocks into a ring, and the consumer writes them to a file with O_DIRECT.
 *
 * All state is in two named buffers, which buddy.conf creates. Each process raises its counter only
 * after its work on a block is complete, and can repeat that work. So either may be killed at any
 * moment, and its next run goes on without losing a block.
 */
#ifndef STREAM_H
#define STREAM_H

#include <err.h>
#include <libbuddy.h>

#define BLOCK		2048
#define MAX_SLOTS	64

/* One transfer. The edu device cannot fetch descriptors, so the producer feeds them to it. */
struct descriptor {
	uint64_t address;
	uint32_t length;
	uint32_t sequence;
};

/* The buffer "stream-control". Block N lies in slot N modulo the number of slots. */
struct control {
	uint32_t produced;	/* the blocks that the device has written to the ring */
	uint8_t pad_0[124];
	uint32_t consumed;	/* the blocks that are on the disk */
	uint8_t pad_1[124];
	struct descriptor descriptors[MAX_SLOTS];
	uint8_t pad_2[768];
	uint32_t signal[BLOCK / 4];	/* what the device samples, as it has no input of its own */
};

static inline struct buddy_buf *open_buffer(const char *name, unsigned int flags, size_t least)
{
	struct buddy_dev *dev = buddy_dev_open(NULL, 0);
	struct buddy_buf *buf = dev ? buddy_buf_open(dev, name, flags) : NULL;

	if (!buf)
		err(1, "%s", dev ? name : BUDDY_DEV_PATH);
	if (buf->size < least)
		errx(1, "%s is too small", name);
	buddy_dev_close(dev);
	return buf;
}

#endif /* STREAM_H */
