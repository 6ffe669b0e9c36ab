/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* The device's pools, as the commands that show them need them. */
#ifndef BUDDYCTL_POOL_H
#define BUDDYCTL_POOL_H

#include "libbuddy.h"
#include "util/util.h"

#define NR_STATES	(BUDDY_BLOCK_RETIRED + 1)

/* The kinds of pool whose memory is not taken from the system. */
#define SET_ASIDE_FLAGS	(BUDDY_POOL_RESERVED | BUDDY_POOL_REGION | BUDDY_POOL_BAR)

struct state_style {
	const char *name;
	char letter;
	const char *colour;
};

/* A free block, a whole buffer, or a block of the kernel API. */
struct span {
	u64 start;
	u64 size;
	u32 state;		/* never BUDDY_BLOCK_MORE, and below NR_STATES */
	const char *label;	/* or NULL */
};

struct layout {
	struct buddy_info info;
	struct span *spans;	/* by rising address; never empty for a whole pool */
	size_t count;
};

struct buddy_dev *open_device(const char *path, unsigned int flags);
const char *module_folder(void);
const char *why_no_growth(void);
const char *free_space(const struct buddy_dev *dev, const struct buddy_buf_options *options);
const char *alloc_failure(const struct buddy_dev *dev, const struct buddy_buf_options *options);
const char *name_failure(void);

const struct state_style *state_style(u32 state);

/* Leaves out the numbers of pools that were removed. */
#define for_each_pool(info, dev) \
	for (struct buddy_info info = pool_from(dev, 0); info.total; \
	     info = pool_from(dev, info.pool + 1))

#define for_each_added_heap(heap, dev) \
	for (struct buddy_dma_heap heap = {}; next_added_heap(dev, &heap);)

bool next_added_heap(const struct buddy_dev *dev, struct buddy_dma_heap *heap);
struct buddy_info pool_from(const struct buddy_dev *dev, unsigned int pool);
struct buddy_info pool_info(const struct buddy_dev *dev, unsigned int pool);
void pool_walk(const struct buddy_dev *dev, unsigned int pool,
	       int (*visit)(const struct buddy_block *block, void *arg), void *arg);
bool pool_has(const struct buddy_dev *dev, unsigned int pool, u64 address);
struct buddy_info pool_at(const struct buddy_dev *dev, u64 address);
u64 pool_end(const struct buddy_dev *dev, u32 pool);
void pool_title(const struct buddy_info *info);
void print_free_blocks(const struct buddy_info *info);
struct buddy_name *list_names(const struct buddy_dev *dev, size_t *count);

struct layout layout_read(const struct buddy_dev *dev, unsigned int pool);
struct layout layout_read_near(const struct buddy_dev *dev, unsigned int pool, u64 address);
void layout_append(struct layout *layout, struct span span);
void layout_label(struct layout *layout, u64 start, const char *label);
size_t layout_extent_end(const struct layout *layout, size_t first);

static inline bool is_in_legend(u32 state, bool any_retired)
{
	return state != BUDDY_BLOCK_MORE && (state != BUDDY_BLOCK_RETIRED || any_retired);
}

static inline u64 heap_align(const struct buddy_dma_heap *heap)
{
	return 1ULL << (heap->align_shift ?: 12);
}

/* A module before 1.4 does not report the longest free range. */
static inline bool knows_longest(const struct buddy_info *info)
{
	return info->longest_free || !info->free;
}

static inline u64 span_end(const struct span *span)
{
	return span->start + span->size;
}

#endif /* BUDDYCTL_POOL_H */
