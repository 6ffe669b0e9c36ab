// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Opening the device, and saying why a call on it has failed. */

#include "pool.h"

/* @path is NULL for the usual node. */
struct buddy_dev *open_device(const char *path, unsigned int flags)
{
	const char *node = path ?: BUDDY_DEV_PATH, *advice = "";
	struct buddy_dev *dev = buddy_dev_open(node, flags);

	if (dev)
		return dev;
	if (errno == ENOENT || errno == ENODEV || errno == ENXIO)
		advice = "; if the module is not loaded, run 'sudo modprobe buddy'";
	else if (errno == EACCES || errno == EPERM)
		advice = "; run as root, or join the group 'buddy' and log in again";
	else if (errno == ENOTTY || errno == EINVAL)
		die(EXIT_FAILURE, "%s is not the buddy device", node);
	die(EXIT_FAILURE, "cannot open %s: %m%s", node, advice);
}

/* What errno means after a failed allocation. */
const char *alloc_failure(void)
{
	switch (errno) {
	case ENOMEM:
		return "there is no room for it; 'buddyctl info' shows the largest free block";
	case ENOSPC:
		return "it needs a new pool, which pool_max does not allow; see 'buddyctl info'";
	case EDQUOT:
		return "it would exceed your quota, which 'buddyctl info' shows";
	case ENODEV:
		return "that node has no pool, or no such pool exists; 'buddyctl info' lists them";
	case ERANGE:
		return "no pool has memory below that address; see 'buddyctl add-pool --below'";
	case EOPNOTSUPP:
		return "this machine cannot map memory past its caches";
	case EINVAL:
		return "the size, the alignment or the node is out of range";
	default:
		return strerror(errno);
	}
}

/* The same for a request that names @pool. */
const char *pool_failure(const struct buddy_dev *dev, u32 pool)
{
	struct buddy_info info;
	int error = errno;

	if (buddy_dev_info(dev, pool, &info))
		info.features = 0;
	errno = error;
	if (errno == ERANGE)
		return "that pool has no memory below that address";
	if (errno == ENODEV && info.features & BUDDY_POOL_BAR)
		return "the card of that pool was removed, or is on another node";
	if (errno == EOPNOTSUPP && info.features & SET_ASIDE_FLAGS)
		return "that pool cannot be mapped with that memory type";
	return alloc_failure();
}

/* What errno means after a failed call on a name. */
const char *name_failure(void)
{
	switch (errno) {
	case ENOENT:
		return "no buffer has that name; 'buddyctl ls' lists them";
	case EEXIST:
		return "the name is taken; 'buddyctl rm' removes it";
	case EACCES:
		return "it belongs to another user";
	case ENODATA:
		return "it is an empty file; 'truncate -s' gives it a buffer";
	case EINVAL:
		return "a name is 1 to 63 of A-Z a-z 0-9 _ . - with no - first, and is not . or ..";
	default:
		return strerror(errno);
	}
}
