// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The commands add-heap and rm-heap, for the dma-buf heaps in /dev/dma_heap. */

#include <sys/ioctl.h>
#include <sys/stat.h>

#include "plan.h"

#define FOLDER	"/dev/dma_heap/"

static struct config {
	const char *align, *below, *pool;
	bool uncached, write_combine;
} config;

/* The module judges too, but a file is checked before any of it reaches the module. */
static struct buddy_dma_heap named_heap(const char *name)
{
	struct buddy_dma_heap heap = {};
	size_t length = 0;

	while (name[length] && (u8)name[length] < 0x80 &&
	       (is_word_char(name[length]) || strchr(".,+@-", name[length])))
		length++;
	if (!length || length > BUDDY_NAME_MAX || name[length] || *name == '-' || *name == '.')
		die(EXIT_USAGE, "'%s' cannot name a heap: %s", name,
		    "use 1 to 63 of A-Z a-z 0-9 _ . , + @ - and do not start with - or .");
	memcpy(heap.name, name, length);
	return heap;
}

static struct buddy_dma_heap read_request(const struct args *args, const struct pool_line *last)
{
	struct buddy_dma_heap heap = named_heap(args->operand[0]);
	u64 align = config.align ? power_of_two_arg("--align", config.align) : 0;

	if (!strcmp(heap.name, "buddy"))
		die(EXIT_USAGE, FOLDER "buddy is the module's own heap; choose another name");
	heap.flags = caching_arg(config.uncached, config.write_combine);
	/* Every buffer is aligned to a page anyway. */
	if (align > SMALLEST_PAGE)
		heap.align_shift = __builtin_ctzll(align);
	if (config.pool) {
		heap.flags |= BUDDY_ALLOC_POOL;
		heap.pool = last ? last->req.pool : number_arg("--pool", config.pool, 0, INT_MAX);
	}
	if (config.below) {
		heap.flags |= BUDDY_ALLOC_BELOW;
		heap.below = size_arg("--below", config.below, SMALLEST_PAGE, UINT64_MAX);
	}
	return heap;
}

struct option_text {
	char text[40];
};

static struct option_text pool_text(const struct buddy_dma_heap *heap)
{
	struct option_text out = { "no --pool" };

	if (heap->features & BUDDY_DMA_HEAP_ORPHAN)
		strcpy(out.text, "a pool that was removed");
	else if (heap->flags & BUDDY_ALLOC_POOL && heap->pool == NO_POOL)
		strcpy(out.text, "--pool last");
	else if (heap->flags & BUDDY_ALLOC_POOL)
		snprintf(out.text, sizeof(out.text), "--pool %u", heap->pool);
	return out;
}

static struct option_text below_text(const struct buddy_dma_heap *heap)
{
	struct option_text out = { "no --below" };

	if (heap->flags & BUDDY_ALLOC_BELOW)
		snprintf(out.text, sizeof(out.text), "--below %#" PRIx64, (u64)heap->below);
	return out;
}

/* How the heap @has differs from @wants, or NULL. */
static const char *difference(const struct buddy_dma_heap *has, const struct buddy_dma_heap *wants)
{
	if (strcmp(pool_text(has).text, pool_text(wants).text))
		return phrase("has %s, where this line has %s", pool_text(has).text,
			      pool_text(wants).text);
	if (has->below != wants->below)
		return phrase("has %s, where this line has %s", below_text(has).text,
			      below_text(wants).text);
	if (has->align_shift != wants->align_shift)
		return phrase("aligns to %s, not to %s", SIZE_TEXT(heap_align(has)),
			      SIZE_TEXT(heap_align(wants)));
	if (has->flags != wants->flags)
		return phrase("is %s, not %s", caching_text(has->flags),
			      caching_text(wants->flags));
	return NULL;
}

/* A later line may repeat a heap. */
static void check_line(struct setup *setup, struct buddy_dma_heap heap,
		       const struct pool_line *pool)
{
	char subject[sizeof(FOLDER) + BUDDY_NAME_MAX];
	const struct wish *first;
	const char *fault;

	if (pool && heap.below && pool->req.at >= heap.below)
		die(EXIT_USAGE, "the pool of line %zu has no memory below %#" PRIx64, pool->line,
		    (u64)heap.below);
	/* The name of a buffer has no slash, and the subject of a device only one. */
	snprintf(subject, sizeof(subject), FOLDER "%s", heap.name);
	first = earlier_wish(setup, subject, (struct wish){ .heap = heap, .in_pool = pool });
	if (!first)
		return;
	fault = difference(&first->heap, &heap);
	if (!fault && first->in_pool != pool)
		fault = "has another pool";
	if (fault)
		die(EXIT_USAGE, "line %zu has added the heap '%s', which %s", first->line,
		    heap.name, fault);
}

static const char *name_holder(const char *name)
{
	struct stat node;

	if (!lstat(phrase(FOLDER "%s", name), &node) && S_ISLNK(node.st_mode))
		return "a link has that name; remove the udev rule that makes it, and the link";
	if (*first_line("/sys/class/dma_heap/%s/dev", name))
		return "the kernel has a heap of that name";
	return "another file in " FOLDER " has that name";
}

static const char *refusal(const struct buddy_dev *dev, const struct buddy_dma_heap *heap)
{
	switch (errno) {
	case EPERM:
		return "only an administrator may change the heaps; use sudo";
	case ENOTTY:
		return "the loaded module is too old; reload it";
	case EEXIST:
		return "it exists already; 'buddyctl rm-heap' removes it";
	case EBUSY:
		return name_holder(heap->name);
	case ENOSPC:
		return "32 heaps have been added, or the kernel has no device number left";
	case ENOENT:
		return "no added heap has that name; 'buddyctl info' lists them";
	case EINVAL:
		return "--align is too large, or the loaded module is too old for it";
	case ENOMEM:
		return strerror(errno);
	default:
		return alloc_failure(dev, &(struct buddy_buf_options){
			.flags = heap->flags & BUDDY_ALLOC_POOL ? BUDDY_BUF_POOL : 0,
			.pool = heap->pool,
		});
	}
}

/* Whether @heap exists already. One of its name that differs ends the program. */
static bool is_there(const struct buddy_dev *dev, const struct buddy_dma_heap *heap)
{
	for_each_added_heap(old, dev) {
		const char *fault = difference(&old, heap);

		if (strcmp(old.name, heap->name))
			continue;
		if (fault)
			die(EXIT_FAILURE, "cannot add the heap '%s': it exists and %s; %s",
			    heap->name, fault, "'buddyctl rm-heap' removes it");
		return true;
	}
	return false;
}

static int cmd_add_heap(const struct args *args)
{
	const struct pool_line *last = last_pool(args, config.pool);
	const struct buddy_dma_heap heap = read_request(args, last);
	struct buddy_dev *dev;

	if (is_checking(args)) {
		check_line(args->setup, heap, last);
		return 0;
	}
	if (lacks_pool(last, heap.name))
		return EXIT_FAILURE;
	dev = open_device(args->device, 0);
	/* A file may be run again. */
	if (!(args->setup && is_there(dev, &heap)) &&
	    ioctl(buddy_dev_fd(dev), BUDDY_IOC_ADD_HEAP, &heap))
		die(EXIT_FAILURE, "cannot add the heap '%s': %s", heap.name, refusal(dev, &heap));
	buddy_dev_close(dev);
	return 0;
}

const struct command add_heap_command = {
	.name = "add-heap", .operands = "NAME", .run = cmd_add_heap,
	.summary = "make the dma-buf heap /dev/dma_heap/NAME",
	.options = {
		VALUE("align", "SIZE", config.align, "align its buffers to this power of two"),
		VALUE("below", "ADDRESS", config.below, "its buffers end at or below this address"),
		VALUE("pool", "NUMBER", config.pool, "take its buffers from this pool only",
		      .offer = offer_pools),
		FLAG("uncached", config.uncached, "map its buffers past the CPU's caches"),
		FLAG("write-combine", config.write_combine, "the same, but combine writes"),
	},
	.details = "Only an administrator may add a heap. It lasts until it is removed or the\n"
		   "module is unloaded, and 'buddyctl info' lists it. A name is 1 to 63 of\n"
		   "A-Z a-z 0-9 _ . , + @ - and does not start with - or a dot.\n",
	.examples = "sudo buddyctl add-heap linux,cma --pool 1 --align 1M\n"
		    "sudo buddyctl add-heap system-uncached-dma32 --uncached --below 4G\n",
};

static int cmd_rm_heap(const struct args *args)
{
	const struct buddy_dma_heap heap = named_heap(args->operand[0]);
	struct buddy_dev *dev;

	if (!strcmp(heap.name, "buddy"))
		die(EXIT_FAILURE, FOLDER "buddy stays until the module is unloaded");
	dev = open_device(args->device, 0);
	if (ioctl(buddy_dev_fd(dev), BUDDY_IOC_REMOVE_HEAP, &heap))
		die(EXIT_FAILURE, "cannot remove the heap '%s': %s", heap.name,
		    refusal(dev, &heap));
	buddy_dev_close(dev);
	return 0;
}

const struct command rm_heap_command = {
	.name = "rm-heap", .operands = "NAME", .run = cmd_rm_heap, .offer = offer_heaps,
	.summary = "remove a heap that add-heap has made",
	.details = "Its buffers stay valid. A program that has it open gets no more from it.\n",
	.examples = "sudo buddyctl rm-heap linux,cma\n",
};
