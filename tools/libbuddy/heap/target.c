// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include <string.h>

#include "dev/buffer.h"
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
