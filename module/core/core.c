// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Free lists, splitting and merging. core.h states the invariants.
 *
 * A store to a tag may alias anything, so the hot paths take the core as
 * "restrict" and copy their extent, which keeps both in registers.
 */

#include <linux/errno.h>
#include <linux/kernel.h>
#include <linux/string.h>

#include "core.h"

/* Keeps sums of frame numbers and block sizes from wrapping. */
#define MAX_FRAME	(ULONG_MAX / 4)

/* Up to this many blocks are freed faster one by one than by give_level(). */
#define FEW_BLOCKS	12

static __always_inline void link_block(struct buddy_core *core, u32 index, unsigned int order,
				       u32 prev)
{
	struct buddy_link *links = core->links;
	u32 next = links[prev / 2].next;

	links[index / 2] = (struct buddy_link){ .next = next, .prev = prev };
	links[prev / 2].next = index;
	links[next / 2].prev = index;
	core->nr_free[order]++;
	core->free_mask |= 1U << order;
	WRITE_ONCE(core->tags[index], buddy_tag(BUDDY_FREE, order));
}

static __always_inline void push_block(struct buddy_core *core, u32 index, unsigned int order)
{
	link_block(core, index, order, BUDDY_HEAD(order));
}

static __always_inline void unlink_block(struct buddy_core *core, u32 index, unsigned int order)
{
	struct buddy_link *links = core->links;
	struct buddy_link link = links[index / 2];

	links[link.prev / 2].next = link.next;
	links[link.next / 2].prev = link.prev;
	if (!--core->nr_free[order])
		core->free_mask ^= 1U << order;
	WRITE_ONCE(core->tags[index], BUDDY_INNER);
}

/* The last extent that starts at or before @frame, or else the first. */
static const struct buddy_extent *extent_near(const struct buddy_core *core, unsigned long frame)
{
	const struct buddy_extent *ext = core->extents;
	unsigned int nr;

	for (nr = core->nr_extents; nr > 1; nr -= nr / 2)
		if (ext[nr / 2].base <= frame)
			ext += nr / 2;
	return ext;
}

static unsigned long frame_of(const struct buddy_core *core, u32 index)
{
	const struct buddy_extent *ext = core->extents;
	unsigned int nr;

	for (nr = core->nr_extents; nr > 1; nr -= nr / 2)
		if (ext[nr / 2].index <= index)
			ext += nr / 2;
	return index - ext->index + ext->base;
}

/* An extent's indexes have the parity of its frames, and share no link with another's. */
static u64 first_index(const struct buddy_extent *ext, u64 used)
{
	return ALIGN(used, 2) + (ext->base & 1);
}

/* Indexes that the extents need, in whole links; zero if they are invalid. */
static u32 count_indexes(const struct buddy_extent *extents, unsigned int nr)
{
	const struct buddy_extent *ext;
	u64 used = BUDDY_FIRST_INDEX;

	if (!nr)
		return 0;
	for (ext = extents; ext < extents + nr; ext++) {
		if (!ext->frames || ext->base > MAX_FRAME || ext->frames > MAX_FRAME - ext->base)
			return 0;
		if (ext > extents && ext->base <= ext[-1].base + ext[-1].frames)
			return 0;
		used = first_index(ext, used) + ext->frames;
		if (used > S32_MAX)
			return 0;
	}
	return ALIGN(used, sizeof(struct buddy_link));
}

/**
 * buddy_core_meta_size() - size the metadata for buddy_core_init()
 * @extents: by rising address, none empty and no two touching
 * @nr: their number
 *
 * Return: bytes, five a frame plus a fixed part; or zero if the extents break
 * those rules or hold about 2^31 frames or more.
 */
size_t buddy_core_meta_size(const struct buddy_extent *extents, unsigned int nr)
{
	size_t indexes = count_indexes(extents, nr);

	return indexes + indexes / 2 * sizeof(struct buddy_link);
}

/**
 * buddy_core_init() - set up an allocator with every frame free
 * @core: the allocator
 * @extents: extents that buddy_core_meta_size() accepts; they must outlive @core
 * @nr: their number
 * @meta: memory of that size, aligned for a u32, outside the managed frames
 */
void buddy_core_init(struct buddy_core *core, struct buddy_extent *extents, unsigned int nr,
		     void *meta)
{
	u32 indexes = count_indexes(extents, nr), used = BUDDY_FIRST_INDEX;
	struct buddy_extent *ext;
	unsigned int order;

	*core = (struct buddy_core){
		.tags = meta,
		.links = meta + indexes,
		.extents = extents,
		.nr_extents = nr,
	};
	memset(core->tags, BUDDY_INNER, indexes);
	for (order = 0; order < BUDDY_ORDERS; order++)
		core->links[order] = (struct buddy_link){ BUDDY_HEAD(order), BUDDY_HEAD(order) };

	for (ext = extents; ext < extents + nr; ext++) {
		unsigned long frame, end = ext->base + ext->frames;

		ext->index = first_index(ext, used);
		used = ext->index + ext->frames;
		for (frame = ext->base; frame < end; frame += BIT(order)) {
			order = buddy_fit_order(frame, end - frame);
			link_block(core, buddy_index(ext, frame), order, core->links[order].prev);
			core->nr_roots++;
		}
		core->frames += ext->frames;
	}
	core->free_frames = core->frames;
	core->top_order = __fls(core->free_mask);
}

/**
 * buddy_core_extent() - find the extent that holds a frame
 * @core: the allocator; its extents never change, so this needs no lock
 * @frame: any number
 *
 * Return: the extent, or NULL.
 */
const struct buddy_extent *buddy_core_extent(const struct buddy_core *core, unsigned long frame)
{
	const struct buddy_extent *ext = extent_near(core, frame);

	return buddy_extent_has(ext, frame) ? ext : NULL;
}

/**
 * buddy_core_tag() - find a frame's tag, without the lock
 * @core: the allocator
 * @frame: any number
 *
 * Return: the tag's address, or NULL if no extent holds @frame.
 */
u8 *buddy_core_tag(const struct buddy_core *core, unsigned long frame)
{
	const struct buddy_extent *ext = buddy_core_extent(core, frame);

	return ext ? &core->tags[buddy_index(ext, frame)] : NULL;
}

/* A block may grow until it would take in the frame before or after its extent. */
static __always_inline unsigned int root_order(const struct buddy_extent *ext, unsigned long frame)
{
	return __fls(min(frame ^ (ext->base - 1), frame ^ (ext->base + ext->frames)));
}

/* Move @frame back to the start of its block, and return that block's tag. */
static u8 find_start(const struct buddy_core *core, const struct buddy_extent *ext,
		     unsigned long *frame)
{
	for (;;) {
		u8 tag = READ_ONCE(core->tags[buddy_index(ext, *frame)]);
		unsigned long lower = *frame & (*frame - 1);

		/* Only damaged tags reach the bounds; the audit must survive them. */
		if (tag != BUDDY_INNER || !*frame || lower < ext->base)
			return tag;
		*frame = lower;
	}
}

/**
 * buddy_core_leaf() - describe the block that holds a frame
 * @core: the allocator
 * @frame: any number; in a gap, it stands for the first block after the gap
 * @leaf: the result. Pass buddy_leaf_end() of it to get the next block.
 *
 * Return: false if @frame is past the last block.
 */
bool buddy_core_leaf(const struct buddy_core *core, unsigned long frame, struct buddy_leaf *leaf)
{
	const struct buddy_extent *ext = extent_near(core, frame);
	u8 tag;

	if (frame >= ext->base + ext->frames && ++ext == core->extents + core->nr_extents)
		return false;
	frame = max(frame, ext->base);

	leaf->root_order = root_order(ext, frame);
	tag = find_start(core, ext, &frame);
	leaf->frame = frame;
	leaf->order = buddy_tag_order(tag);
	leaf->state = buddy_tag_state(tag);
	return true;
}

/* The lowest order from @order up that has a free block, or a negative number. */
static int smallest_fit(const struct buddy_core *core, unsigned int order)
{
	if (order >= BUDDY_ORDERS || !(core->free_mask >> order))
		return -ENOMEM;
	return order + __ffs(core->free_mask >> order);
}

/* Take the head of list @from, the smallest fit, and push right halves until @order is left. */
static __always_inline u32 take_block(struct buddy_core *core, unsigned long from,
				      unsigned long order)
{
	unsigned long index = core->links[from].next, size = BIT(order);

	unlink_block(core, index, from);
	core->free_frames -= size;
	core->splits += from - order;
	core->changes++;

	/* All lists in between are empty, or @from would not be the smallest fit. */
	core->free_mask |= BIT(from) - size;
	for (; order < from; order++, size *= 2) {
		unsigned long half = index + size, head = BUDDY_HEAD(order);

		core->links[half / 2] = (struct buddy_link){ head, head };
		core->links[order] = (struct buddy_link){ half, half };
		core->nr_free[order] = 1;
		WRITE_ONCE(core->tags[half], buddy_tag(BUDDY_FREE, order));
	}
	return index;
}

/* Put a block whose other tags are zero on its list, merged as far as it goes. */
static __always_inline void give_block(struct buddy_core *core, const struct buddy_extent *ext,
				       unsigned long frame, unsigned int order)
{
	unsigned int first = order, root = root_order(ext, frame);
	unsigned long size = BIT(order);

	WRITE_ONCE(core->tags[buddy_index(ext, frame)], BUDDY_INNER);
	for (; order < root; order++, size *= 2) {
		u32 buddy = buddy_index(ext, frame ^ size);

		if (READ_ONCE(core->tags[buddy]) != buddy_tag(BUDDY_FREE, order))
			break;
		unlink_block(core, buddy, order);
		frame &= ~size;
	}
	push_block(core, buddy_index(ext, frame), order);
	core->free_frames += BIT(first);
	core->merges += order - first;
	core->changes++;
}

/**
 * buddy_core_alloc() - allocate one block
 * @core: the allocator
 * @order: any number
 * @state: the block's new state, BUDDY_USED or BUDDY_KERNEL
 * @frame: the result
 *
 * Return: 0, or -ENOMEM.
 */
int buddy_core_alloc(struct buddy_core *restrict core, unsigned int order, enum buddy_state state,
		     unsigned long *frame)
{
	int from = smallest_fit(core, order);
	u32 index;

	if (from < 0)
		return from;
	index = take_block(core, from, order);
	WRITE_ONCE(core->tags[index], buddy_tag(state, order));
	*frame = frame_of(core, index);
	return 0;
}

/**
 * buddy_core_free() - free a block, and the rest of its run
 * @core: the allocator
 * @frame: any number
 * @state: the state that the block must be in, such as BUDDY_USED
 *
 * Return: the number of frames freed, or zero if no such block starts at @frame.
 */
unsigned long buddy_core_free(struct buddy_core *restrict core, unsigned long frame,
			      enum buddy_state state)
{
	const struct buddy_extent ext = *extent_near(core, frame);
	unsigned long next = frame;

	for (; buddy_extent_has(&ext, next); state = BUDDY_MORE) {
		u8 tag = READ_ONCE(core->tags[buddy_index(&ext, next)]);

		if (buddy_tag_state(tag) != state)
			break;
		give_block(core, &ext, next, buddy_tag_order(tag));
		next += BIT(buddy_tag_order(tag));
	}
	return next - frame;
}

/**
 * buddy_core_alloc_bulk() - allocate blocks for a cache, as BUDDY_CACHED
 * @core: the allocator
 * @order: their order
 * @frames: a stack to fill from its end, so that it pops by rising address
 * @nr: how many are wanted
 *
 * The smallest free blocks go first, as with single calls, but a larger one is
 * cut up at once, without passing through the lists.
 *
 * Return: how many there were. They are the last entries of @frames.
 */
unsigned int buddy_core_alloc_bulk(struct buddy_core *restrict core, unsigned int order,
				   unsigned long *frames, unsigned int nr)
{
	u8 tag = buddy_tag(BUDDY_CACHED, order), *tags = core->tags;
	unsigned int left = nr;

	while (left) {
		int from = smallest_fit(core, order);
		unsigned long frame, end;
		unsigned int whole;
		u32 index;

		if (from < 0)
			break;
		whole = min_t(unsigned int, from, order + __fls(left));
		index = take_block(core, from, whole);
		core->splits += BIT(whole - order) - 1;
		frame = frame_of(core, index);
		for (end = frame + BIT(whole); frame < end; frame += BIT(order)) {
			WRITE_ONCE(tags[index], tag);
			index += BIT(order);
			frames[--left] = frame;
		}
	}
	return nr - left;
}

/*
 * One step of give_block() for each of @nr blocks. Those that merged are left at
 * the start of @frames, and their number is returned.
 *
 * Among scattered blocks it is a coin toss whether a buddy is free, and a branch
 * on that costs more than the rest of the step. So sort them first, without one,
 * into blocks to push, from the start of "work", and buddies to unlink, from its end.
 */
static unsigned int give_level(struct buddy_core *restrict core, unsigned int order,
			       unsigned long *frames, unsigned int nr)
{
	u8 *tags = core->tags, free_tag = buddy_tag(BUDDY_FREE, order);
	struct buddy_extent ext = *core->extents;
	unsigned long i, merged = 0;
	u32 work[BUDDY_BULK_MAX + 1];

	for (i = 0; i < nr; i++) {
		unsigned long frame = frames[i], buddy = frame ^ BIT(order);
		u32 index, other;
		bool merges;

		if (unlikely(!buddy_extent_has(&ext, frame)))
			ext = *extent_near(core, frame);
		index = buddy_index(&ext, frame);
		other = likely(buddy_extent_has(&ext, buddy)) ? buddy_index(&ext, buddy) : index;
		merges = READ_ONCE(tags[other]) == free_tag;

		WRITE_ONCE(tags[index], free_tag & (merges - 1));
		work[i - merged] = index;
		work[BUDDY_BULK_MAX - merged] = other;
		frames[merged] = frame & buddy;
		merged += merges;
	}

	for (i = 0; i < nr - merged; i++)
		push_block(core, work[i], order);
	for (i = 0; i < merged; i++)
		unlink_block(core, work[BUDDY_BULK_MAX - i], order);
	core->free_frames += (nr - 2 * merged) << order;
	core->merges += merged;
	core->changes++;
	return merged;
}

/**
 * buddy_core_free_bulk() - free blocks from a cache
 * @core: the allocator
 * @order: their order
 * @frames: blocks of that order, all BUDDY_CACHED and the caller's own; it is overwritten
 * @nr: their number, at most BUDDY_BULK_MAX
 *
 * Neighbours in @frames that form a larger block are joined before they touch a list.
 */
void buddy_core_free_bulk(struct buddy_core *restrict core, unsigned int order,
			  unsigned long *frames, unsigned int nr)
{
	unsigned long *last = frames + nr, *singles = frames, size = BIT(order);
	struct buddy_extent ext = *core->extents;
	u8 *tags = core->tags;

	for (nr = 0; frames < last;) {
		unsigned long low = *frames++, high = low + size;

		if (unlikely(!buddy_extent_has(&ext, low)))
			ext = *extent_near(core, low);

		/* Extents never touch, so a run stays inside one. */
		for (; frames < last && *frames == high; frames++, high += size)
			WRITE_ONCE(tags[buddy_index(&ext, high)], BUDDY_INNER);
		for (; frames < last && *frames == low - size; frames++, low -= size)
			WRITE_ONCE(tags[buddy_index(&ext, low)], BUDDY_INNER);

		if (high - low == size) {
			singles[nr++] = low;
			continue;
		}
		do {
			unsigned int whole = buddy_fit_order(low, high - low);

			core->merges += BIT(whole - order) - 1;
			give_block(core, &ext, low, whole);
			low += BIT(whole);
		} while (low < high);
	}

	while (nr > FEW_BLOCKS)
		nr = give_level(core, order++, singles, nr);
	while (nr--)
		give_block(core, extent_near(core, singles[nr]), singles[nr], order);
}

/* Cover frames that belong to no block with the fewest blocks. Returns their number. */
static unsigned int tile(struct buddy_core *core, const struct buddy_extent *ext,
			 unsigned long frame, unsigned long end, enum buddy_state state)
{
	unsigned int nr;

	for (nr = 0; frame < end; nr++) {
		unsigned int order = buddy_fit_order(frame, end - frame);
		u32 index = buddy_index(ext, frame);

		if (state == BUDDY_FREE)
			push_block(core, index, order);
		else
			WRITE_ONCE(core->tags[index], buddy_tag(nr ? BUDDY_MORE : state, order));
		frame += BIT(order);
	}
	return nr;
}

/**
 * buddy_core_claim() - allocate given frames as one run, BUDDY_USED
 * @core: the allocator
 * @frame: the first of them
 * @count: their number, at least one. The caller has seen that all are free.
 */
void buddy_core_claim(struct buddy_core *core, unsigned long frame, unsigned long count)
{
	const struct buddy_extent *ext = extent_near(core, frame);
	unsigned long low = frame, high, end = frame + count;

	find_start(core, ext, &low);
	for (high = low; high < end; core->splits--) {
		u32 index = buddy_index(ext, high);
		unsigned int order = buddy_tag_order(core->tags[index]);

		unlink_block(core, index, order);
		high += BIT(order);
	}

	/* Each split adds one block, so splits are the blocks made less those taken. */
	core->splits += tile(core, ext, frame, end, BUDDY_USED);
	core->splits += tile(core, ext, low, frame, BUDDY_FREE);
	core->splits += tile(core, ext, end, high, BUDDY_FREE);
	core->free_frames -= count;
	core->changes++;
}

/* Go back from @frame over free blocks below order @limit, stopping at or before @floor. */
static unsigned long skip_free_back(const struct buddy_core *core, const struct buddy_extent *ext,
				    unsigned long frame, unsigned long floor, unsigned int limit)
{
	while (frame > floor) {
		unsigned long start = frame - 1;
		u8 tag = find_start(core, ext, &start);

		if (buddy_tag_state(tag) != BUDDY_FREE || buddy_tag_order(tag) >= limit)
			break;
		frame = start;
	}
	return frame;
}

/* Try places by rising address. Each is read from its end, to skip as far as possible. */
static int search_run(const struct buddy_core *core, unsigned long count, unsigned long align,
		      unsigned long *cursor, unsigned int budget)
{
	const struct buddy_extent *ext = extent_near(core, *cursor);

	for (; budget; budget--) {
		unsigned long start = ALIGN(max(*cursor, ext->base), align);

		if (!buddy_extent_has(ext, start + count - 1)) {
			if (++ext == core->extents + core->nr_extents)
				return -ENOMEM;
			*cursor = ext->base;
			continue;
		}
		*cursor = skip_free_back(core, ext, start + count, start, BUDDY_ORDERS);
		if (*cursor <= start) {
			*cursor = start;
			return 0;
		}
	}
	return -EAGAIN;
}

/**
 * buddy_core_alloc_run() - allocate any number of contiguous frames, as BUDDY_USED
 * @core: the allocator
 * @count: how many
 * @align_order: the first frame is a multiple of 2^@align_order
 * @cursor: zero at first, then the search's place, and in the end the first frame
 * @budget: how many places one call may try
 *
 * If one block can hold the run, the choice is that of buddy_core_alloc(). A run
 * that leaves a tail then slides down over smaller free blocks, so that equal
 * runs pack. Otherwise the lowest free place is taken, across buddy borders.
 *
 * Return: 0; -EINVAL if @count is zero; -ENOMEM; or -EAGAIN, after which the
 * caller may let other calls in before it repeats this one.
 */
int buddy_core_alloc_run(struct buddy_core *core, unsigned long count, unsigned int align_order,
			 unsigned long *cursor, unsigned int budget)
{
	unsigned int order;
	int from, err;

	if (!count)
		return -EINVAL;
	if (count > core->free_frames || align_order > __fls(MAX_FRAME))
		return -ENOMEM;

	order = __fls(2 * count - 1);
	if (count == BIT(order) && align_order == order)
		return buddy_core_alloc(core, order, BUDDY_USED, cursor);

	from = smallest_fit(core, max(order, align_order));
	if (from < 0) {
		err = search_run(core, count, BIT(align_order), cursor, budget);
		if (err)
			return err;
	} else {
		*cursor = frame_of(core, core->links[from].next);
		if (count != BIT(order)) {
			const struct buddy_extent *ext = extent_near(core, *cursor);

			*cursor = skip_free_back(core, ext, *cursor, ext->base, order);
			*cursor = ALIGN(*cursor, BIT(align_order));
		}
	}
	buddy_core_claim(core, *cursor, count);
	return 0;
}
