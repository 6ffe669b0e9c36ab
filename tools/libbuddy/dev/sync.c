// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include <sys/ioctl.h>

#include "sync.h"

static bool map_epoch(struct buddy_dev *dev, u64 offset)
{
	const u32 *page;

	if (READ_ONCE(dev->epoch) != &no_epoch)
		return true;
	page = mmap(NULL, sizeof(*page), PROT_READ, MAP_SHARED, dev->fd, offset);
	if (page == MAP_FAILED)
		return false;
	if (cmpxchg(&dev->epoch, &no_epoch, page) != &no_epoch)
		munmap((void *)page, sizeof(*page));
	return true;
}

/* Returns a new hint. An older module gives none, and is not asked again. */
u32 sync_ask(const struct buffer *buffer)
{
	struct buddy_sync_hint arg = { .handle = buffer->handle };
	struct buddy_dev *dev = buffer->dev;
	int error = errno;

	if (ioctl(dev->fd, BUDDY_IOC_SYNC_HINT, &arg) || !map_epoch(dev, arg.mmap_offset)) {
		arg.epoch = READ_ONCE(*READ_ONCE(dev->epoch));
		arg.need = BUDDY_SYNC_NEEDS_CALL;
	}
	errno = error;
	return arg.epoch | arg.need;
}

#ifdef __aarch64__
/* A program cannot invalidate without cleaning. That matters only if the CPU wrote out of turn. */
void sync_caches(const char *data, size_t size, bool for_cpu)
{
	uintptr_t line, at = (uintptr_t)data, end = at + size;

	asm volatile("mrs %0, ctr_el0" : "=r" (line));
	line = 4 << (line >> 16 & 15);
	for (at = size ? at & -line : end; at < end; at += line) {
		if (for_cpu)
			asm volatile("dc civac, %0" :: "r" (at) : "memory");
		else
			asm volatile("dc cvac, %0" :: "r" (at) : "memory");
	}
	device_barrier();
}
#endif

int sync_by_call(const struct buffer *buffer, u64 offset, u64 size, unsigned int flags)
{
	struct buddy_sync arg = {
		.handle = buffer->handle, .offset = offset, .size = size, .flags = flags
	};

	return ioctl(buffer->dev->fd, BUDDY_IOC_SYNC, &arg);
}

static noinline int sync_slowpath(struct buffer *buffer, u64 offset, u64 size, unsigned int flags)
{
	const struct buddy_buf *buf = &buffer->buf;

	if (buffer->is_ring && (offset > buf->size || size > buf->size - offset)) {
		u64 first;

		if (size > buf->size || offset > 2 * buf->size - size)
			return fail(EINVAL);
		offset %= buf->size;
		first = min(size, buf->size - offset);
		if (buddy_buf_sync(buf, offset, first, flags))
			return -1;
		return first < size ? buddy_buf_sync(buf, 0, size - first, flags) : 0;
	}
	if (!sync_is_known(buffer->dev, &buffer->hint))
		WRITE_ONCE(buffer->hint, sync_ask(buffer));
	return sync_by_call(buffer, offset, size, flags);
}

int buddy_buf_sync(const struct buddy_buf *buf, uint64_t offset, uint64_t size, unsigned int flags)
{
	struct buffer *buffer = (struct buffer *)buf;

	if (likely(offset <= buf->size && size <= buf->size - offset &&
		   sync_here(buffer->dev, &buffer->hint, buf->data ? buf->data + offset : NULL,
			     size, flags)))
		return 0;
	return sync_slowpath(buffer, offset, size, flags);
}
