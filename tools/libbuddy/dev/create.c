// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Opening or creating a named buffer in one step. */

#include <fcntl.h>

#include "dev.h"

#define MEMTYPE_FLAGS	(BUDDY_BUF_WRITECOMBINE | BUDDY_BUF_UNCACHED)

static bool is_as_asked(const struct buddy_buf *buf, u64 size, const struct buddy_buf_options *want)
{
	struct buddy_buf_options has;

	if (buf->requested != size || buddy_buf_describe(buf, &has))
		return false;
	if ((has.flags ^ want->flags) & MEMTYPE_FLAGS ||
	    want->align > max_t(u64, has.align, page_size()))
		return false;
	if (want->below && (!has.below || has.below > want->below))
		return false;
	if (want->flags & BUDDY_BUF_NODE && has.node != want->node)
		return false;
	if (want->flags & BUDDY_BUF_KEEP && has.phys_addr != want->phys_addr)
		return false;
	return !(want->flags & BUDDY_BUF_POOL) || has.pool == want->pool;
}

static struct buddy_buf *open_as_asked(struct buddy_dev *dev, const char *name, u64 size,
				       const struct buddy_buf_options *options)
{
	struct buddy_buf *buf = buf_open(dev, name, options->flags & MAPPING_FLAGS, options->align);

	if (!buf || is_as_asked(buf, size, options))
		return buf;
	buddy_buf_free(buf);
	return fail_null(EEXIST);
}

static struct buddy_buf *open_or_create(struct buddy_dev *dev, const char *name, u64 size,
					const struct buddy_buf_options *options, int *created)
{
	struct buddy_buf *buf;

	do {
		*created = 0;
		buf = open_as_asked(dev, name, size, options);
		if (buf || errno != ENOENT)
			return buf;
		buf = buddy_buf_alloc(dev, size, options);
		*created = buf && !buddy_buf_name(buf, name);
		if (*created)
			return buf;
		buddy_buf_free(buf);
	} while (errno == EEXIST);
	return NULL;
}

/*
 * Naming is atomic anyway. The lock, on a byte of the device that the name selects, keeps racing
 * callers from each allocating a buffer first, for which there may be no room. It belongs to an
 * open file, so the device is opened anew. If that is denied, it uses the shared descriptor.
 */
struct buddy_buf *buddy_buf_open_or_create(struct buddy_dev *dev, const char *name, uint64_t size,
					   const struct buddy_buf_options *options, int *created)
{
	const struct buddy_buf_options opt = options ? *options : (struct buddy_buf_options){};
	struct flock lock = { .l_type = F_WRLCK, .l_len = 1 };
	struct buddy_buf *buf;
	int fd, is_new, error;
	u32 hash = 0;

	if (!dev || !name || opt.align & (opt.align - 1))
		return fail_null(EINVAL);
	if (created)
		*created = 0;
	buf = open_as_asked(dev, name, size, &opt);
	if (buf || errno != ENOENT)
		return buf;

	for (const char *c = name; *c; c++)
		hash = 31 * hash + *c;
	lock.l_start = hash / 2;
	fd = open(dev->path, O_RDWR | O_CLOEXEC | O_NOCTTY | O_NONBLOCK);
	while (fcntl(fd < 0 ? dev->fd : fd, F_OFD_SETLKW, &lock) && errno == EINTR)
		;
	buf = open_or_create(dev, name, size, &opt, &is_new);
	error = errno;
	lock.l_type = F_UNLCK;
	fcntl(fd < 0 ? dev->fd : fd, F_OFD_SETLK, &lock);
	if (fd >= 0)
		close(fd);
	if (created)
		*created = is_new;
	errno = error;
	return buf;
}
