// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The open device, and the calls that need no buffer. */

#include <fcntl.h>
#include <string.h>
#include <sys/ioctl.h>

#include "dev.h"

const u32 no_epoch;

struct buddy_dev *buddy_dev_open(const char *path, unsigned int flags)
{
	bool read_only = flags & BUDDY_DEV_READ_ONLY;
	struct buddy_info info;
	struct buddy_dev *dev;

	if (flags & ~BUDDY_DEV_READ_ONLY)
		return fail_null(EINVAL);
	path = path ?: BUDDY_DEV_PATH;
	dev = calloc(1, sizeof(*dev) + strlen(path) + 1);
	if (!dev)
		return NULL;
	strcpy(dev->path, path);
	dev->users = 1;
	dev->epoch = &no_epoch;
	dev->prot = read_only ? PROT_READ : PROT_READ | PROT_WRITE;
	dev->fd = open(path, (read_only ? O_RDONLY : O_RDWR) | O_CLOEXEC | O_NOCTTY | O_NONBLOCK);
	if (dev->fd >= 0 && !buddy_dev_info(dev, 0, &info)) {
		dev->min_block = info.min_block;
		dev->process = process_map();
	}
	if (!dev->process) {
		buddy_dev_close(dev);
		return NULL;
	}
	return dev;
}

struct buddy_dev *dev_hold(struct buddy_dev *dev)
{
	if (dev)
		__atomic_add_fetch(&dev->users, 1, __ATOMIC_RELAXED);
	return dev;
}

void buddy_dev_close(struct buddy_dev *dev)
{
	int error = errno;

	if (!dev || __atomic_sub_fetch(&dev->users, 1, __ATOMIC_ACQ_REL))
		return;
	if (dev->fd >= 0)
		close(dev->fd);
	if (dev->epoch != &no_epoch)
		munmap((void *)dev->epoch, sizeof(*dev->epoch));
	process_unmap(dev->process);
	free(dev);
	errno = error;
}

int buddy_dev_fd(const struct buddy_dev *dev)
{
	return dev->fd;
}

int buddy_dev_info(const struct buddy_dev *dev, unsigned int pool, struct buddy_info *info)
{
	*info = (struct buddy_info){ .pool = pool };
	return ioctl(dev->fd, BUDDY_IOC_INFO, info);
}

int buddy_dev_usage(const struct buddy_dev *dev, struct buddy_usage *usage)
{
	return ioctl(dev->fd, BUDDY_IOC_USAGE, usage);
}

int buddy_dev_walk(const struct buddy_dev *dev, unsigned int pool,
		   int (*visit)(const struct buddy_block *block, void *arg), void *arg)
{
	struct buddy_block blocks[256];
	struct buddy_walk walk = { .blocks = (uintptr_t)blocks, .pool = pool };
	int result = 0;

	do {
		walk.count = ARRAY_SIZE(blocks);
		if (ioctl(dev->fd, BUDDY_IOC_WALK, &walk))
			return -1;
		for (u32 i = 0; i < walk.count && !result; i++)
			result = visit(&blocks[i], arg);
	} while (walk.count && !result);
	return result;
}

/* @to is zeroed. A name that is too long is refused, since a shortened one could be another's. */
int copy_name(char *to, size_t size, const char *name)
{
	size_t length = name ? strnlen(name, size) : size;

	if (length == size)
		return fail(EINVAL);
	memcpy(to, name, length);
	return 0;
}

int dev_name_call(const struct buddy_dev *dev, unsigned long request, const char *name,
		  struct buddy_name *arg)
{
	return copy_name(arg->name, sizeof(arg->name), name) ?: ioctl(dev->fd, request, arg);
}

int buddy_dev_next_name(const struct buddy_dev *dev, struct buddy_name *entry)
{
	struct buddy_name next = {};

	if (dev_name_call(dev, BUDDY_IOC_NEXT_NAME, entry->name, &next))
		return errno == ENOENT ? 0 : -1;
	*entry = next;
	return 1;
}

int buddy_dev_remove_name(const struct buddy_dev *dev, const char *name)
{
	struct buddy_name arg = {};

	return dev_name_call(dev, BUDDY_IOC_REMOVE, name, &arg);
}

int buddy_dev_access(const struct buddy_dev *dev, const char *name, struct buddy_access *access)
{
	struct buddy_access arg = *access;

	memset(arg.name, 0, sizeof(arg.name));
	if (copy_name(arg.name, sizeof(arg.name), name) || ioctl(dev->fd, BUDDY_IOC_ACCESS, &arg))
		return -1;
	*access = arg;
	return 0;
}

int buddy_dev_add_pool(const struct buddy_dev *dev, struct buddy_pool_request *request)
{
	return ioctl(dev->fd, BUDDY_IOC_ADD_POOL, request);
}

int buddy_dev_remove_pool(const struct buddy_dev *dev, struct buddy_pool_request *request)
{
	return ioctl(dev->fd, BUDDY_IOC_REMOVE_POOL, request);
}
