// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include <search.h>
#include <string.h>

#include "buffer.h"
#include "target.h"

/* Raises @opt->min_block, so that a sync of one block never touches another. */
int target_init(struct target *target, const struct buddy_dev *dev, struct buddy_heap_options *opt)
{
	struct buddy_device device;

	*target = (struct target){ .below = opt->below };
	if (opt->flags & BUDDY_HEAP_WRITECOMBINE)
		target->buf_flags |= BUDDY_BUF_WRITECOMBINE;
	if (opt->flags & BUDDY_HEAP_UNCACHED)
		target->buf_flags |= BUDDY_BUF_UNCACHED;
	if (target->buf_flags == (BUDDY_BUF_WRITECOMBINE | BUDDY_BUF_UNCACHED) ||
	    (!dev && (target->buf_flags || opt->below || opt->device)))
		return fail(EINVAL);
	if (!opt->device)
		return 0;

	if (buddy_dev_describe(dev, opt->device, &device))
		return -1;
	if (!device.below)
		return fail(ERANGE);
	target->below = min_t(u64, opt->below ?: UINT64_MAX, device.below);
	if (!target->buf_flags)
		opt->min_block = max_t(size_t, opt->min_block, device.cache_line);
	target->device = strdup(opt->device);
	return target->device ? 0 : -1;
}

void target_exit(struct target *target)
{
	free(target->device);
}

static int by_dma_addr(const void *a, const void *b)
{
	const struct chunk *x = a, *y = b;

	return compare_ranges(x->dma_addr, x->size, y->dma_addr, y->size);
}

/* On success the chunk owns @buf, whose handle holds the mapping. */
int target_map(struct target *target, struct chunk *chunk, struct buddy_buf *buf)
{
	struct chunk *const *entered;

	if (buddy_buf_map(buf, target->device, 0, &chunk->dma_addr))
		return -1;
	entered = tsearch(chunk, &target->by_dma, by_dma_addr);
	if (!entered)
		return fail(ENOMEM);
	/* A detachment or a parent has ended an older chunk's mapping, and the heap is useless. */
	if (*entered != chunk)
		return fail(ENXIO);
	chunk->buf = buf;
	return 0;
}

void target_unmap(struct target *target, struct chunk *chunk)
{
	if (!chunk->buf)
		return;
	tdelete(chunk, &target->by_dma, by_dma_addr);
	buddy_buf_free(chunk->buf);
}

/* A parent may end an inherited mapping at any time, and its address then be another's. */
int target_check(const struct chunk *chunk)
{
	if (!chunk->buf)
		return fail(ENODEV);
	return buf_is_inherited(chunk->buf) ? fail(ENXIO) : 0;
}

struct chunk *target_find(const struct target *target, u64 dma_addr)
{
	const struct chunk key = { .dma_addr = dma_addr, .size = 1 };
	struct chunk *const *found = tfind(&key, &target->by_dma, by_dma_addr);

	if (!found)
		return fail_null(EFAULT);
	return target_check(*found) ? NULL : *found;
}
