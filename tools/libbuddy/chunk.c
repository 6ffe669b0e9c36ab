// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include <search.h>
#include <string.h>
#include <sys/mman.h>

#include "buffer.h"
#include "chunk.h"

/* Also rounds the arena's chunk size up to what the source grants. */
void chunks_init(struct chunks *chunks, struct buddy_dev *dev, struct arena *arena)
{
	size_t unit = dev ? dev->min_block : page_size();

	*chunks = (struct chunks){ .dev = dev, .unit = max(unit, arena->min_block) };
	arena->chunk_size = ALIGN(arena->chunk_size, chunks->unit);
	chunks->span_shift = ceil_log2(arena->chunk_size);
	TAILQ_INIT(&chunks->by_age);
}

static bool starts_span(const struct chunk *chunk)
{
	return chunk->policy != &policy_whole && !chunk->start;
}

static size_t map_align(const struct chunks *chunks, const struct chunk *chunk, size_t align)
{
	return starts_span(chunk) ? BIT(chunks->span_shift) : align;
}

/*
 * Unless a DMA mapping needs it, the handle is given up at once. The kernel
 * then counts each process's share across fork(), and frees it with the last.
 * Returns whether the pool had room.
 */
static bool map_device(struct chunks *chunks, struct chunk *chunk, size_t align, size_t least)
{
	const struct buddy_buf_options options = {
		.flags = BUDDY_BUF_EXACT | BUDDY_BUF_UNMAPPED | chunks->target.buf_flags,
		.align = least,
		.below = chunks->target.below,
	};
	bool granted = false;
	struct buddy_buf *buf = buf_alloc(chunks->dev, chunk->size, &options, &granted);

	if (!buf)
		return granted;
	/* A pool with larger frames grants more, which nothing would unmap. */
	buf->size = chunk->size;
	chunk->start = buf->phys_addr & (align - 1);
	chunk->phys_origin = buf->phys_addr - chunk->start;
	if ((!chunks->target.device || !target_map(&chunks->target, chunk, buf)) &&
	    !buf_map(buf, map_align(chunks, chunk, align), chunk->start))
		chunk->data = buf->data;
	buf->data = NULL;
	if (!chunk->buf)
		buddy_buf_free(buf);
	return true;
}

static int get_memory(struct chunks *chunks, struct meta *meta, struct chunk *chunk, size_t least)
{
	size_t align = chunk->policy == &policy_whole ? least : BIT(__fls(chunk->size));
	bool had_room = true;

	if (chunks->dev)
		had_room = map_device(chunks, chunk, align, least);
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

static void free_chunk(struct chunks *chunks, struct arena *arena, struct chunk *chunk)
{
	target_unmap(&chunks->target, chunk);
	if (chunk->data)
		munmap(chunk->data, chunk->size);
	meta_free(&arena->meta, chunk, sizeof(*chunk));
}

/* Chunks that overlap are equal, so a chunk of one byte finds the one around it. */
static int by_address(const void *a, const void *b)
{
	const struct chunk *x = a, *y = b;

	return compare_ranges((uintptr_t)x->data, x->size, (uintptr_t)y->data, y->size);
}

struct chunk *chunks_find_other(const struct chunks *chunks, const void *ptr)
{
	const struct chunk key = { .data = (char *)ptr, .size = 1 };
	struct chunk *const *found = tfind(&key, &chunks->others, by_address);

	return found ? *found : NULL;
}

static int enter(struct chunks *chunks, struct arena *arena, struct chunk *chunk)
{
	if (starts_span(chunk))
		return table_put(&chunks->by_span, &arena->meta,
				 (uintptr_t)chunk->data >> chunks->span_shift, chunk);
	if (tsearch(chunk, &chunks->others, by_address))
		return 0;
	arena->meta.shortages++;
	return fail(ENOMEM);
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
	if (get_memory(chunks, &arena->meta, chunk, align) || policy->add_chunk(arena, chunk))
		goto free;
	if (enter(chunks, arena, chunk))
		goto drop;
	__atomic_signal_fence(__ATOMIC_RELEASE);	/* for chunks_abandon() */
	TAILQ_INSERT_TAIL(&chunks->by_age, chunk, link);
	chunks->count++;
	chunks->held += chunk->size;
	chunks->peak_held = max(chunks->peak_held, chunks->held);
	return chunk;

drop:
	policy->drop_chunk(arena, chunk);
free:
	free_chunk(chunks, arena, chunk);
	return NULL;
}

void chunks_drop(struct chunks *chunks, struct arena *arena, struct chunk *chunk)
{
	chunk->policy->drop_chunk(arena, chunk);
	if (!starts_span(chunk))
		tdelete(chunk, &chunks->others, by_address);
	else
		table_remove(&chunks->by_span, &arena->meta,
			     (uintptr_t)chunk->data >> chunks->span_shift);
	TAILQ_REMOVE(&chunks->by_age, chunk, link);
	chunks->count--;
	chunks->held -= chunk->size;
	free_chunk(chunks, arena, chunk);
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
