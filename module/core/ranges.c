// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Searches and updates the range tree. ranges.h states the invariants. */

#include <linux/string.h>

#include "internal.h"

/* Reading the tags of a group costs about as much as passing this many nodes. */
#define GROUP_COST	8

/* A node's free frames for one alignment; see &struct buddy_node. */
struct summary {
	u32 prefix;
	u32 suffix;
	u32 longest;
};

/* Free frames, from @start up to @end. */
struct free_range {
	unsigned long start;
	unsigned long end;
};

/* A pass over the tree, by rising address. */
struct walk {
	const struct buddy_core *core;
	const struct buddy_extent *ext;
	unsigned int align_order;	/* the entry of each node that counts */
	struct buddy_search *search;	/* its frame is the cursor; NULL for the audit */
	struct free_range last;		/* the last free range, as far as it was seen */
};

/* See node_at(). Each end has padding, which mark_changed() reads for a partial group. */
static u32 count_nodes(const struct buddy_core *core)
{
	const struct buddy_extent *last = &core->extents[core->nr_extents - 1];

	return (last->index + last->frames) / (BUDDY_GROUP_FRAMES / 2) + 3;
}

/**
 * buddy_ranges_size() - size the memory for buddy_ranges_init()
 * @core: the allocator
 *
 * Return: bytes; about a third of a byte for each frame.
 */
size_t buddy_ranges_size(const struct buddy_core *core)
{
	return count_nodes(core) * (sizeof(u32) + sizeof(struct buddy_node));
}

/**
 * buddy_ranges_init() - give an allocator a range tree
 * @core: straight from buddy_core_init(), with metadata that is aligned for a u64
 * @memory: of that size, aligned for a u32
 */
void buddy_ranges_init(struct buddy_core *core, void *memory)
{
	/* No node has a free block below it yet. */
	memset(memory, 0, buddy_ranges_size(core));
	core->node_flags = memory;
	core->nodes = memory + count_nodes(core) * sizeof(u32);
}

/* The longest run that @range holds at that alignment. */
static unsigned long aligned_length(struct free_range range, unsigned int align_order)
{
	return range.end - min(ALIGN(range.start, BIT(align_order)), range.end);
}

/* Lengthen @range by free frames that adjoin it, or else start it anew with them. */
static void append(struct free_range *range, unsigned long frame, unsigned long count)
{
	if (frame != range->end)
		range->start = frame;
	range->end = frame + count;
}

/* Tell the search of the next free frames. Returns true once the last range is long enough. */
static bool add_free(struct walk *walk, unsigned long frame, unsigned long count)
{
	struct buddy_search *search = walk->search;
	unsigned long length;

	if (!count)
		return false;
	append(&walk->last, frame, count);
	length = aligned_length(walk->last, search->align_order);
	search->longest = max(search->longest, length);
	return length >= search->count;
}

static bool is_free_block(const struct walk *walk, unsigned long frame, unsigned int order)
{
	return tag_at(walk->core, walk->ext, frame) == buddy_tag(BUDDY_FREE, order);
}

static bool is_stale(const struct walk *walk, u32 node)
{
	return walk->core->node_flags[node] & BUDDY_NODE_STALE(walk->align_order);
}

static struct summary stored_summary(const struct walk *walk, u32 node)
{
	const struct buddy_node *stored = &walk->core->nodes[node];

	return (struct summary){
		stored->prefix, stored->suffix, stored->longest[walk->align_order]
	};
}

static void store_summary(const struct walk *walk, u32 node, struct summary summary)
{
	struct buddy_node *stored = &walk->core->nodes[node];

	stored->prefix = summary.prefix;
	stored->suffix = summary.suffix;
	stored->longest[walk->align_order] = summary.longest;
	walk->core->node_flags[node] &= ~BUDDY_NODE_STALE(walk->align_order);
}

/*
 * Summarise a group, or a part of one, from its tags. If the walk has a search, tell
 * it of each free block, and return true with @summary unfinished as soon as it has a fit.
 */
static bool scan_tags(struct walk *walk, unsigned long first, unsigned long end,
		      struct summary *summary)
{
	struct free_scan scan = { .next = first, .end = end };
	struct free_range range = {};
	unsigned long frame;

	*summary = (struct summary){};
	while (next_free_block(walk->core, walk->ext, &scan, &frame)) {
		unsigned long size = BIT(buddy_tag_order(tag_at(walk->core, walk->ext, frame)));

		if (size >= BUDDY_GROUP_FRAMES)
			break;
		if (walk->search && add_free(walk, frame, size))
			return true;
		append(&range, frame, size);
		if (range.start == first)
			summary->prefix = range.end - first;
		if (range.end == end)
			summary->suffix = end - range.start;
		summary->longest = max_t(u32, summary->longest,
					 aligned_length(range, walk->align_order));
	}
	return false;
}

static struct summary child_summary(const struct walk *walk, unsigned long frame,
				    unsigned int order)
{
	struct free_range whole = { frame, frame + BIT(order) };

	if (!is_free_block(walk, frame, order))
		return stored_summary(walk, node_at(walk->ext, frame, order));
	return (struct summary){ BIT(order), BIT(order), aligned_length(whole, walk->align_order) };
}

/* Summarise a node above the groups. Returns false if one of its children is stale. */
static bool join_children(const struct walk *walk, unsigned long frame, unsigned int order,
			  struct summary *summary)
{
	unsigned long half = BIT(order - 1), middle = frame + half;
	struct summary low, high;
	struct free_range across;

	if (is_stale(walk, node_at(walk->ext, frame, order - 1)) ||
	    is_stale(walk, node_at(walk->ext, middle, order - 1)))
		return false;
	low = child_summary(walk, frame, order - 1);
	high = child_summary(walk, middle, order - 1);
	across = (struct free_range){ middle - low.suffix, middle + high.prefix };

	summary->prefix = low.prefix == half ? half + high.prefix : low.prefix;
	summary->suffix = high.suffix == half ? half + low.suffix : high.suffix;
	summary->longest = max_t(u32, aligned_length(across, walk->align_order),
				 max(low.longest, high.longest));
	return true;
}

/* The walk has passed the node of @order that ends at @end. Update its ancestors that end there. */
static void update_ancestors(const struct walk *walk, unsigned long end, unsigned int order)
{
	unsigned int root = root_order(walk->ext, end - 1);
	struct summary summary;

	while (order < root && !(end & BIT(order))) {
		order++;
		if (!join_children(walk, end - BIT(order), order, &summary))
			return;
		store_summary(walk, node_at(walk->ext, end - 1, order), summary);
	}
}

/* Skip a node that holds no fit, though a fit may end or start in it. Returns true on a fit. */
static bool skip_node(struct walk *walk, unsigned long frame, unsigned int order,
		      struct summary summary)
{
	if (add_free(walk, frame, summary.prefix))
		return true;
	walk->search->longest = max_t(unsigned long, walk->search->longest, summary.longest);
	return add_free(walk, frame + BIT(order) - summary.suffix, summary.suffix);
}

/* Go down from the node of @order at the cursor, and past one node. Returns true on a fit. */
static bool walk_node(struct walk *walk, unsigned int order)
{
	struct buddy_search *search = walk->search;
	unsigned long frame = search->frame;
	struct summary summary;

	for (;; order--) {
		u32 node;

		if (is_free_block(walk, frame, order) && add_free(walk, frame, BIT(order)))
			return true;
		node = node_at(walk->ext, frame, order);
		summary = stored_summary(walk, node);
		if (!is_stale(walk, node) && summary.longest < search->count) {
			search->cost++;
			if (skip_node(walk, frame, order, summary))
				return true;
			break;
		}
		if (order == BUDDY_GROUP_ORDER) {
			search->cost += GROUP_COST;
			if (scan_tags(walk, frame, frame + BIT(order), &summary))
				return true;
			store_summary(walk, node, summary);
			break;
		}
	}
	search->frame += BIT(order);
	update_ancestors(walk, search->frame, order);
	return false;
}

/* Go past the next node, or the part of a group that is left. Returns true on a fit. */
static bool walk_next(struct walk *walk)
{
	unsigned long frame = walk->search->frame, end = walk->ext->base + walk->ext->frames;
	unsigned int order = buddy_fit_order(frame, end - frame);
	struct summary unused;

	if (order >= BUDDY_GROUP_ORDER)
		return walk_node(walk, order);
	walk->search->frame = min(ALIGN(frame + 1, BUDDY_GROUP_FRAMES), end);
	walk->search->cost += GROUP_COST;
	return scan_tags(walk, frame, walk->search->frame, &unused);
}

/* The core may have changed, so read the free range at the cursor again. True on a fit. */
static bool revalidate_walk(struct walk *walk)
{
	unsigned long start, block = walk->search->frame - 1;
	u8 tag;

	walk->last = (struct free_range){};
	if (!buddy_extent_has(walk->ext, block))
		return false;
	tag = find_start(walk->core, walk->ext, &block);
	if (buddy_tag_state(tag) != BUDDY_FREE)
		return false;
	start = skip_free_back(walk->core, walk->ext, block, walk->ext->base);
	return add_free(walk, start, block + BIT(buddy_tag_order(tag)) - start);
}

/**
 * buddy_ranges_find() - find the lowest place that fits, and take nothing
 * @core: an allocator with a range tree
 * @search: the request and the result
 * @from: where to start: zero, or the frame after one that is not free
 *
 * It passes O(log frames) nodes in each extent, and the stale ones below its result.
 *
 * Return: true if there is a place. One that became free during a yield may be missed.
 */
bool buddy_ranges_find(struct buddy_core *core, struct buddy_search *search, unsigned long from)
{
	struct walk walk = {
		.core = core,
		.ext = extent_near(core, from),
		.align_order = min_t(unsigned int, search->align_order, BUDDY_NODE_ALIGNS - 1),
		.search = search,
	};
	bool found = false;

	search->frame = from;
	search->longest = 0;
	while (!found) {
		search->frame = max(search->frame, walk.ext->base);
		if (search->frame >= search->limit)
			return false;
		if (!buddy_extent_has(walk.ext, search->frame)) {
			if (++walk.ext == core->extents + core->nr_extents)
				return false;
		} else if (search->yield && search->cost >= search->budget) {
			search->cost = 0;
			search->yield(core);
			found = revalidate_walk(&walk);
		} else {
			found = walk_next(&walk);
		}
	}
	search->frame = ALIGN(walk.last.start, BIT(search->align_order));
	return search->frame + search->count <= search->limit;
}

/**
 * buddy_ranges_check() - verify a node against its tags or its children, for the audit
 * @core: an allocator with a range tree
 * @middle: where the node's upper half starts: a multiple of half a group, inside an extent
 *
 * Return: what is wrong, or NULL.
 */
const char *buddy_ranges_check(const struct buddy_core *core, unsigned long middle)
{
	struct walk walk = { .core = core, .ext = extent_near(core, middle) };
	unsigned int order = __ffs(middle) + 1;
	unsigned long first = middle - BIT(order - 1);
	struct summary right, stored;
	u32 node;

	if (order > root_order(walk.ext, middle))
		return NULL;
	node = node_at(walk.ext, middle, order);
	for (; walk.align_order < BUDDY_NODE_ALIGNS; walk.align_order++) {
		if (is_stale(&walk, node))
			continue;
		if (order == BUDDY_GROUP_ORDER)
			scan_tags(&walk, first, first + BIT(order), &right);
		else if (!join_children(&walk, first, order, &right))
			return "a stale node has a parent that is not stale";
		stored = stored_summary(&walk, node);
		if (memcmp(&stored, &right, sizeof(right)))
			return "a node of the range tree is wrong";
	}
	return NULL;
}
