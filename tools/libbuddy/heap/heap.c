// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Making and destroying a heap. */

#include "cache.h"
#include "dev/dev.h"

#define DEFAULT_CHUNK_SIZE	(1024 * 1024)
#define DEFAULT_MIN_BLOCK	16

static const struct {
	const char *name;
	const struct policy *policy;
} policies[] = {
	[BUDDY_POLICY_BUDDY] = { "buddy", &policy_buddy },
	[BUDDY_POLICY_SLAB] = { "slab", &policy_slab },
	[BUDDY_POLICY_FIRST_FIT] = { "first-fit", &policy_fit },
	[BUDDY_POLICY_NEXT_FIT] = { "next-fit", &policy_fit },
	[BUDDY_POLICY_BEST_FIT] = { "best-fit", &policy_fit },
	[BUDDY_POLICY_WORST_FIT] = { "worst-fit", &policy_fit },
};

const char *buddy_heap_policy_name(unsigned int policy)
{
	return policy < ARRAY_SIZE(policies) ? policies[policy].name : fail_null(EINVAL);
}

static void inherit_chunks(struct lock *lock)
{
	struct buddy_heap *heap = (void *)lock - offsetof(struct buddy_heap, lock);

	wipe_inherit(&heap->wiper, &heap->arena, heap->chunks.serial);
}

static bool options_are_valid(const struct buddy_heap_options *opt)
{
	u32 flags = BUDDY_HEAP_FIXED | BUDDY_HEAP_WIPE | BUDDY_HEAP_WRITECOMBINE |
		    BUDDY_HEAP_UNCACHED;

	if (opt->policy == BUDDY_POLICY_BUDDY)
		flags |= BUDDY_HEAP_BY_ADDRESS;
	if (opt->policy == BUDDY_POLICY_SLAB)
		flags |= BUDDY_HEAP_THREAD_CACHES | BUDDY_HEAP_NO_THREAD_CACHES;
	if (opt->flags & BUDDY_HEAP_THREAD_CACHES && opt->flags & BUDDY_HEAP_NO_THREAD_CACHES)
		return false;
	return opt->policy < ARRAY_SIZE(policies) && !(opt->flags & ~flags) &&
	       (opt->policy == BUDDY_POLICY_SLAB || !opt->nr_classes) &&
	       opt->chunk_size <= SIZE_LIMIT && is_power_of_two(opt->min_block) &&
	       opt->min_block <= opt->chunk_size &&
	       all_zero(opt->reserved + 2, ARRAY_SIZE(opt->reserved) - 2);
}

static void free_heap(struct buddy_heap *heap)
{
	free(heap->arena.state);
	free(heap->chunks.device);
	lock_exit(&heap->lock);
	free(heap);
}

struct buddy_heap *buddy_heap_create(struct buddy_dev *dev,
				     const struct buddy_heap_options *options)
{
	struct buddy_heap_options opt = options ? *options : (struct buddy_heap_options){};
	struct buddy_heap *heap;

	opt.chunk_size = opt.chunk_size ?: DEFAULT_CHUNK_SIZE;
	opt.min_block = opt.min_block ?: DEFAULT_MIN_BLOCK;
	if (!options_are_valid(&opt))
		return fail_null(EINVAL);
	heap = calloc(1, sizeof(*heap));
	if (!heap)
		return NULL;
	if (chunks_init(&heap->chunks, dev, &opt))
		goto free;
	heap->arena = (struct arena){
		.min_block = opt.min_block,
		.chunk_size = opt.chunk_size,
		.largest = opt.chunk_size,
		.meta.bytes = sizeof(*heap),
	};
	heap->policy = policies[opt.policy].policy;
	heap->flags = opt.flags;
	heap->spare_chunks = opt.flags & BUDDY_HEAP_FIXED ? 1 : opt.spare_chunks;
	tree_init(&heap->wiper.own, false, 1);
	if (lock_init(&heap->lock, dev && heap_wipes(heap) ? inherit_chunks : NULL) ||
	    heap->policy->init(&heap->arena, &opt))
		goto free;
	heap->chunks.page = (struct heap_page *)heap->lock.process;
	if (opt.policy == BUDDY_POLICY_SLAB && !heap_wipes(heap)) {
		heap->slabs = heap->arena.state;
		heap->table_limit = heap->slabs->table_limit;
	}
	dev_hold(dev);
	if (opt.flags & BUDDY_HEAP_FIXED && !heap_grow(heap)) {
		buddy_heap_destroy(heap);
		return NULL;
	}
	return heap;

free:
	free_heap(heap);
	return NULL;
}

static void free_contents(struct buddy_heap *heap)
{
	struct chunk *chunk;

	caches_exit(heap);
	while ((chunk = TAILQ_FIRST(&heap->chunks.by_age))) {
		if (heap_wipes(heap) && chunk->users)
			wipe_chunk(&heap->wiper, &heap->arena, chunk);
		chunks_drop(&heap->chunks, &heap->arena, chunk);
	}
	if (heap->policy->trim)
		heap->policy->trim(&heap->arena, NULL);
	spans_exit(heap->chunks.index, &heap->arena.meta);
	spans_exit(&heap->chunks.by_dma, &heap->arena.meta);
}

void buddy_heap_destroy(struct buddy_heap *heap)
{
	enum lock_state state;

	if (!heap)
		return;
	state = lock_enter(&heap->lock);
	if (state)
		free_contents(heap);
	else
		chunks_abandon(&heap->chunks, heap_wipes(heap) && !heap->chunks.dev);
	lock_leave(&heap->lock, state);
	buddy_dev_close(heap->chunks.dev);
	free_heap(heap);
}
