// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "model.h"

#define SLOTS	96

struct slot {
	u8 *data;
	size_t requested;
	size_t size;
	u8 pattern;	/* in all @size bytes */
};

struct model {
	struct buddy_heap *heap;
	const struct buddy_heap_options *options;
	struct input *input;
	bool may_fail;
	size_t served;
	struct slot slots[SLOTS];
};

struct survey {
	const struct model *model;
	struct buddy_heap_block last;
	struct buddy_heap_stats sums;
	size_t align;
	size_t largest_room;	/* in a hole, at that alignment */
};

struct buddy_heap_options model_options(uint32_t policy, struct input *input)
{
	static const struct buddy_slab_class classes[] = { { 1000, 1 }, { 24, 0 }, { 1, 1 } };
	struct buddy_heap_options options = { .policy = policy };

	options.flags = choose(input, policy == BUDDY_POLICY_BUDDY ? 8 : 4);
	if (policy == BUDDY_POLICY_SLAB && choose(input, 2))
		options.flags |= BUDDY_HEAP_THREAD_CACHES;
	options.chunk_size = (1 + choose(input, 12)) * sysconf(_SC_PAGESIZE);
	options.min_block = 1 << choose(input, 11);
	options.spare_chunks = choose(input, 3);
	if (policy == BUDDY_POLICY_SLAB && choose(input, 2)) {
		options.classes = classes;
		options.nr_classes = ARRAY_SIZE(classes);
	}
	return options;
}

bool is_filled(const void *data, size_t size, u8 byte)
{
	return !size || (*(const u8 *)data == byte && !memcmp(data, data + 1, size - 1));
}

static const struct slot *slot_at(const struct model *model, const void *data)
{
	for (const struct slot *slot = model->slots; slot < model->slots + SLOTS; slot++)
		if (slot->data == data)
			return slot;
	return NULL;
}

static int survey_block(const struct buddy_heap_block *block, void *arg)
{
	struct survey *survey = arg;
	const struct buddy_heap_options *options = survey->model->options;
	const struct buddy_heap_block *last = &survey->last;

	/* The blocks tile each chunk, and the fits leave no two holes side by side. */
	if (block->offset) {
		CHECK(block->offset == last->offset + last->size);
		CHECK(block->data == last->data + last->size && block->chunk == last->chunk);
		CHECK(options->policy <= BUDDY_POLICY_SLAB || block->requested || last->requested);
	} else {
		CHECK(last->offset + last->size == last->chunk_size);
		CHECK(block->chunk == survey->sums.chunks++);
	}
	if (block->group_size)
		CHECK(block->offset >= block->group_offset &&
		      block->offset + block->size <= block->group_offset + block->group_size);
	else
		CHECK(!block->group_offset);
	if (block->requested) {
		const struct slot *slot = slot_at(survey->model, block->data);

		CHECK(slot && slot->size == block->size && slot->requested == block->requested);
		CHECK(is_filled(slot->data, slot->size, slot->pattern));
		survey->sums.granted += block->size;
		survey->sums.requested += block->requested;
		survey->sums.blocks++;
	} else {
		size_t pad = min(block->size, -(uintptr_t)block->data & (survey->align - 1));

		if (options->flags & BUDDY_HEAP_WIPE)
			CHECK(is_filled(block->data, block->size, 0));
		survey->largest_room = max(survey->largest_room, block->size - pad);
	}
	survey->sums.held += block->size;
	survey->last = *block;
	return 0;
}

/* Compare the walk and the statistics with the model. Returns the most room at @align. */
static size_t check_all(const struct model *model, size_t align)
{
	struct survey survey = { .model = model, .align = align };
	struct buddy_heap_stats stats;
	size_t blocks = 0;

	if (buddy_heap_walk(model->heap, survey_block, &survey)) {
		CHECK(model->may_fail && errno == ENOMEM);
		return 0;
	}
	for (size_t i = 0; i < SLOTS; i++)
		blocks += !!model->slots[i].data;
	buddy_heap_get_stats(model->heap, &stats);
	CHECK(survey.last.offset + survey.last.size == survey.last.chunk_size);
	CHECK(stats.blocks == blocks && survey.sums.blocks == blocks);
	CHECK(stats.held == survey.sums.held && stats.chunks == survey.sums.chunks);
	CHECK(stats.granted == survey.sums.granted && stats.requested == survey.sums.requested);
	CHECK(stats.available == stats.held - stats.granted && stats.peak_held >= stats.held);
	return survey.largest_room;
}

/* Only a fixed heap may refuse, and only when no hole would do. Slabs need whole pages. */
static void check_refusal(const struct model *model, size_t size, size_t align)
{
	size_t room;

	CHECK(errno == ENOMEM);
	room = check_all(model, align);
	if (model->may_fail)
		return;
	CHECK(model->options->flags & BUDDY_HEAP_FIXED);
	if (model->options->policy == BUDDY_POLICY_BUDDY)
		size = max(size, align);
	CHECK(model->options->policy == BUDDY_POLICY_SLAB || room < size ||
	      align > model->options->chunk_size);
}

static void record(struct model *model, struct slot *slot, u8 *data, size_t size, size_t align)
{
	size_t usable = buddy_heap_usable_size(model->heap, data);
	u64 phys_addr;

	CHECK(usable >= size && IS_ALIGNED(usable, model->options->min_block));
	CHECK(IS_ALIGNED((uintptr_t)data, max(align, model->options->min_block)));
	if (!buddy_heap_phys_addr(model->heap, data, &phys_addr))
		CHECK(IS_ALIGNED(phys_addr, max(align, model->options->min_block)));
	slot->data = NULL;
	for (const struct slot *other = model->slots; other < model->slots + SLOTS; other++)
		CHECK(!other->data || other->data >= data + usable ||
		      other->data + other->size <= data);
	*slot = (struct slot){ data, size, usable, ++model->served | 1 };
	memset(data, slot->pattern, usable);
}

static size_t choose_size(const struct model *model)
{
	const size_t limits[] = { 16, 64, 64, 256, 256, 256, 2048, 2 * model->options->chunk_size };

	return 1 + choose(model->input, limits[choose(model->input, ARRAY_SIZE(limits))]);
}

static void step_alloc(struct model *model, struct slot *slot)
{
	size_t kind = choose(model->input, 4), size = choose_size(model), align = 1;
	u8 *data;

	if (kind == 0) {
		align = 1 << choose(model->input, 18);
		data = buddy_heap_aligned_alloc(model->heap, align, size);
	} else if (kind == 1) {
		data = buddy_heap_calloc(model->heap, size, 1);
		CHECK(!data || is_filled(data, size, 0));
	} else {
		data = buddy_heap_alloc(model->heap, size);
	}
	if (data)
		record(model, slot, data, size, align);
	else
		check_refusal(model, size, align);
}

static void step_realloc(struct model *model, struct slot *slot)
{
	size_t size = choose_size(model);
	u8 *data = buddy_heap_realloc(model->heap, slot->data, size);

	if (!data) {
		check_refusal(model, size, 1);
		return;
	}
	CHECK(is_filled(data, min(size, slot->size), slot->pattern));
	record(model, slot, data, size, 1);
}

static void check_bad_pointer(const struct model *model, void *ptr)
{
	CHECK(buddy_heap_free(model->heap, ptr) == -1 && (errno == EINVAL || errno == EFAULT));
	CHECK(!buddy_heap_realloc(model->heap, ptr, 1) && errno != ENOMEM);
	CHECK(!buddy_heap_usable_size(model->heap, ptr));
}

static void step_free(struct model *model, struct slot *slot)
{
	CHECK(is_filled(slot->data, slot->size, slot->pattern));
	CHECK(!buddy_heap_free(model->heap, slot->data));
	check_bad_pointer(model, slot->data);
	slot->data = NULL;
}

static void step(struct model *model)
{
	struct slot *slot = &model->slots[choose(model->input, SLOTS)];
	u32 kind = choose(model->input, 16);

	if (!slot->data) {
		step_alloc(model, slot);
	} else if (kind < 8) {
		step_free(model, slot);
	} else if (kind < 13) {
		step_realloc(model, slot);
	} else if (kind < 15) {
		u8 *near = slot->data + choose(model->input, 2 * slot->size);

		if (!slot_at(model, near))
			check_bad_pointer(model, near);
	} else {
		check_all(model, 1);
	}
}

/* With @may_fail, any request may be refused. Returns how many were served. */
size_t model_run(struct buddy_dev *dev, const struct buddy_heap_options *options,
		 struct input *input, bool may_fail)
{
	struct model model = { buddy_heap_create(dev, options), options, input, may_fail, 0, {} };
	struct buddy_heap_stats before, after;
	bool free_all = choose(input, 4);

	if (!model.heap) {
		CHECK(may_fail && errno == ENOMEM);
		return 0;
	}
	buddy_heap_get_stats(model.heap, &before);
	while (input->size)
		step(&model);
	check_all(&model, 1);

	/* Otherwise the leak checker sees to it that destroying a heap in use frees all. */
	if (free_all) {
		for (struct slot *slot = model.slots; slot < model.slots + SLOTS; slot++)
			if (slot->data)
				step_free(&model, slot);
		check_all(&model, 1);
		buddy_heap_get_stats(model.heap, &after);
		if (options->flags & BUDDY_HEAP_FIXED || !options->spare_chunks) {
			CHECK(after.held == before.held);
			/* Thread caches last as long as their heap. */
			CHECK(after.metadata == before.metadata ||
			      options->flags & BUDDY_HEAP_THREAD_CACHES);
		} else {
			CHECK(after.chunks <= options->spare_chunks);
		}
	}
	buddy_heap_destroy(model.heap);
	return model.served;
}
