// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * A heap's addresses and syncs. These take the lock only to fail, to make a system call, or while a
 * chunk comes or goes.
 */

#include "dev/sync.h"
#include "heap.h"

static __always_inline u32 read_seq_begin(const struct buddy_heap *heap)
{
	return smp_load_acquire(&heap->chunks.page->valid_seq);
}

/* Whether no chunk changed since read_seq_begin(), and this process has mapped all for a device. */
static __always_inline bool read_seq_holds(const struct buddy_heap *heap, u32 seq)
{
	smp_rmb();
	return peek(heap->chunks.sequence) == seq;
}

static __always_inline bool try_translate(const struct buddy_heap *heap, u32 seq,
					  const struct span *span, u64 address, u64 *other)
{
	u64 offset = address - peek(span->start);

	*other = offset + peek(span->other);
	return likely(offset < peek(span->size) && read_seq_holds(heap, seq));
}

/* Under the lock. */
static const struct chunk *mapped_chunk(const struct chunks *chunks, const struct spans *spans,
					u64 address)
{
	const struct chunk *chunk = spans_chunk(chunks->device ? spans : chunks->index, address);

	if (!chunk || !chunk->buf)
		return fail_null(chunk ? ENODEV : EFAULT);
	return buf_is_inherited(chunk->buf) ? fail_null(ENXIO) : chunk;
}

static noinline int translate(struct buddy_heap *heap, u64 address, u64 *result,
			      const struct spans *spans)
{
	u32 seq = read_seq_begin(heap);
	const struct span *span = spans_search(spans, address);
	enum lock_state state;
	u64 other = 0;

	if (!span || !try_translate(heap, seq, span, address, &other)) {
		state = lock_enter(&heap->lock);
		span = state && mapped_chunk(&heap->chunks, spans, address) ?
		       spans_search(spans, address) : NULL;
		if (span)
			other = span->other + (address - span->start);
		lock_leave(&heap->lock, state);
	}
	if (!span)
		return -1;
	*result = other;
	return 0;
}

int buddy_heap_dma_addr(struct buddy_heap *heap, const void *ptr, uint64_t *dma_addr)
{
	const struct spans *spans = &heap->chunks.by_ptr;
	u64 address = (uintptr_t)ptr, other;
	u32 seq = read_seq_begin(heap);

	if (!try_translate(heap, seq, spans_guess(spans, address), address, &other))
		return translate(heap, address, dma_addr, spans);
	*dma_addr = other;
	return 0;
}

static noinline void *find_ptr(struct buddy_heap *heap, u64 dma_addr)
{
	u64 ptr;

	if (!heap->chunks.device)
		return fail_null(ENODEV);
	if (translate(heap, dma_addr, &ptr, &heap->chunks.by_dma))
		return NULL;
	return (void *)(uintptr_t)ptr;
}

void *buddy_heap_dma_to_ptr(struct buddy_heap *heap, uint64_t dma_addr)
{
	u32 seq = read_seq_begin(heap);
	const struct span *span = spans_guess(&heap->chunks.by_dma, dma_addr);
	u64 ptr;

	if (!try_translate(heap, seq, span, dma_addr, &ptr))
		return find_ptr(heap, dma_addr);
	return (void *)(uintptr_t)ptr;
}

int buddy_heap_phys_addr(struct buddy_heap *heap, const void *ptr, uint64_t *phys_addr)
{
	enum lock_state state = lock_enter(&heap->lock);
	const struct chunk *chunk;
	int result = 0;

	if (!state)
		return -1;
	chunk = chunks_find(&heap->chunks, ptr);
	if (chunk && heap->chunks.dev)
		*phys_addr = chunk->phys_origin + ((const char *)ptr - chunk->origin);
	else
		result = fail(chunk ? ENODEV : EFAULT);
	lock_leave(&heap->lock, state);
	return result;
}

static __always_inline bool try_sync(const struct buddy_heap *heap, u32 seq,
				     const struct span *span, const void *ptr, size_t size,
				     unsigned int flags)
{
	size_t offset = (uintptr_t)ptr - peek(span->start), room = peek(span->size);

	return likely(offset < room && size <= room - offset && read_seq_holds(heap, seq) &&
		      sync_here(heap->chunks.dev, &heap->chunks.page->hint, ptr, size, flags));
}

/*
 * Nobody else can map a chunk, so all need the same until their device is detached. That includes
 * the oldest, whose hint therefore serves for all.
 */
static noinline int sync_slowpath(struct buddy_heap *heap, const void *ptr, size_t size,
				  unsigned int flags)
{
	u32 seq = read_seq_begin(heap);
	const struct span *span = spans_search(&heap->chunks.by_ptr, (uintptr_t)ptr);
	struct heap_page *page = heap->chunks.page;
	const struct chunk *chunk;
	struct buffer buffer;
	enum lock_state state;
	u64 offset;

	if (span && try_sync(heap, seq, span, ptr, size, flags))
		return 0;
	state = lock_enter(&heap->lock);
	chunk = state ? mapped_chunk(&heap->chunks, &heap->chunks.by_ptr, (uintptr_t)ptr) : NULL;
	if (chunk) {
		const struct chunk *oldest = TAILQ_FIRST(&heap->chunks.by_age);

		if (read_seq_holds(heap, page->valid_seq) &&
		    !sync_is_known(heap->chunks.dev, &page->hint))
			WRITE_ONCE(page->hint, sync_ask((const struct buffer *)oldest->buf));
		/* A copy, so that the call needs no lock. */
		buffer = *(const struct buffer *)chunk->buf;
		offset = (const char *)ptr - chunk->data;
	}
	lock_leave(&heap->lock, state);
	return chunk ? sync_by_call(&buffer, offset, size, flags) : -1;
}

int buddy_heap_sync(struct buddy_heap *heap, const void *ptr, size_t size, unsigned int flags)
{
	u32 seq = read_seq_begin(heap);
	const struct span *span = spans_guess(&heap->chunks.by_ptr, (uintptr_t)ptr);

	if (try_sync(heap, seq, span, ptr, size, flags))
		return 0;
	return sync_slowpath(heap, ptr, size, flags);
}
