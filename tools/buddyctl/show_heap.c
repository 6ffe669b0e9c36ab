// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The heap command: the blocks of a heap after a trace, as a list or a tree. */

#include <string.h>

#include "draw.h"
#include "trial.h"

struct owner {
	uintptr_t address;
	const char *name;
};

struct listing {
	struct owner *owners;		/* by address */
	size_t nr_owners;
	u32 policy;
	bool tree;
	struct buddy_heap_block last;	/* not yet printed */
};

static u32 parse_policy(const char *text)
{
	const char *name;

	for (u32 policy = 0; (name = buddy_heap_policy_name(policy)); policy++)
		if (!strcasecmp(text, name))
			return policy;
	die(EXIT_USAGE, "unknown policy '%s'; 'buddyctl heap --help' lists them", text);
}

static int by_address(const void *a, const void *b)
{
	const struct owner *x = a, *y = b;

	return (x->address > y->address) - (x->address < y->address);
}

static void print_use(const struct listing *listing, const struct buddy_heap_block *block)
{
	const struct owner key = { .address = (uintptr_t)block->data };
	const struct owner *owner = bsearch(&key, listing->owners, listing->nr_owners, sizeof(key),
					    by_address);

	if (owner)
		printf("used by %s (%s)\n", owner->name, SIZE_TEXT(block->requested));
	else
		puts("free");
}

static void print_branch(const struct listing *listing, const struct buddy_heap_block *block)
{
	size_t end = block->offset + block->size;
	size_t group_end = block->group_offset + block->group_size;

	if (!block->offset)
		printf("chunk %zu: %s\n", block->chunk, SIZE_TEXT(block->chunk_size));
	if (listing->policy == BUDDY_POLICY_BUDDY && block->group_size) {
		/* Buddies pair by address, so count from the aligned one at or below the chunk. */
		size_t start = ((uintptr_t)block->data - block->offset) %
			       BIT(__fls(block->chunk_size));

		draw_branch("  ", start + block->offset, block->size, block->group_size);
		return;
	}
	if (block->group_size && block->offset == block->group_offset)
		printf("  %s at 0x%zx slab\n", SIZE_TEXT(block->group_size), block->offset);
	printf("  %s%s at 0x%zx ", !block->group_size ? "" : end == group_end ? "`-- " : "|-- ",
	       SIZE_TEXT(block->size), block->offset);
}

static void print_last(const struct listing *listing)
{
	const struct buddy_heap_block *block = &listing->last;

	if (!block->size)
		return;
	if (listing->tree)
		print_branch(listing, block);
	else
		printf("%5zu %10zu %10zu  ", block->chunk, block->offset, block->size);
	print_use(listing, block);
}

/* A run of free objects in a slab becomes one line. */
static int add_block(const struct buddy_heap_block *block, void *arg)
{
	struct listing *listing = arg;

	if (listing->policy == BUDDY_POLICY_SLAB && block->group_size && !block->requested &&
	    block->offset != block->group_offset && !listing->last.requested) {
		listing->last.size += block->size;
	} else {
		print_last(listing);
		listing->last = *block;
	}
	return 0;
}

static void print_heap(const struct trial *trial, u32 policy, bool tree)
{
	struct listing listing = { .policy = policy, .tree = tree };
	struct buddy_heap_stats stats;

	buddy_heap_get_stats(trial->heap, &stats);
	listing.owners = must(calloc(stats.blocks ?: 1, sizeof(*listing.owners)));
	for (size_t i = 0; i < trial->trace->count; i++)
		if (trial->blocks[i])
			listing.owners[listing.nr_owners++] = (struct owner){
				(uintptr_t)trial->blocks[i], trial->trace->steps[i].name
			};
	qsort(listing.owners, listing.nr_owners, sizeof(*listing.owners), by_address);

	if (!tree && stats.chunks)
		printf("%5s %10s %10s  %s\n", "chunk", "offset", "size", "state");
	if (buddy_heap_walk(trial->heap, add_block, &listing))
		die(EXIT_FAILURE, "cannot list the blocks: %m");
	print_last(&listing);
	printf("held %" PRIu64 ", granted %" PRIu64 ", requested %" PRIu64, stats.held,
	       stats.granted, stats.requested);
	printf(", available %" PRIu64 ", metadata %" PRIu64 "\n", stats.available, stats.metadata);
	free(listing.owners);
}

int cmd_heap(const struct args *args)
{
	const struct buddy_heap_options options = {
		.policy = parse_policy(args->option[OPT_POLICY] ?: "buddy"),
		.chunk_size = TRACE_CHUNK_SIZE,
	};
	struct trace trace = {};
	struct trial trial;
	size_t done = 0;

	if (args->option[OPT_BY_ADDRESS] && options.policy != BUDDY_POLICY_BUDDY)
		die(EXIT_USAGE, "--by-address needs --policy buddy");
	if ((args->option[OPT_SLAB_SIZES] || args->option[OPT_SLAB_PAGES]) &&
	    options.policy != BUDDY_POLICY_SLAB)
		die(EXIT_USAGE, "--slab-sizes and --slab-pages need --policy slab");
	load_trace(&trace, args->operand[0]);
	trial = trial_start(args, options, &trace);
	while (done < trace.count && !trial_run(&trial, done, done + 1))
		done++;
	print_heap(&trial, options.policy, args->option[OPT_TREE]);
	if (done < trace.count)
		complain("%s:%u: no room for %s; the heap is shown as it was before this line",
			 input_name(args->operand[0]), trace.steps[done].line,
			 SIZE_TEXT(trace.steps[done].size));
	trial_end(&trial);
	trace_free(&trace);
	return done < trace.count ? EXIT_FAILURE : 0;
}
