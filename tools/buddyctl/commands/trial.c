// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include <unistd.h>

#include "trial.h"

struct heap_config heap_config;

const struct option_spec heap_options[MAX_OPTIONS] = {
	FLAG("by-address", heap_config.by_address,
	     "buddy: split the first block, not the smallest"),
	VALUE("chunk", "SIZE", heap_config.chunk, "bytes in each chunk of the heap"),
	FLAG("fixed", heap_config.fixed, "never take a second chunk"),
	VALUE("min-block", "SIZE", heap_config.min_block,
	      "the smallest block (16; in a pool, a page)"),
	VALUE("slab-pages", "N", heap_config.slab_pages,
	      "slab: pages in each slab of --slab-sizes"),
	VALUE("slab-sizes", "LIST", heap_config.slab_sizes, "slab: object sizes, such as 32,64,1K"),
};

static u32 parse_classes(struct buddy_slab_class *classes)
{
	const char *sizes = heap_config.slab_sizes, *pages = heap_config.slab_pages;
	char *copy, *rest;
	u32 nr;

	if (pages && !sizes)
		die(EXIT_USAGE, "--slab-pages needs --slab-sizes");
	if (!sizes)
		return 0;
	copy = must(strdup(sizes));
	for (nr = 0, rest = copy; rest; nr++) {
		if (nr == BUDDY_SLAB_CLASSES_MAX)
			die(EXIT_USAGE, "--slab-sizes takes at most %u sizes", nr);
		classes[nr].size = size_arg("slab size", strsep(&rest, ","), 1, INT32_MAX);
		classes[nr].pages = pages ? number_arg("--slab-pages", pages, 1, INT32_MAX) : 0;
	}
	free(copy);
	return nr;
}

/* A heap rounds its chunks up. "compare" starts many trials, and one warning is enough. */
static void warn_of_rounding(const struct buddy_dev *dev, u64 chunk)
{
	u64 unit = dev ? pool_info(dev, 0).min_block : (u64)getpagesize();
	static bool warned;

	if (chunk % unit && !warned)
		complain("warning: --chunk %s is rounded up to %s, a multiple of %s",
			 SIZE_TEXT(chunk), SIZE_TEXT(ALIGN(chunk, unit)),
			 dev ? "min_block" : "the page size");
	warned = true;
}

/* @options gives the policy, the spare chunks and the default chunk size. */
struct trial trial_start(const struct args *args, struct buddy_heap_options options,
			 const struct trace *trace)
{
	struct buddy_dev *dev = args->device ? open_device(args->device, 0) : NULL;
	struct buddy_slab_class classes[BUDDY_SLAB_CLASSES_MAX];
	struct trial trial = { .trace = trace };

	if (heap_config.chunk)
		options.chunk_size = size_arg("--chunk", heap_config.chunk, 16, SIZE_MAX / 4);
	if (heap_config.min_block)
		options.min_block = power_of_two_arg("--min-block", heap_config.min_block);
	if (options.min_block > options.chunk_size)
		die(EXIT_USAGE, "--min-block is larger than the chunk of %s; raise --chunk",
		    SIZE_TEXT(options.chunk_size));
	if (heap_config.fixed)
		options.flags |= BUDDY_HEAP_FIXED;
	if (heap_config.by_address && options.policy == BUDDY_POLICY_BUDDY)
		options.flags |= BUDDY_HEAP_BY_ADDRESS;
	if (options.policy == BUDDY_POLICY_SLAB) {
		options.classes = classes;
		options.nr_classes = parse_classes(classes);
	}

	trial.heap = buddy_heap_create(dev, &options);
	if (!trial.heap && errno == EINVAL && options.nr_classes)
		die(EXIT_USAGE, "each object must fit in its slab, and each slab in a chunk of %s",
		    SIZE_TEXT(options.chunk_size));
	if (!trial.heap && errno == EINVAL)
		die(EXIT_USAGE, "a chunk has too many blocks; lower --chunk or raise --min-block");
	if (!trial.heap && !dev)
		die(EXIT_FAILURE, NO_MEMORY " for a heap with chunks of %s",
		    SIZE_TEXT(options.chunk_size));
	if (!trial.heap)
		die(EXIT_FAILURE, "cannot get a chunk of %s: %s", SIZE_TEXT(options.chunk_size),
		    alloc_failure(dev, NULL));
	if (heap_config.chunk)
		warn_of_rounding(dev, options.chunk_size);
	buddy_dev_close(dev);
	trial.blocks = must(calloc(trace->steps.nr_blocks, sizeof(*trial.blocks)));
	return trial;
}

/* A heap that lacked memory of the process's own may have failed, or placed a block otherwise. */
void trial_stats(const struct trial *trial, struct buddy_heap_stats *stats)
{
	buddy_heap_get_stats(trial->heap, stats);
	if (stats->shortages)
		die(EXIT_FAILURE, NO_MEMORY ", with %" PRIu64 " blocks and %s of chunks",
		    stats->blocks, SIZE_TEXT(stats->held));
}

/* Returns false if there is no room. The block then stays as it was, if it was at all. */
bool trial_step(struct trial *trial, const struct step *step)
{
	size_t size = min_t(u64, step->size, SIZE_MAX);
	void *old = trial->blocks[step->old], *new;
	struct buddy_heap_stats stats;

	trial->blocks[step->old] = NULL;
	if (step->kind == STEP_FREE) {
		buddy_heap_free(trial->heap, old);
		return true;
	}
	new = old ? buddy_heap_realloc(trial->heap, old, size) :
		    buddy_heap_alloc(trial->heap, size);
	trial->blocks[step->block] = new ?: old;
	if (!new)
		trial_stats(trial, &stats);
	return new;
}

/* Free what the trace left, so that it can run again. */
void trial_clear(struct trial *trial)
{
	for (size_t i = 0; i < trial->trace->steps.nr_blocks; i++) {
		buddy_heap_free(trial->heap, trial->blocks[i]);
		trial->blocks[i] = NULL;
	}
}

void trial_end(struct trial *trial)
{
	struct buddy_heap_stats stats;

	trial_stats(trial, &stats);
	buddy_heap_destroy(trial->heap);
	free(trial->blocks);
}
