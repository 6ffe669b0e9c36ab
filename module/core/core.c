// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The buddy algorithm: lists, split, merge, allocate, free. core.h states the invariants. */

#include "internal.h"

/*
 * Put a block at the head of its order's list, and tag it as free. With @tail_if_higher, a block
 * above the head goes to the tail instead. Runs of several blocks ask for that, so that low blocks
 * are allocated first and the long free range above the runs stays whole.
 */
static __always_inline void insert_block(struct buddy_core *core, u32 index, unsigned int order,
					 bool tail_if_higher)
{
	u32 prev = BUDDY_HEAD(order), next = buddy_link(core, prev)->next;

	if (tail_if_higher && next < index) {
		next = BUDDY_HEAD(order);
		prev = buddy_link(core, next)->prev;
	}
	*buddy_link(core, index) = (struct buddy_link){ .next = next, .prev = prev };
	buddy_link(core, prev)->next = index;
	buddy_link(core, next)->prev = index;
	core->nr_free[order]++;
	core->free_mask |= 1U << order;
	WRITE_ONCE(core->tags[index], buddy_tag(BUDDY_FREE, order));
}

/* Take the head of list @from, the smallest fit, and free right halves until @order is left. */
static __always_inline u32 split(struct buddy_core *core, unsigned long from, unsigned long order)
{
	unsigned long index = buddy_link(core, BUDDY_HEAD(from))->next, size = BIT(order);

	unlink_block(core, index, from);
	core->free_frames -= size;
	core->splits += from - order;
	core->changes++;

	/* All lists in between are empty, or @from would not be the smallest fit. */
	core->free_mask |= BIT(from) - size;
	for (; order < from; order++, size *= 2) {
		unsigned long half = index + size, head = BUDDY_HEAD(order);

		*buddy_link(core, half) = (struct buddy_link){ head, head };
		*buddy_link(core, head) = (struct buddy_link){ half, half };
		core->nr_free[order] = 1;
		WRITE_ONCE(core->tags[half], buddy_tag(BUDDY_FREE, order));
	}
	return index;
}

/* Join a block whose other tags are zero with its buddy while that is free, and list it. */
static __always_inline void merge(struct buddy_core *core, const struct buddy_extent *ext,
				  unsigned long frame, unsigned int order, bool tail_if_higher)
{
	unsigned int first = order, root = root_order(ext, frame);
	unsigned long size = BIT(order);

	mark_changed(core, ext, frame);
	WRITE_ONCE(core->tags[buddy_index(ext, frame)], BUDDY_INNER);
	for (; order < root; order++, size *= 2) {
		u32 buddy = buddy_index(ext, frame ^ size);

		if (READ_ONCE(core->tags[buddy]) != buddy_tag(BUDDY_FREE, order))
			break;
		unlink_block(core, buddy, order);
		frame &= ~size;
	}
	insert_block(core, buddy_index(ext, frame), order, tail_if_higher);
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
int buddy_core_alloc(struct buddy_core *__restrict core, unsigned int order,
		     enum buddy_state state, unsigned long *frame)
{
	int from = smallest_fit(core, order);
	const struct buddy_extent *ext;
	u32 index;

	if (from < 0)
		return from;
	index = split(core, from, order);
	WRITE_ONCE(core->tags[index], buddy_tag(state, order));
	ext = extent_of_index(core, index);
	*frame = frame_of(ext, index);
	mark_changed(core, ext, *frame);
	return 0;
}

static bool continues_run(const struct buddy_core *core, const struct buddy_extent *ext,
			  unsigned long frame)
{
	return buddy_extent_has(ext, frame) &&
	       buddy_tag_state(tag_at(core, ext, frame)) == BUDDY_MORE;
}

static unsigned long free_whole_run(struct buddy_core *core, unsigned long first)
{
	const struct buddy_extent *ext = extent_near(core, first);
	unsigned long frame = first;

	do {
		unsigned int order = buddy_tag_order(tag_at(core, ext, frame));

		merge(core, ext, frame, order, true);
		frame += BIT(order);
	} while (continues_run(core, ext, frame));
	return frame - first;
}

/**
 * buddy_core_free() - free a block, and the rest of its run
 * @core: the allocator
 * @frame: any number
 * @state: the state that the block must be in, such as BUDDY_USED
 *
 * Return: the number of frames freed, or zero if no such block starts at @frame.
 */
unsigned long buddy_core_free(struct buddy_core *__restrict core, unsigned long frame,
			      enum buddy_state state)
{
	const struct buddy_extent ext = *extent_near(core, frame);
	unsigned int order;
	u8 tag;

	if (!buddy_extent_has(&ext, frame))
		return 0;
	tag = tag_at(core, &ext, frame);
	if (buddy_tag_state(tag) != state)
		return 0;
	order = buddy_tag_order(tag);
	if (state == BUDDY_USED && continues_run(core, &ext, frame + BIT(order)))
		return free_whole_run(core, frame);
	merge(core, &ext, frame, order, false);
	return BIT(order);
}

/* The slow path of mark_changed(). The ancestors of a node that is marked are marked already. */
void buddy_mark_nodes(struct buddy_core *core, unsigned long frame)
{
	const struct buddy_extent *ext = extent_near(core, frame);
	unsigned int order, root = root_order(ext, frame);

	core->fragment_cursor = min(core->fragment_cursor, frame & -BUDDY_GROUP_FRAMES);
	for (order = BUDDY_GROUP_ORDER; order <= root; order++) {
		u32 *flags = &core->node_flags[node_at(ext, frame, order)];

		if (*flags == BUDDY_NODE_ALL_FLAGS)
			break;
		*flags = BUDDY_NODE_ALL_FLAGS;
	}
}

/* The steps above, for the other files of the core. */

void buddy_insert_block(struct buddy_core *__restrict core, u32 index, unsigned int order,
			bool tail_if_higher)
{
	insert_block(core, index, order, tail_if_higher);
}

/* @nr is at least one. */
void buddy_push_blocks(struct buddy_core *__restrict core, const u32 *indexes, unsigned int nr,
		       unsigned int order)
{
	u32 head = BUDDY_HEAD(order), next = buddy_link(core, head)->next;

	core->nr_free[order] += nr;
	core->free_mask |= 1U << order;
	while (nr--) {
		u32 index = *indexes++;

		*buddy_link(core, index) = (struct buddy_link){ .next = next, .prev = head };
		buddy_link(core, next)->prev = index;
		WRITE_ONCE(core->tags[index], buddy_tag(BUDDY_FREE, order));
		next = index;
	}
	buddy_link(core, head)->next = next;
}

u32 buddy_split(struct buddy_core *__restrict core, unsigned int from, unsigned int order)
{
	return split(core, from, order);
}

void buddy_merge(struct buddy_core *__restrict core, const struct buddy_extent *ext,
		 unsigned long frame, unsigned int order)
{
	merge(core, ext, frame, order, false);
}
