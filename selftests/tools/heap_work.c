// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * heap_work POLICY HOLES: work whose instructions commands.sh counts. It leaves that many
 * holes of the right size at the wrong alignment, and makes aligned requests past them.
 */

#include <unistd.h>

#include "../lib/check.h"
#include "libbuddy.h"

#define ROUNDS	100

/* The first hole that suits either alignment is the last of all. */
static void request(struct buddy_heap *heap, char *last, size_t unit)
{
	for (size_t align = 2 * unit; align <= 4 * unit; align *= 2) {
		CHECK(buddy_heap_aligned_alloc(heap, align, unit) == last);
		CHECK(!buddy_heap_aligned_alloc(heap, align, unit));
		CHECK(!buddy_heap_free(heap, last));
	}
}

__attribute__((__noinline__))
void counted(struct buddy_heap *heap, char *last, size_t unit)
{
	for (int round = 0; round < ROUNDS; round++)
		request(heap, last, unit);
}

int main(int argc, char **argv)
{
	const size_t page = sysconf(_SC_PAGESIZE);
	struct buddy_heap_options options = { .flags = BUDDY_HEAP_FIXED };
	struct buddy_heap *heap;
	size_t unit, holes;
	char *base;

	CHECK(argc == 3);
	options.policy = atoi(argv[1]);
	holes = atoi(argv[2]);
	unit = options.policy == BUDDY_POLICY_SLAB ? 4 * page : 16;
	options.chunk_size = 4 * (holes + 1) * unit;
	heap = buddy_heap_create(NULL, &options);
	CHECK(heap);
	base = buddy_heap_alloc(heap, unit);
	while (buddy_heap_alloc(heap, unit))
		;
	for (size_t i = 0; i < holes; i++)
		CHECK(!buddy_heap_free(heap, base + (4 * i + 1) * unit));
	CHECK(!buddy_heap_free(heap, base + 4 * holes * unit));
	request(heap, base + 4 * holes * unit, unit);
	counted(heap, base + 4 * holes * unit, unit);
	buddy_heap_destroy(heap);
	return 0;
}
