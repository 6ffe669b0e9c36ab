/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* The inside of an open device and of its buffers. */
#ifndef LIBBUDDY_DEV_H
#define LIBBUDDY_DEV_H

#include "libbuddy.h"
#include "util/thread.h"

struct buddy_dev {
	int fd;
	int prot;
	size_t min_block;
	size_t users;	/* the opener, each buffer and each heap */
	struct process *process;
	const u32 *epoch;	/* the module's, once a sync has mapped it; see sync.h */
	char path[];
};

extern const u32 no_epoch;

struct buddy_dev *dev_hold(struct buddy_dev *dev);
int copy_name(char *to, size_t size, const char *name);
int dev_name_call(const struct buddy_dev *dev, unsigned long request, const char *name,
		  struct buddy_name *arg);

/* The flags that choose how this process maps a buffer. */
#define MAPPING_FLAGS	(BUDDY_BUF_UNMAPPED | BUDDY_BUF_RING)

struct buffer {
	struct buddy_buf buf;	/* first, so that the two pointers convert */
	struct buddy_dev *dev;
	u64 handle;
	u64 mmap_offset;
	u64 generation;		/* of the process that got the handle */
	u32 hint;		/* see sync.h */
	bool is_ring;		/* it is mapped twice */
};

/* A child shares the open file, so an inherited handle is still its parent's. */
static inline bool buf_is_inherited(const struct buddy_buf *buf)
{
	const struct buffer *buffer = (const struct buffer *)buf;

	return buffer->generation != get_generation(buffer->dev->process);
}

/* Both map at @skew, a whole number of pages, past a multiple of @align. */
void *map_anonymous(size_t size, size_t align, size_t skew, int prot);
int buf_map(struct buddy_buf *buf, u64 align, size_t skew);

/* As buddy_buf_open(), with the alignment of the mapping or zero. */
struct buddy_buf *buf_open(struct buddy_dev *dev, const char *name, unsigned int flags, u64 align);

/* As buddy_buf_alloc(), and set @granted if the pool had room, whatever fails after that. */
struct buddy_buf *buf_alloc(struct buddy_dev *dev, u64 size,
			    const struct buddy_buf_options *options, bool *granted);

#endif /* LIBBUDDY_DEV_H */
