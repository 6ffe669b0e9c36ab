// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Buffers and their mappings. */

#include <sys/ioctl.h>

#include "dev.h"

#define LARGE	(2 << 20)

#define KERNEL_FLAGS	(BUDDY_BUF_EXACT | BUDDY_BUF_NODE | BUDDY_BUF_WRITECOMBINE | \
			 BUDDY_BUF_UNCACHED | BUDDY_BUF_POOL | BUDDY_BUF_KEEP)

#define SAME_AS_KERNELS(flag)	_Static_assert(BUDDY_BUF_##flag == BUDDY_ALLOC_##flag, #flag)

SAME_AS_KERNELS(EXACT);
SAME_AS_KERNELS(NODE);
SAME_AS_KERNELS(WRITECOMBINE);
SAME_AS_KERNELS(UNCACHED);
SAME_AS_KERNELS(POOL);
SAME_AS_KERNELS(KEEP);

/* @size is in whole pages. Map more than that and trim both ends. */
void *map_anonymous(size_t size, size_t align, size_t skew, int prot)
{
	size_t extra = ALIGN(align, page_size()) - page_size(), head;
	char *area = mmap(NULL, size + extra, prot, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	if (area == MAP_FAILED)
		return NULL;
	head = (skew - (uintptr_t)area) & (align - 1);
	if (head)
		munmap(area, head);
	if (extra > head)
		munmap(area + head + size, extra - head);
	return area + head;
}

static size_t mapped_size(const struct buffer *buffer)
{
	return buffer->is_ring ? 2 * buffer->buf.size : buffer->buf.size;
}

static void *map_at(const struct buffer *buffer, void *place)
{
	return mmap(place, buffer->buf.size, buffer->dev->prot,
		    MAP_SHARED | (place ? MAP_FIXED : 0), buffer->dev->fd, buffer->mmap_offset);
}

int buf_map(struct buddy_buf *buf, u64 align, size_t skew)
{
	const struct buffer *buffer = (struct buffer *)buf;
	void *place = NULL, *data;

	if (buf->size > PTRDIFF_MAX / (buffer->is_ring ? 2 : 1) || align > SIZE_LIMIT)
		return fail(ENOMEM);
	if (align > page_size() || buffer->is_ring) {
		align = max_t(u64, align, page_size());
		place = map_anonymous(mapped_size(buffer), align, skew, PROT_NONE);
		if (!place)
			return -1;
	}
	/* A failed MAP_FIXED may leave a hole that is another thread's by now: do not unmap it. */
	data = map_at(buffer, place);
	if (data == MAP_FAILED)
		return -1;
	if (buffer->is_ring && map_at(buffer, data + buf->size) == MAP_FAILED) {
		munmap(data, buf->size);
		return -1;
	}
	buf->data = data;
	return 0;
}

static void free_handle(const struct buffer *buffer)
{
	struct buddy_free arg = { .handle = buffer->handle };

	ioctl(buffer->dev->fd, BUDDY_IOC_FREE, &arg);
}

/* Take over a new handle, which is freed on failure. */
static struct buddy_buf *adopt(const struct buffer *from, unsigned int flags, u64 align)
{
	struct buffer *buffer = malloc(sizeof(*buffer));

	if (!buffer) {
		free_handle(from);
		return fail_null(ENOMEM);
	}
	*buffer = *from;
	buffer->generation = get_generation(buffer->dev->process);
	dev_hold(buffer->dev);
	buffer->is_ring = flags & BUDDY_BUF_RING;
	/* The module may have rounded the size up, but a ring must wrap where its user expects. */
	if (buffer->is_ring)
		buffer->buf.size = buffer->buf.requested;
	if (buffer->is_ring && (!buffer->buf.size || buffer->buf.size % page_size())) {
		buddy_buf_free(&buffer->buf);
		return fail_null(EINVAL);
	}
	/* Placing the mapping here must give no less than leaving it to the kernel. */
	if ((align || buffer->is_ring) && buffer->buf.size >= LARGE)
		align = max_t(u64, align, LARGE);
	if (!(flags & BUDDY_BUF_UNMAPPED) && buf_map(&buffer->buf, align, 0)) {
		buddy_buf_free(&buffer->buf);
		return NULL;
	}
	return &buffer->buf;
}

struct buddy_buf *buf_alloc(struct buddy_dev *dev, u64 size,
			    const struct buddy_buf_options *options, bool *granted)
{
	const struct buddy_buf_options opt = options ? *options : (struct buddy_buf_options){};
	struct buddy_alloc arg = {
		.size = size,
		.flags = (opt.flags & KERNEL_FLAGS) | (opt.below ? BUDDY_ALLOC_BELOW : 0),
		.node = opt.node,
		.phys_addr = opt.phys_addr,
		.align = opt.align,
		.below = opt.below,
		.pool = opt.pool,
	};

	if (!dev || opt.flags & ~(KERNEL_FLAGS | MAPPING_FLAGS) ||
	    (opt.phys_addr && !(opt.flags & BUDDY_BUF_KEEP)) ||
	    !all_zero(opt.reserved + 3, ARRAY_SIZE(opt.reserved) - 3))
		return fail_null(EINVAL);
	if (ioctl(dev->fd, BUDDY_IOC_ALLOC, &arg))
		return NULL;
	*granted = true;
	return adopt(&(struct buffer){
		.buf = { .phys_addr = arg.phys_addr, .size = arg.size, .requested = size },
		.dev = dev,
		.handle = arg.handle,
		.mmap_offset = arg.mmap_offset,
	}, opt.flags, opt.align);
}

struct buddy_buf *buddy_buf_alloc(struct buddy_dev *dev, uint64_t size,
				  const struct buddy_buf_options *options)
{
	bool granted;

	return buf_alloc(dev, size, options, &granted);
}

/* @arg is the result of a call that gives an existing buffer another handle. */
#define adopt_existing(device, arg, flags, align)				\
	adopt(&(struct buffer){							\
		.buf = { (arg).phys_addr, (arg).size, (arg).requested, NULL },	\
		.dev = device, .handle = (arg).handle, .mmap_offset = (arg).mmap_offset, \
	}, flags, align)

struct buddy_buf *buf_open(struct buddy_dev *dev, const char *name, unsigned int flags, u64 align)
{
	struct buddy_name arg = {};

	if (!dev || flags & ~MAPPING_FLAGS)
		return fail_null(EINVAL);
	if (dev_name_call(dev, BUDDY_IOC_OPEN, name, &arg))
		return NULL;
	return adopt_existing(dev, arg, flags, align);
}

struct buddy_buf *buddy_buf_open(struct buddy_dev *dev, const char *name, unsigned int flags)
{
	return buf_open(dev, name, flags, 0);
}

struct buddy_buf *buddy_buf_import(struct buddy_dev *dev, int fd, unsigned int flags)
{
	struct buddy_import arg = { .fd = fd };

	if (!dev || flags & ~MAPPING_FLAGS)
		return fail_null(EINVAL);
	return ioctl(dev->fd, BUDDY_IOC_IMPORT, &arg) ? NULL : adopt_existing(dev, arg, flags, 0);
}

void buddy_buf_free(struct buddy_buf *buf)
{
	struct buffer *buffer = (struct buffer *)buf;
	int error = errno;

	if (!buf)
		return;
	if (buf->data)
		munmap(buf->data, mapped_size(buffer));
	if (!buf_is_inherited(buf))
		free_handle(buffer);
	buddy_dev_close(buffer->dev);
	free(buffer);
	errno = error;
}

int buddy_buf_describe(const struct buddy_buf *buf, struct buddy_buf_options *options)
{
	const struct buffer *buffer = (const struct buffer *)buf;
	struct buddy_alloc arg = { .handle = buffer->handle };

	if (ioctl(buffer->dev->fd, BUDDY_IOC_DESCRIBE, &arg))
		return -1;
	*options = (struct buddy_buf_options){
		.flags = arg.flags & KERNEL_FLAGS,
		.node = arg.node,
		.align = arg.align,
		.below = arg.below,
		.pool = arg.pool,
		.phys_addr = arg.flags & BUDDY_ALLOC_KEEP ? arg.phys_addr : 0,
	};
	return 0;
}

int buddy_buf_export(const struct buddy_buf *buf)
{
	const struct buffer *buffer = (const struct buffer *)buf;
	struct buddy_export arg = { .handle = buffer->handle };

	return ioctl(buffer->dev->fd, BUDDY_IOC_EXPORT, &arg);
}

int buddy_buf_name(const struct buddy_buf *buf, const char *name)
{
	const struct buffer *buffer = (const struct buffer *)buf;
	struct buddy_name arg = { .handle = buffer->handle };

	return dev_name_call(buffer->dev, BUDDY_IOC_NAME, name, &arg);
}
