// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include <string.h>

#include "chunk.h"
#include "dev/sync.h"

/* Raises @opt->min_block, so that a sync of one block never touches another. */
static int set_device(struct chunks *chunks, struct buddy_heap_options *opt)
{
	struct buddy_device device;

	if (buddy_dev_describe(chunks->dev, opt->device, &device))
		return -1;
	if (!device.below)
		return fail(ERANGE);
	chunks->below = min_t(u64, opt->below ?: UINT64_MAX, device.below);
	if (!chunks->buf_flags)
		opt->min_block = max_t(size_t, opt->min_block, device.cache_line);
	chunks->device = strdup(opt->device);
	return chunks->device ? 0 : -1;
}

/* Also rounds @opt->chunk_size up to what the source grants. */
int chunks_init(struct chunks *chunks, struct buddy_dev *dev, struct buddy_heap_options *opt)
{
	*chunks = (struct chunks){ .sequence = 1, .dev = dev, .below = opt->below };
	if (opt->flags & BUDDY_HEAP_WRITECOMBINE)
		chunks->buf_flags |= BUDDY_BUF_WRITECOMBINE;
	if (opt->flags & BUDDY_HEAP_UNCACHED)
		chunks->buf_flags |= BUDDY_BUF_UNCACHED;
	if (chunks->buf_flags == (BUDDY_BUF_WRITECOMBINE | BUDDY_BUF_UNCACHED) ||
	    (!dev && (chunks->buf_flags || opt->below || opt->device)))
		return fail(EINVAL);
	if (opt->device && set_device(chunks, opt))
		return -1;
	chunks->unit = max(dev ? dev->min_block : page_size(), opt->min_block);
	opt->chunk_size = ALIGN(opt->chunk_size, chunks->unit);
	spans_init(&chunks->by_ptr, opt->chunk_size, true);
	spans_init(&chunks->by_dma, opt->chunk_size, true);
	spans_init(&chunks->unmapped, opt->chunk_size, false);
	chunks->index = opt->device ? &chunks->by_ptr : &chunks->unmapped;
	TAILQ_INIT(&chunks->by_age);
	return 0;
}

/* An ordinary chunk that lies at its origin starts a span, and so needs only one. */
static size_t map_align(const struct chunks *chunks, const struct chunk *chunk, size_t align)
{
	return chunk->policy != &policy_whole && !chunk->start ? BIT(chunks->by_ptr.usual) : align;
}

/* On success the chunk owns @buf, whose handle holds the mapping. */
static int map_for_device(struct chunks *chunks, struct chunk *chunk, struct buddy_buf *buf)
{
	const struct chunk *oldest = TAILQ_FIRST(&chunks->by_age), *other;

	if (buddy_buf_map(buf, chunks->device, 0, &chunk->dma_addr))
		return -1;
	/* A detachment or a parent may have ended older mappings, and their addresses be reused. */
	if (oldest && (buf_is_inherited(oldest->buf) ||
		       sync_by_call((const struct buffer *)oldest->buf, 0, 0, BUDDY_SYNC_FOR_CPU)))
		TAILQ_FOREACH(other, &chunks->by_age, link)
			if (other->dma_addr - chunk->dma_addr < chunk->size ||
			    chunk->dma_addr - other->dma_addr < other->size)
				return fail(ENXIO);
	chunk->buf = buf;
	return 0;
}

/*
 * Unless a DMA mapping needs it, the handle is given up at once. The kernel
 * then counts each process's share across fork(), and frees it with the last.
 * Returns whether the pool had room.
 */
static bool map_device(struct chunks *chunks, struct chunk *chunk, size_t align, size_t min_align)
{
	const struct buddy_buf_options options = {
		.flags = BUDDY_BUF_EXACT | BUDDY_BUF_UNMAPPED | chunks->buf_flags,
		.align = min_align,
		.below = chunks->below,
	};
	bool granted = false;
	struct buddy_buf *buf = buf_alloc(chunks->dev, chunk->size, &options, &granted);

	if (!buf)
		return granted;
	/* A pool with larger frames grants more, which nothing would unmap. */
	buf->size = chunk->size;
	chunk->start = buf->phys_addr & (align - 1);
	chunk->phys_origin = buf->phys_addr - chunk->start;
	if ((!chunks->device || !map_for_device(chunks, chunk, buf)) &&
	    !buf_map(buf, map_align(chunks, chunk, align), chunk->start))
		chunk->data = buf->data;
	buf->data = NULL;
	if (!chunk->buf)
		buddy_buf_free(buf);
	return true;
}

static int get_memory(struct chunks *chunks, struct meta *meta, struct chunk *chunk,
		      size_t min_align)
{
	size_t align = chunk->policy == &policy_whole ? min_align : BIT(__fls(chunk->size));
	bool had_room = true;

	if (chunks->dev)
		had_room = map_device(chunks, chunk, align, min_align);
	else
		chunk->data = map_anonymous(chunk->size, map_align(chunks, chunk, align), 0,
					    PROT_READ | PROT_WRITE);
	if (!chunk->data) {
		meta->shortages += had_room && errno == ENOMEM;
		return -1;
	}
	chunk->origin = chunk->data - chunk->start;
	return 0;
}

static void free_chunk(struct arena *arena, struct chunk *chunk)
{
	buddy_buf_free(chunk->buf);
	if (chunk->data)
		munmap(chunk->data, chunk->size);
	meta_free(&arena->meta, chunk, sizeof(*chunk));
}

static void begin_change(struct chunks *chunks)
{
	WRITE_ONCE(chunks->sequence, chunks->sequence + 2);
	smp_wmb();
}

/* A parent may end an inherited mapping at any time, and its address be reused. */
static void end_change(const struct chunks *chunks)
{
	const struct chunk *oldest = TAILQ_FIRST(&chunks->by_age);

	if (oldest && oldest->buf && !buf_is_inherited(oldest->buf))
		smp_store_release(&chunks->page->valid_seq, chunks->sequence);
}

static int index_chunk(struct chunks *chunks, struct arena *arena, struct chunk *chunk)
{
	uintptr_t data = (uintptr_t)chunk->data;
	const struct span by_ptr = {
		data, chunk->dma_addr, chunk->size, chunk, .page_map = chunk->page_map
	};
	const struct span by_dma = { chunk->dma_addr, data, chunk->size, .chunk = chunk };

	if (spans_add(chunks->index, &arena->meta, by_ptr))
		return -1;
	if (!chunk->buf || !spans_add(&chunks->by_dma, &arena->meta, by_dma))
		return 0;
	spans_remove(chunks->index, &arena->meta, data, chunk->size);
	return -1;
}

/* The chunk's first byte is aligned to at least @align. */
struct chunk *chunks_add(struct chunks *chunks, struct arena *arena, const struct policy *policy,
			 size_t size, size_t align)
{
	struct chunk *chunk = meta_alloc(&arena->meta, sizeof(*chunk));

	if (!chunk)
		return NULL;
	chunk->size = ALIGN(size, chunks->unit);
	chunk->policy = policy;
	chunk->serial = ++chunks->serial;
	if (get_memory(chunks, &arena->meta, chunk, align))
		goto free;
	if (policy->add_chunk(arena, chunk))
		goto free;
	begin_change(chunks);
	if (index_chunk(chunks, arena, chunk))
		goto drop;
	__atomic_signal_fence(__ATOMIC_RELEASE);	/* for chunks_abandon() */
	TAILQ_INSERT_TAIL(&chunks->by_age, chunk, link);
	end_change(chunks);
	chunks->count++;
	chunks->held += chunk->size;
	chunks->peak_held = max(chunks->peak_held, chunks->held);
	return chunk;

drop:
	end_change(chunks);
	policy->drop_chunk(arena, chunk);
free:
	free_chunk(arena, chunk);
	return NULL;
}

void chunks_drop(struct chunks *chunks, struct arena *arena, struct chunk *chunk)
{
	chunk->policy->drop_chunk(arena, chunk);
	begin_change(chunks);
	spans_remove(chunks->index, &arena->meta, (uintptr_t)chunk->data, chunk->size);
	if (chunk->buf)
		spans_remove(&chunks->by_dma, &arena->meta, chunk->dma_addr, chunk->size);
	if (chunk == TAILQ_FIRST(&chunks->by_age))
		WRITE_ONCE(chunks->page->hint, 0);
	TAILQ_REMOVE(&chunks->by_age, chunk, link);
	end_change(chunks);
	chunks->count--;
	chunks->held -= chunk->size;
	free_chunk(arena, chunk);
}

/*
 * Unmap the chunks of a heap that fork() caught in the middle of a call. Only the list's
 * forward links can be trusted: one store adds a mapped chunk, and one takes it out.
 */
void chunks_abandon(struct chunks *chunks, bool wipe)
{
	struct chunk *chunk = TAILQ_FIRST(&chunks->by_age);

	for (; chunk; chunk = TAILQ_NEXT(chunk, link)) {
		if (wipe)
			explicit_bzero(chunk->data, chunk->size);
		munmap(chunk->data, chunk->size);
		buddy_buf_free(chunk->buf);
	}
}
