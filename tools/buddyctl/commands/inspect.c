// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The commands that look at pools: info, tree and map. */

#include <pwd.h>

#include "command.h"
#include "draw/draw.h"

static struct config {
	bool json, svg;
} config;

/* Only a pool of memory that was set aside has these fields. */
static void print_kind(u64 features, bool json)
{
	const char *kind = features & BUDDY_POOL_BAR ? "bar" :
			   features & BUDDY_POOL_REGION ? "region" : "reserved";

	printf(json ? "\"kind\": \"%s\", \"pageless\": %d, \"write_combine\": %d, " :
	       "kind          %s\npageless      %d\nwrite_combine %d\n", kind,
	       !!(features & BUDDY_POOL_PAGELESS), !!(features & BUDDY_POOL_WRITECOMBINE));
}

static void print_pool(const struct buddy_info *info, bool json)
{
	const struct {
		const char *name;
		u64 value;
		enum { COUNT, BYTES, ADDRESS } kind;
	} fields[] = {
		{ "pool", info->pool, COUNT },
		{ "node", info->node, COUNT },
		{ "base", info->base, ADDRESS },
		{ "extents", info->nr_extents, COUNT },
		{ "min_block", info->min_block, BYTES },
		{ "max_block", info->min_block << info->max_order, BYTES },
		{ "total", info->total, BYTES },
		{ "free", info->free, BYTES },
		{ "cached", info->cached, BYTES },
		{ "granted", info->granted, BYTES },
		{ "quarantined", info->quarantined, BYTES },
		{ "requested", info->requested, BYTES },
		{ "largest_free", info->largest_free, BYTES },
		{ "allocations", info->allocations, COUNT },
		{ "failures", info->failures, COUNT },
		{ "splits", info->splits, COUNT },
		{ "merges", info->merges, COUNT },
		{ "retired", info->retired, BYTES },
		{ "huge", !!(info->features & BUDDY_POOL_HUGE), COUNT },
		{ "added", !!(info->features & BUDDY_POOL_ADDED), COUNT },
		{ "longest_free", info->longest_free, BYTES },
	};
	size_t nr_fields = ARRAY_SIZE(fields) - !knows_longest(info);

	fputs(!json ? "\n" : info->pool ? ",\n  {" : "\n  {", stdout);
	for (size_t i = 0; i < nr_fields; i++) {
		if (json)
			printf("\"%s\": %" PRIu64 ", ", fields[i].name, fields[i].value);
		else if (fields[i].kind == BYTES)
			printf("%-13s %s\n", fields[i].name, SIZE_TEXT(fields[i].value));
		else
			printf(fields[i].kind == COUNT ? "%-13s %" PRIu64 "\n" :
			       "%-13s 0x%" PRIx64 "\n", fields[i].name, fields[i].value);
	}
	if (info->features & SET_ASIDE_FLAGS)
		print_kind(info->features, json);
	if (info->features & BUDDY_POOL_PRIVATE)
		fputs(json ? "\"private\": 1, " : "private       1\n", stdout);
	if (info->features & BUDDY_POOL_TRANSIENT)
		fputs(json ? "\"transient\": 1, " : "transient     1\n", stdout);
	if (info->features & BUDDY_POOL_GROWN)
		fputs(json ? "\"on_demand\": 1, " : "on_demand     1\n", stdout);
	if (info->features & BUDDY_POOL_CMA)
		fputs(json ? "\"cma\": 1, " : "cma           1\n", stdout);
	if (!json) {
		printf("%-13s ", "free_blocks");
		print_free_blocks(info);
		return;
	}
	fputs("\"free_blocks\": [", stdout);
	for (u32 order = 0; order <= info->max_order; order++)
		printf("%s%" PRIu64, order ? ", " : "", (u64)info->free_blocks[order]);
	fputs("]}", stdout);
}

/* With the options that add-heap was given. */
static void print_heap(const struct buddy_dma_heap *heap)
{
	printf("%-13s %s", "heap", heap->name);
	if (heap->flags & BUDDY_ALLOC_POOL)
		printf(" --pool %u", heap->pool);
	if (heap->flags & BUDDY_ALLOC_BELOW)
		printf(" --below %#" PRIx64, (u64)heap->below);
	if (heap->align_shift)
		printf(" --align %s", SIZE_TEXT(heap_align(heap)));
	if (heap->flags & (BUDDY_ALLOC_UNCACHED | BUDDY_ALLOC_WRITECOMBINE))
		printf(" %s", caching_text(heap->flags));
	puts(heap->features & BUDDY_DMA_HEAP_ORPHAN ? " (its pool was removed)" : "");
}

static void print_heap_json(const struct buddy_dma_heap *heap)
{
	fputs("\n  {\"name\": ", stdout);
	put_json_string(heap->name);
	printf(", \"pool\": %s",
	       heap->flags & BUDDY_ALLOC_POOL ? phrase("%u", heap->pool) : "null");
	printf(", \"below\": %s",
	       heap->flags & BUDDY_ALLOC_BELOW ? phrase("%" PRIu64, (u64)heap->below) : "null");
	if (heap->align_shift)
		printf(", \"align\": %" PRIu64, heap_align(heap));
	printf(", \"uncached\": %d, \"write_combine\": %d, \"orphan\": %d}",
	       !!(heap->flags & BUDDY_ALLOC_UNCACHED), !!(heap->flags & BUDDY_ALLOC_WRITECOMBINE),
	       !!(heap->features & BUDDY_DMA_HEAP_ORPHAN));
}

static void print_growth(const struct buddy_info *info)
{
	if (config.json)
		printf("\"pool_max\": %" PRIu64 ", \"grown\": %" PRIu64 ", ", (u64)info->pool_max,
		       (u64)info->grown);
	else
		printf("pool_max      %s\ngrown         %s\n", SIZE_TEXT(info->pool_max),
		       SIZE_TEXT(info->grown));
	printf(config.json ? "\"growths\": %" PRIu64 ", \"returns\": %" PRIu64 ", " :
	       "growths       %" PRIu64 "\nreturns       %" PRIu64 "\n", (u64)info->growths,
	       (u64)info->returns);
}

static const char * const causes[] = {
	[BUDDY_REFUSED_QUOTA] = "user_quota",
	[BUDDY_REFUSED_POOL_MAX] = "pool_max",
	[BUDDY_REFUSED_MOUNT] = "mount_size",
	[BUDDY_REFUSED_NO_ROOM] = "no_room",
	[BUDDY_REFUSED_LOW_MEMORY] = "low_memory",
	[BUDDY_REFUSED_FRAGMENTED] = "fragmented",
};

static void print_account_json(const struct buddy_usage *usage)
{
	printf("\"used\": %" PRIu64 ", \"peak\": %" PRIu64 ", \"refusals\": {", (u64)usage->used,
	       (u64)usage->peak);
	for (size_t i = 0; i < ARRAY_SIZE(causes); i++)
		printf("%s\"%s\": %" PRIu64, i ? ", " : "", causes[i], (u64)usage->refusals[i]);
	putchar('}');
}

static void print_usage_json(const struct buddy_dev *dev, const struct buddy_usage *total)
{
	struct buddy_usage usage = { .which = BUDDY_USAGE_NEXT };

	print_account_json(total);
	fputs(", \"users\": [", stdout);
	for (int n = 0; !buddy_dev_usage(dev, &usage); n++) {
		printf("%s\n  {\"uid\": %u, ", n ? "," : "", usage.uid);
		print_account_json(&usage);
		putchar('}');
	}
	fputs("\n], ", stdout);
}

static void print_refusals(const struct buddy_usage *usage)
{
	const char *separator = "";

	for (size_t i = 0; i < ARRAY_SIZE(causes); i++) {
		if (!usage->refusals[i])
			continue;
		printf("%s%s:%" PRIu64, separator, causes[i], (u64)usage->refusals[i]);
		separator = " ";
	}
	puts(*separator ? "" : "none");
}

static void print_usage(const struct buddy_dev *dev, const struct buddy_usage *total)
{
	struct buddy_usage usage = { .which = BUDDY_USAGE_NEXT };

	printf("used          %s\npeak          %s\nrefusals      ", SIZE_TEXT(total->used),
	       SIZE_TEXT(total->peak));
	print_refusals(total);
	while (!buddy_dev_usage(dev, &usage)) {
		const struct passwd *user = getpwuid(usage.uid);

		fputs("user          ", stdout);
		put_escaped(stdout, user ? user->pw_name : phrase("%u", usage.uid));
		printf(": used %s, peak %s, refusals ", SIZE_TEXT(usage.used),
		       SIZE_TEXT(usage.peak));
		print_refusals(&usage);
	}
}

static void show_info(struct buddy_dev *dev)
{
	const struct buddy_info first = pool_info(dev, 0);
	struct buddy_usage total = { .which = BUDDY_USAGE_TOTAL };
	size_t nr_heaps = 0;

	if (config.json)
		printf("{\"abi_version\": %u, \"page_size\": %u, \"user_quota\": %" PRIu64 ", ",
		       first.abi_version, first.page_size, (u64)first.user_quota);
	else
		printf("abi_version   %u\npage_size     %s\nuser_quota    %s\n", first.abi_version,
		       SIZE_TEXT(first.page_size),
		       first.user_quota ? SIZE_TEXT(first.user_quota) : "none");
	if (first.pool_max || first.growths)
		print_growth(&first);
	/* An older module keeps no such figures. */
	if (!buddy_dev_usage(dev, &total))
		(config.json ? print_usage_json : print_usage)(dev, &total);
	fputs(config.json ? "\"pools\": [" : "", stdout);
	for_each_pool(info, dev)
		print_pool(&info, config.json);
	for_each_added_heap(heap, dev) {
		if (config.json)
			fputs(nr_heaps++ ? "," : "\n], \"heaps\": [", stdout);
		else if (!nr_heaps++)
			putchar('\n');
		(config.json ? print_heap_json : print_heap)(&heap);
	}
	if (config.json)
		puts("\n]}");
}

const struct command info_command = {
	.name = "info", .show = show_info,
	.summary = "show the limits, each user's usage, the pools and the added heaps",
	.options = {
		FLAG("json", config.json, "print JSON"),
	},
	.details = "longest_free is the largest exact buffer that fits, and largest_free the\n"
		   "largest power-of-two block. peak and refusals count from when the module was\n"
		   "loaded, and never fall.\n",
	.examples = "buddyctl info --json | jq .pools[0].longest_free\n",
};

static int print_leaf(const struct buddy_block *block, void *arg)
{
	const struct buddy_info *info = arg;

	draw_branch("", block->phys_addr, info->min_block << block->order,
		    info->min_block << block->root_order);
	puts(state_style(block->state)->name);
	return 0;
}

static void show_tree(struct buddy_dev *dev)
{
	for_each_pool(info, dev) {
		pool_title(&info);
		putchar('\n');
		pool_walk(dev, info.pool, print_leaf, &info);
	}
}

const struct command tree_command = {
	.name = "tree", .show = show_tree,
	.summary = "show how each pool is split",
	.examples = "buddyctl tree | less\n",
};

static void show_map(struct buddy_dev *dev)
{
	struct layout *layouts = NULL;
	size_t nr_names, nr_pools = 0;
	struct buddy_name *names = list_names(dev, &nr_names);

	for_each_pool(info, dev) {
		struct layout layout = layout_read(dev, info.pool);

		/* It has gone meanwhile. */
		if (!layout.count)
			continue;
		for (size_t i = 0; i < nr_names; i++)
			layout_label(&layout, names[i].phys_addr, names[i].name);
		if (!config.svg)
			draw_grid(&layout);
		layouts = extend(layouts, nr_pools, sizeof(layout));
		layouts[nr_pools++] = layout;
	}
	if (config.svg)
		draw_svg(layouts, nr_pools);
	while (nr_pools--)
		free(layouts[nr_pools].spans);
	free(layouts);
	free(names);
}

const struct command map_command = {
	.name = "map", .show = show_map,
	.summary = "draw what is free and what is used",
	.options = {
		FLAG("svg", config.svg, "print an SVG picture"),
	},
	.details = "The SVG picture is to scale, and labels the named buffers.\n",
	.examples = "buddyctl map --svg >pool.svg\n",
};
