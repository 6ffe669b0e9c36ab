/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * The buddy algorithm, on frame numbers alone. It takes no lock, allocates
 * nothing and has no globals, and it also compiles in user space.
 *
 *	order 3   |               0               |
 *	order 2   |       0       |       4       |
 *	order 1   |   0   |   2   |   4   |   6   |
 *	order 0   | 0 | 1 | 2 | 3 | 4 | 5 | 6 | 7 |
 *
 * A block of order n is 2^n frames, starts at a multiple of 2^n, and has its
 * buddy at frame ^ 2^n. The invariants:
 *
 *  - Blocks tile each extent. The tag of a block's first frame holds its state
 *    and order, and its other tags are zero.
 *  - A block is on the list of its order exactly when it is free.
 *  - Two buddies are never both free, so two frames can share a pair of links.
 *
 * An allocation takes the head of the smallest list that fits and keeps the left
 * halves; a freed block merges at once. Both take O(orders) steps. Tags and links
 * lie outside the frames, which users and devices can write.
 *
 * The lists know nothing of addresses. ranges.h adds an index that does, for runs of
 * any length and for single frames.
 *
 * The caller serialises all calls. The one exception is that the holder of a
 * block may switch its tag between BUDDY_KERNEL and BUDDY_CACHED at any time.
 */
#ifndef BUDDY_CORE_H
#define BUDDY_CORE_H

#include <linux/atomic.h>
#include <linux/errno.h>
#include <linux/kernel.h>

#define BUDDY_ORDER_BITS	5
#define BUDDY_ORDERS		(1U << BUDDY_ORDER_BITS)

#define BUDDY_BULK_MAX		128

#define BUDDY_INDEXES_PER_LINK	2

/* The lists are circular, and their heads take the lowest indexes. */
#define BUDDY_HEAD(order)	(BUDDY_INDEXES_PER_LINK * (order))
#define BUDDY_FIRST_INDEX	BUDDY_HEAD(BUDDY_ORDERS)

enum buddy_state {
	BUDDY_INNER,	/* not the first frame of a block */
	BUDDY_FREE,
	BUDDY_USED,	/* first block of a run */
	BUDDY_MORE,	/* further block of the run before it */
	BUDDY_KERNEL,	/* handed out by the kernel API */
	BUDDY_CACHED,	/* in a per-CPU cache */
	BUDDY_RETIRED,	/* one frame that is never used again */
	BUDDY_SUSPECT,	/* BUDDY_KERNEL, but no fast path may take it back */
};

/**
 * struct buddy_extent - contiguous frames
 * @base: the first frame
 * @frames: how many there are
 * @index: where their metadata starts; buddy_core_init() sets it
 */
struct buddy_extent {
	unsigned long base;
	unsigned long frames;
	u32 index;
};

struct buddy_link {
	u32 next;
	u32 prev;
};

/**
 * struct buddy_core - one allocator
 * @tags: a tag for each index
 * @links: list links for each two indexes
 * @extents: by rising address; indexes leave out the gaps between them
 * @nr_extents: length of @extents
 * @top_order: the largest block that the extents can form
 * @frames: frames in all extents
 * @nr_roots: number of blocks when all is free
 * @free_frames: frames on the lists
 * @free_mask: bit n is set while the list of order n is not empty
 * @nr_free: length of each list
 * @splits: blocks cut in two
 * @merges: pairs joined
 * @changes: grows with every call that changes a list
 * @node_flags: BUDDY_NODE_* flags for each of @nodes; NULL if there is no range tree
 * @nodes: the range tree
 * @fragment_cursor: no group before this frame has the flag BUDDY_NODE_FRAGMENTS
 */
struct buddy_core {
	u8 *tags;
	struct buddy_link *links;
	const struct buddy_extent *extents;
	unsigned int nr_extents;
	unsigned int top_order;
	u32 frames;
	u32 nr_roots;
	u32 free_frames;
	u32 free_mask;
	u32 nr_free[BUDDY_ORDERS];
	u64 splits;
	u64 merges;
	u64 changes;
	u32 *node_flags;
	struct buddy_node *nodes;
	unsigned long fragment_cursor;
};

/**
 * struct buddy_leaf - a block, as buddy_core_leaf() reports it
 * @frame: its first frame
 * @order: its order
 * @root_order: order of the largest block that it can merge into
 * @state: what it is used for
 */
struct buddy_leaf {
	unsigned long frame;
	unsigned int order;
	unsigned int root_order;
	enum buddy_state state;
};

static inline u8 buddy_tag(enum buddy_state state, unsigned int order)
{
	return (state << BUDDY_ORDER_BITS) + order;
}

static inline enum buddy_state buddy_tag_state(u8 tag)
{
	return tag >> BUDDY_ORDER_BITS;
}

static inline unsigned int buddy_tag_order(u8 tag)
{
	return tag & (BUDDY_ORDERS - 1);
}

/* Change a tag from @old to @new atomically. Returns true, as a full barrier, if it was @old. */
static __always_inline bool buddy_tag_cmpxchg(u8 *tag, u8 old, u8 new)
{
#if !defined(__KERNEL__) || defined(CONFIG_X86) || defined(CONFIG_UML) || defined(CONFIG_ARM64)
	return cmpxchg(tag, old, new) == old;
#else
	/* ARMv6, and RISC-V before Linux 6.10, have no one-byte cmpxchg(). Use the aligned u32. */
	u32 *word = (u32 *)((uintptr_t)tag & ~3UL);
	unsigned int byte = (uintptr_t)tag & 3;
	union {
		u32 word;
		u8 tags[4];
	} was, now;

	do {
		was.word = READ_ONCE(*word);
		if (was.tags[byte] != old)
			return false;
		now = was;
		now.tags[byte] = new;
	} while (cmpxchg(word, was.word, now.word) != was.word);
	return true;
#endif
}

/*
 * Turn a BUDDY_KERNEL block into a BUDDY_CACHED one that belongs to the caller.
 * Needs no lock, and of racing callers one wins. Returns its order, or -EINVAL.
 */
static __always_inline int buddy_tag_take_back(u8 *tag)
{
	unsigned int order = buddy_tag_order(READ_ONCE(*tag));
	u8 live = buddy_tag(BUDDY_KERNEL, order);

	if (unlikely(!buddy_tag_cmpxchg(tag, live, buddy_tag(BUDDY_CACHED, order))))
		return -EINVAL;
	return order;
}

static inline bool buddy_extent_has(const struct buddy_extent *ext, unsigned long frame)
{
	return frame - ext->base < ext->frames;
}

static inline u32 buddy_index(const struct buddy_extent *ext, unsigned long frame)
{
	return frame - ext->base + ext->index;
}

/* The link that @index shares with its buddy of order 0. */
static inline struct buddy_link *buddy_link(const struct buddy_core *core, unsigned long index)
{
	return &core->links[index / BUDDY_INDEXES_PER_LINK];
}

static inline unsigned long buddy_leaf_end(const struct buddy_leaf *leaf)
{
	return leaf->frame + BIT(leaf->order);
}

/* The largest order of a block that starts at @frame and fits in @count frames. */
static inline unsigned int buddy_fit_order(unsigned long frame, unsigned long count)
{
	return __ffs(frame | BIT(__fls(count)));
}

/* extent.c */
size_t buddy_core_meta_size(const struct buddy_extent *extents, unsigned int nr);
void buddy_core_init(struct buddy_core *core, struct buddy_extent *extents, unsigned int nr,
		     void *meta);
const struct buddy_extent *buddy_core_extent(const struct buddy_core *core, unsigned long frame);
u8 *buddy_core_tag(const struct buddy_core *core, unsigned long frame);
bool __must_check buddy_core_leaf(const struct buddy_core *core, unsigned long frame,
				  struct buddy_leaf *leaf);

/* core.c */
int __must_check buddy_core_alloc(struct buddy_core *core, unsigned int order,
				  enum buddy_state state, unsigned long *frame);
unsigned long buddy_core_free(struct buddy_core *core, unsigned long frame,
			      enum buddy_state state);

/* bulk.c */
unsigned int __must_check buddy_core_alloc_bulk(struct buddy_core *core, unsigned int order,
						unsigned long *frames, unsigned int nr);
void buddy_core_free_bulk(struct buddy_core *core, unsigned int order,
			  unsigned long *frames, unsigned int nr);

/* run.c */
void buddy_core_claim(struct buddy_core *core, unsigned long frame, unsigned long count);
void buddy_core_retire(struct buddy_core *core, unsigned long frame);
void buddy_core_widen(const struct buddy_core *core, unsigned long *frame, unsigned long *count);
bool __must_check buddy_core_is_free(const struct buddy_core *core, unsigned long frame,
				     unsigned long count);

#endif /* BUDDY_CORE_H */
