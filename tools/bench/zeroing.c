// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The instructions with which x86-64 kernels and the module zero memory, timed natively. */

#include <sys/mman.h>

#include "sample.h"

#define KIB	1024UL

static void by_bytes(void *memory, size_t size)
{
	asm volatile("rep stosb" : "+D" (memory), "+c" (size) : "a" (0) : "memory");
}

static void by_words(void *memory, size_t size)
{
	size /= sizeof(long);
	asm volatile("rep stosq" : "+D" (memory), "+c" (size) : "a" (0L) : "memory");
}

int main(void)
{
	static const struct {
		const char *name;
		void (*zero)(void *memory, size_t size);
		size_t run;
	} ways[] = {
		{ "page, stosb", by_bytes, 4 * KIB },
		{ "page, stosq", by_words, 4 * KIB },
		{ "64K", by_words, 64 * KIB },
		{ "256K", by_words, 256 * KIB },
	};
	const size_t nr = sizeof(ways) / sizeof(*ways), most = 256 * KIB * KIB;
	char row[16], *memory = mmap(NULL, most, PROT_READ | PROT_WRITE,
				     MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	if (memory == MAP_FAILED)
		err(1, "mmap");
	/* As the kernel's own mapping has. */
	madvise(memory, most, MADV_HUGEPAGE);
	for (size_t size = most / 128; size <= most; size *= size == most / 128 ? 16 : 8) {
		sprintf(row, "%zu MiB", size / KIB / KIB);
		for (int round = 0; round <= ROUNDS; round++) {
			for (size_t i = round; i < round + nr; i++) {
				double start = now_ns();

				for (size_t done = 0; done < size; done += ways[i % nr].run)
					ways[i % nr].zero(memory + done, ways[i % nr].run);
				sample(round, "zeroing", row, ways[i % nr].name,
				       (now_ns() - start) / (size / (4 * KIB)));
			}
		}
	}
	return 0;
}
