// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Lays the metadata out over the extents, and looks frames up in it. */

#include <linux/string.h>

#include "internal.h"

/* An extent's indexes have the parity of its frames, and share no link with another's. */
static u64 first_index(const struct buddy_extent *ext, u64 used)
{
	return ALIGN(used, BUDDY_INDEXES_PER_LINK) + (ext->base & 1);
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

	return indexes + indexes / BUDDY_INDEXES_PER_LINK * sizeof(struct buddy_link);
}

/* From the top down, which leaves each list in rising order. */
static void add_roots(struct buddy_core *core, const struct buddy_extent *ext)
{
	unsigned long frame = ext->base + ext->frames;

	for (; frame > ext->base; core->nr_roots++) {
		unsigned int order = buddy_fit_order(frame, frame - ext->base);

		frame -= BIT(order);
		buddy_insert_block(core, buddy_index(ext, frame), order, false);
	}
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
	u32 indexes = count_indexes(extents, nr), used = BUDDY_FIRST_INDEX, head;
	struct buddy_extent *ext;

	*core = (struct buddy_core){
		.tags = meta,
		.links = meta + indexes,
		.extents = extents,
		.nr_extents = nr,
	};
	memset(core->tags, BUDDY_INNER, indexes);
	for (head = 0; head < BUDDY_FIRST_INDEX; head += BUDDY_HEAD(1))
		*buddy_link(core, head) = (struct buddy_link){ head, head };

	for (ext = extents; ext < extents + nr; ext++) {
		ext->index = first_index(ext, used);
		used = ext->index + ext->frames;
		core->frames += ext->frames;
	}
	while (nr--)
		add_roots(core, &extents[nr]);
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
