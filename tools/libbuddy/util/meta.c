// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include <sys/mman.h>

#include "meta.h"

/* A heap with less bookkeeping has little to gain from a system call for each chunk. */
#define TRIM_ABOVE	(16 << 20)

/* Give back the pages in this range that hold only zeroes. They still read as such. */
void meta_trim(const struct meta *meta, void *ptr, size_t size)
{
	size_t page = page_size();
	uintptr_t start = ALIGN((uintptr_t)ptr, page), end = (uintptr_t)ptr + size;

	if (meta->bytes <= TRIM_ABOVE)
		return;
	while (start + page <= end) {
		uintptr_t stop = start;

		while (stop + page <= end && all_zero((const u64 *)stop, page / sizeof(u64)))
			stop += page;
		if (stop > start)
			madvise((void *)start, stop - start, MADV_DONTNEED);
		start = stop + page;
	}
}
