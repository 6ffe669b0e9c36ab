// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Verifies the invariants in core.h and ranges.h, in slices, trusting no tag and no link. */

#include <linux/errno.h>
#include <linux/kernel.h>

#include "audit.h"
#include "internal.h"

/* A node can take as long to check as this many frames. */
#define NODE_COST	512U

static bool is_on_list(const struct buddy_core *core, u32 index, unsigned int order)
{
	const struct buddy_extent *last = &core->extents[core->nr_extents - 1];

	if (index == BUDDY_HEAD(order))
		return true;
	return index < last->index + last->frames &&
	       READ_ONCE(core->tags[index]) == buddy_tag(BUDDY_FREE, order);
}

static bool is_hidden_fragment(const struct buddy_core *core, const struct buddy_extent *ext,
			       const struct buddy_leaf *leaf)
{
	u32 flags;

	if (!core->nodes || leaf->order >= BUDDY_GROUP_ORDER)
		return false;
	if (leaf->root_order < BUDDY_GROUP_ORDER)
		return false;
	flags = core->node_flags[node_at(ext, leaf->frame, BUDDY_GROUP_ORDER)];
	return leaf->frame < core->fragment_cursor || !(flags & BUDDY_NODE_FRAGMENTS);
}

static const char *check_free(const struct buddy_core *core, const struct buddy_leaf *leaf)
{
	const struct buddy_extent *ext = buddy_core_extent(core, leaf->frame);
	u32 index = buddy_index(ext, leaf->frame);
	struct buddy_link link = *buddy_link(core, index);
	unsigned int order = leaf->order;

	if (order < leaf->root_order &&
	    is_on_list(core, buddy_index(ext, leaf->frame ^ BIT(order)), order))
		return "two free buddies are not merged";
	if (!is_on_list(core, link.next, order) || !is_on_list(core, link.prev, order))
		return "a link leaves its list";
	if (buddy_link(core, link.next)->prev != index ||
	    buddy_link(core, link.prev)->next != index)
		return "a link is not returned";
	if (is_hidden_fragment(core, ext, leaf))
		return "a refill would miss a fragment";
	return NULL;
}

static const char *check_block(const struct buddy_core *core, const struct buddy_leaf *leaf)
{
	struct buddy_leaf before;

	if (leaf->state == BUDDY_INNER)
		return "a block has no valid state";
	if (leaf->order > leaf->root_order || !IS_ALIGNED(leaf->frame, BIT(leaf->order)))
		return "a block is misaligned or leaves its extent";
	if (leaf->state == BUDDY_FREE)
		return check_free(core, leaf);
	if (leaf->state != BUDDY_MORE)
		return NULL;
	if (!buddy_core_leaf(core, leaf->frame - 1, &before) || before.frame == leaf->frame ||
	    (before.state != BUDDY_USED && before.state != BUDDY_MORE))
		return "a run has no first block";
	return NULL;
}

/* Check one more frame. Returns false when none is left. */
static bool step_frame(const struct buddy_core *core, struct buddy_audit *audit)
{
	struct buddy_leaf leaf;

	if (audit->frame < audit->block_end) {
		if (READ_ONCE(*buddy_core_tag(core, audit->frame)) != BUDDY_INNER)
			audit->fault = "two blocks overlap";
		else
			audit->frame++;
		return true;
	}

	if (!buddy_core_leaf(core, audit->frame, &leaf))
		return false;
	audit->frame = max(audit->frame, leaf.frame);
	audit->block_end = buddy_leaf_end(&leaf);
	if (audit->frame >= audit->block_end)
		audit->fault = "a frame is in no block";
	else
		audit->fault = check_block(core, &leaf);
	if (audit->fault)
		return true;

	audit->frame++;
	audit->blocks++;
	if (leaf.state == BUDDY_USED || leaf.state == BUDDY_MORE)
		audit->used += BIT(leaf.order);
	audit->nr_free[leaf.order] += leaf.state == BUDDY_FREE;
	return true;
}

/* Check the next node of the range tree. Returns false when none is left. */
static bool step_node(const struct buddy_core *core, struct buddy_audit *audit)
{
	const struct buddy_extent *ext = &core->extents[audit->extent];

	if (!core->nodes || audit->extent == core->nr_extents)
		return false;
	audit->middle = ALIGN(max(audit->middle, ext->base) + 1, BUDDY_GROUP_FRAMES / 2);
	if (buddy_extent_has(ext, audit->middle)) {
		audit->fault = buddy_ranges_check(core, audit->middle);
	} else {
		audit->extent++;
		audit->middle = 0;
	}
	return true;
}

/* Follow one more link, counting off the free blocks. Returns false when none is left. */
static bool step_link(const struct buddy_core *core, struct buddy_audit *audit)
{
	unsigned int order = audit->order;
	u32 head = BUDDY_HEAD(order), prev = audit->link;

	if (audit->torn || order == BUDDY_ORDERS)
		return false;
	if (prev == head && audit->nr_free[order] != core->nr_free[order]) {
		audit->fault = "a list's count is wrong";
		return true;
	}

	audit->link = buddy_link(core, prev)->next;
	if (!is_on_list(core, audit->link, order) || buddy_link(core, audit->link)->prev != prev)
		audit->fault = "a list's head is damaged";
	else if (audit->link != head)
		audit->nr_free[order]--;
	else if (audit->nr_free[order])
		audit->fault = "a free block is not on its list";
	else
		audit->link = BUDDY_HEAD(++audit->order);
	return true;
}

static const char *check_sums(const struct buddy_core *core, const struct buddy_audit *audit)
{
	unsigned int order;
	u64 frames = 0;
	u32 mask = 0;

	for (order = 0; order < BUDDY_ORDERS; order++) {
		frames += (u64)core->nr_free[order] << order;
		mask |= (u32)!!core->nr_free[order] << order;
	}
	if (frames != core->free_frames)
		return "the count of free frames is wrong";
	if (mask != core->free_mask)
		return "the mask of free orders is wrong";
	if (!audit->torn && core->splits - core->merges != audit->blocks - core->nr_roots)
		return "splits and merges do not add up";
	return NULL;
}

/**
 * buddy_audit() - check a slice of the core
 * @core: the allocator, which may change between calls
 * @audit: progress and result
 * @budget: about how many frames or links to look at
 *
 * Return: 0 when all is checked and sound, -EAGAIN if there is more, or -EUCLEAN.
 */
int buddy_audit(const struct buddy_core *core, struct buddy_audit *audit, unsigned int budget)
{
	if (audit->blocks && audit->changes != core->changes) {
		audit->torn = true;
		audit->block_end = 0;
	}
	audit->changes = core->changes;

	for (; budget; budget--) {
		if (step_frame(core, audit) || step_link(core, audit)) {
			if (audit->fault)
				return -EUCLEAN;
		} else if (step_node(core, audit)) {
			if (audit->fault)
				return -EUCLEAN;
			budget -= min(budget - 1, NODE_COST);
		} else {
			audit->fault = check_sums(core, audit);
			return audit->fault ? -EUCLEAN : 0;
		}
	}
	return -EAGAIN;
}
