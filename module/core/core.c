// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The buddy algorithm: lists, split, merge, allocate, free. core.h states the invariants. */

#include "internal.h"

/* Put a block at the head of its order's list, and tag it as free. */
static __always_inline void push_block(struct buddy_core *core, u32 index, unsigned int order)
{
	u32 head = BUDDY_HEAD(order), next = buddy_link(core, head)->next;

	*buddy_link(core, index) = (struct buddy_link){ .next = next, .prev = head };
	buddy_link(core, head)->next = index;
	buddy_link(core, next)->prev = index;
	core->nr_free[order]++;
	core->free_mask |= 1U << order;
	WRITE_ONCE(core->tags[index], buddy_tag(BUDDY_FREE, order));
}

/* Take a block off its list, wherever it is there, and clear its tag. */
static __always_inline void unlink_block(struct buddy_core *core, u32 index, unsigned int order)
{
	struct buddy_link link = *buddy_link(core, index);

	buddy_link(core, link.prev)->next = link.next;
	buddy_link(core, link.next)->prev = link.prev;
	if (!--core->nr_free[order])
		core->free_mask ^= 1U << order;
	WRITE_ONCE(core->tags[index], BUDDY_INNER);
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

/* Join a block whose other tags are zero with its buddy while that is free, and push it. */
static __always_inline void merge(struct buddy_core *core, const struct buddy_extent *ext,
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
int buddy_core_alloc(struct buddy_core *__restrict core, unsigned int order,
		     enum buddy_state state, unsigned long *frame)
{
	int from = smallest_fit(core, order);
	u32 index;

	if (from < 0)
		return from;
	index = split(core, from, order);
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
unsigned long buddy_core_free(struct buddy_core *__restrict core, unsigned long frame,
			      enum buddy_state state)
{
	const struct buddy_extent ext = *extent_near(core, frame);
	unsigned long next = frame;

	for (; buddy_extent_has(&ext, next); state = BUDDY_MORE) {
		u8 tag = READ_ONCE(core->tags[buddy_index(&ext, next)]);

		if (buddy_tag_state(tag) != state)
			break;
		merge(core, &ext, next, buddy_tag_order(tag));
		next += BIT(buddy_tag_order(tag));
	}
	return next - frame;
}

/* The same steps, for the other files of the core. */

void buddy_push_blocks(struct buddy_core *__restrict core, const u32 *indexes, unsigned int nr,
		       unsigned int order)
{
	u32 head = BUDDY_HEAD(order), next = buddy_link(core, head)->next;

	core->nr_free[order] += nr;
	core->free_mask |= (u32)!!nr << order;
	while (nr--) {
		u32 index = *indexes++;

		*buddy_link(core, index) = (struct buddy_link){ .next = next, .prev = head };
		buddy_link(core, next)->prev = index;
		WRITE_ONCE(core->tags[index], buddy_tag(BUDDY_FREE, order));
		next = index;
	}
	buddy_link(core, head)->next = next;
}

void buddy_unlink_blocks(struct buddy_core *__restrict core, const u32 *indexes, unsigned int nr,
			 unsigned int order)
{
	while (nr--)
		unlink_block(core, indexes[nr], order);
}

u32 buddy_split(struct buddy_core *__restrict core, unsigned int from, unsigned int order)
{
	return split(core, from, order);
}

void buddy_merge(struct buddy_core *__restrict core, const struct buddy_extent *ext,
		 unsigned long frame, unsigned int order)
{
	merge(core, ext, frame, order);
}
