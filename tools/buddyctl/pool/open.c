// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Opening the device, and saying why a call on it has failed. */

#include <unistd.h>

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

/* The loaded module's folder in sysfs. It has another name if the kernel has a "buddy" too. */
const char *module_folder(void)
{
	const char *renamed = "/sys/module/buddy_pool";

	return access(renamed, F_OK) ? "/sys/module/buddy" : renamed;
}

/* For a pool_max of zero. */
const char *why_no_growth(void)
{
	if (!strcmp(first_line("%s/parameters/pool_max", module_folder()), "auto"))
		return "no pools are made on demand, because pool_size turns pool_max=auto off";
	return "no pools are made on demand";
}

/* Whether a request with these @options, which may be NULL, could be served from that pool. */
static bool may_serve(const struct buddy_info *info, const struct buddy_buf_options *options)
{
	if (options && options->flags & BUDDY_BUF_NODE && options->node != info->node)
		return false;
	if (options && options->flags & BUDDY_BUF_POOL)
		return options->pool == info->pool;
	return !(info->features & (BUDDY_POOL_BY_NAME | BUDDY_POOL_GROWN));
}

/* For a refusal: what is free in the pools that could have served the request. Keeps errno. */
const char *free_space(const struct buddy_dev *dev, const struct buddy_buf_options *options)
{
	u64 free = 0, longest = 0;
	int error = errno;
	bool known = true;

	for_each_pool(info, dev) {
		if (!may_serve(&info, options))
			continue;
		free += info.free;
		longest = max_t(u64, longest, info.longest_free);
		known &= knows_longest(&info);
	}
	errno = error;
	if (!free)
		return "nothing is free";
	if (!known)
		return phrase("%s is free", SIZE_TEXT(free));
	return phrase("%s is free, and the longest free range is %s", SIZE_TEXT(free),
		      SIZE_TEXT(longest));
}

/* Why a request can fail although the longest free range seems long enough. */
static const char *constraint(const struct buddy_buf_options *options)
{
	if (options && options->below)
		return "; it must end below the limit";
	if (options && options->align)
		return "; it must be aligned";
	if (options && !(options->flags & BUDDY_BUF_EXACT))
		return "; it must be aligned to its size";
	return "";
}

/* All zero if the module is too old to tell. */
static struct buddy_usage own_usage(const struct buddy_dev *dev)
{
	struct buddy_usage usage = { .which = BUDDY_USAGE_OWN };

	return buddy_dev_usage(dev, &usage) ? (struct buddy_usage){} : usage;
}

/* Why the system had no range for a pool on demand, and the cure. */
static const char *system_shortage(const struct buddy_dev *dev)
{
	switch (own_usage(dev).last_refusal) {
	case BUDDY_REFUSED_LOW_MEMORY:
		return "it has too little memory there, so free some, add swap, or raise cma=";
	case BUDDY_REFUSED_FRAGMENTED:
		return phrase("unmovable kernel pages break up its free memory, so try '%s', %s",
			      "echo 2 >/proc/sys/vm/drop_caches",
			      "raise cma=, or add a pool at boot");
	default:
		return "the kernel's log may have the cause";
	}
}

static const char *over_quota(const struct buddy_dev *dev)
{
	const struct buddy_usage usage = own_usage(dev);
	u64 quota = pool_info(dev, 0).user_quota;

	return phrase("it would exceed your quota of %s%s%s; %s", SIZE_TEXT(quota),
		      usage.which ? ", of which you hold " : "",
		      usage.which ? SIZE_TEXT(usage.used) : "",
		      "'buddyctl set user_quota=SIZE' changes that");
}

/* What errno means after a failed allocation. @options may be NULL. */
const char *alloc_failure(const struct buddy_dev *dev, const struct buddy_buf_options *options)
{
	struct buddy_info info = {};
	bool named = options && options->flags & BUDDY_BUF_POOL;
	int error = errno;

	if (named && buddy_dev_info(dev, options->pool, &info))
		info.features = 0;
	errno = error;
	switch (error) {
	case ENOMEM:
		if (!named && pool_info(dev, 0).pool_max)
			return phrase("no pool has room, and the system cannot spare %s; %s; %s",
				      "the memory in one piece", free_space(dev, options),
				      system_shortage(dev));
		return phrase("there is no room for it; %s%s%s", free_space(dev, options),
			      constraint(options),
			      named ? "" :
			      phrase("; %s ('buddyctl set pool_max=SIZE' changes that)",
				     why_no_growth()));
	case ENOSPC:
		info = pool_info(dev, 0);
		return phrase("%s; %s; %s %s of %s, %s",
			      "it needs a new pool, which pool_max does not allow",
			      free_space(dev, options), "pools made on demand hold",
			      SIZE_TEXT(info.grown), SIZE_TEXT(info.pool_max),
			      "so free some buffers or raise pool_max with 'buddyctl set'");
	case EDQUOT:
		return over_quota(dev);
	case ENODEV:
		if (info.features & BUDDY_POOL_BAR)
			return "the card of that pool was removed, or is on another node";
		return "that node has no pool, or no such pool exists; 'buddyctl info' lists them";
	case ERANGE:
		if (named)
			return "that pool has no memory below that address";
		return "no pool has memory below that address; see 'buddyctl add-pool --below'";
	case EOPNOTSUPP:
		if (info.features & SET_ASIDE_FLAGS)
			return "that pool cannot be mapped with that memory type";
		return "this machine cannot map memory past its caches";
	case EINVAL:
		return "the size, the alignment or the node is out of range";
	default:
		return strerror(errno);
	}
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
