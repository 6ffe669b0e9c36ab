/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
#ifndef LIBBUDDY_COMMON_H
#define LIBBUDDY_COMMON_H

#include <errno.h>
#include <linux/atomic.h>
#include <linux/kernel.h>
#include <stdlib.h>
#include <unistd.h>

/* Keeps a rare path, and the registers that it needs, out of a fast one. */
#define noinline	__attribute__((__noinline__))

/* The size of a struct whose flexible array has @nr elements, a 32-bit number. It saturates. */
#define flex_size(head, element, nr) \
	((size_t)min_t(u64, sizeof(head) + (u64)(nr) * sizeof(element), SIZE_MAX))

/* No size or alignment is larger, so the sum of two cannot wrap. */
#define SIZE_LIMIT	(SIZE_MAX / 4 + 1)

static inline int fail(int error)
{
	errno = error;
	return -1;
}

static inline void *fail_null(int error)
{
	errno = error;
	return NULL;
}

static inline size_t page_size(void)
{
	return sysconf(_SC_PAGESIZE);
}

static inline bool is_power_of_two(u64 n)
{
	return n && !(n & (n - 1));
}

/* The exponent of the least power of two that is at least @n, which is not zero. */
static inline unsigned int ceil_log2(size_t n)
{
	return __fls(2 * n - 1);
}

static inline bool all_zero(const u64 *words, size_t nr)
{
	while (nr--)
		if (words[nr])
			return false;
	return true;
}

/* A heap's metadata comes from malloc(), out of any device's reach, and is counted. */
struct meta {
	size_t bytes;
	u64 shortages;		/* as in struct buddy_heap_stats */
};

static inline void *meta_alloc(struct meta *meta, size_t size)
{
	void *ptr = calloc(1, size);

	if (ptr)
		meta->bytes += size;
	else
		meta->shortages++;
	return ptr;
}

static inline void meta_free(struct meta *meta, void *ptr, size_t size)
{
	if (ptr)
		meta->bytes -= size;
	free(ptr);
}

#endif /* LIBBUDDY_COMMON_H */
