// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The doctor's report, and its findings on the pools. It changes nothing. */

#include <stdarg.h>
#include <unistd.h>

#include "doctor.h"

static unsigned int problems;

void report(enum finding kind, const char *format, ...)
{
	static const char * const labels[] = {
		[FINE] = "ok:", [NOTE] = "note:", [PROBLEM] = "problem:", [CURE] = "   cure:",
	};
	char line[2 * PATH_MAX];
	va_list args;

	va_start(args, format);
	vsnprintf(line, sizeof(line), format, args);
	va_end(args);
	printf("%-9s", labels[kind]);
	put_escaped(stdout, line);
	putchar('\n');
	problems += kind == PROBLEM;
}

/* NULL if the kernel is not locked down. */
const char *lockdown_mode(void)
{
	const char *modes = first_line("/sys/kernel/security/lockdown");

	if (strstr(modes, "[integrity]"))
		return "integrity";
	return strstr(modes, "[confidentiality]") ? "confidentiality" : NULL;
}

static u64 longest_extent(const struct layout *layout)
{
	u64 longest = 0;

	for (size_t first = 0, end; first < layout->count; first = end) {
		u64 start = layout->spans[first].start;

		end = layout_extent_end(layout, first);
		longest = max(longest, span_end(&layout->spans[end - 1]) - start);
	}
	return longest;
}

/* Whether a contiguous pool can serve the requests that are meant for @pool. */
static bool has_contiguous_substitute(const struct buddy_dev *dev, const struct buddy_info *pool)
{
	for_each_pool(info, dev)
		if (info.nr_extents == 1 && info.total >= pool->total && info.node == pool->node &&
		    !(info.features & (BUDDY_POOL_BY_NAME | BUDDY_POOL_GROWN)))
			return true;
	return false;
}

static void examine_pool(const struct buddy_dev *dev, u32 pool)
{
	struct layout layout = layout_read(dev, pool);
	const struct buddy_info *info = &layout.info;

	if (!layout.count)
		return;
	if (info->nr_extents > 1 && has_contiguous_substitute(dev, info)) {
		report(NOTE, "pool %u is in %u pieces, but its node has a whole one as large",
		       pool, info->nr_extents);
	} else if (info->nr_extents > 1) {
		report(PROBLEM, "pool %u is in %u pieces, so no buffer can be larger than %s; %s",
		       pool, info->nr_extents, SIZE_TEXT(longest_extent(&layout)),
		       "add one that is whole, or load the module early in the next boot");
		report(CURE, "sudo buddyctl add-pool %s --contiguous --node %u",
		       SIZE_TEXT(info->total), info->node);
		report(CURE, "echo %s | sudo tee -a /etc/initramfs-tools/modules && %s",
		       module_name(), "sudo update-initramfs -u");
	} else {
		report(FINE, "pool %u is %s in one piece, with %s free%s", pool,
		       SIZE_TEXT(info->total), SIZE_TEXT(info->free + info->cached),
		       info->features & BUDDY_POOL_GROWN ? "; it was made on demand" : "");
	}
	if (info->features & (BUDDY_POOL_PAGELESS | BUDDY_POOL_PRIVATE))
		report(NOTE, "pool %u serves only requests that name it, as with --pool %u", pool,
		       pool);
	if (info->features & BUDDY_POOL_CMA)
		report(NOTE, "pool %u is in the CMA area, so %s cannot use it", pool,
		       info->features & BUDDY_POOL_TRANSIENT ? "io_uring, RDMA and VFIO" :
		       "direct I/O, io_uring, RDMA and VFIO");
	if (info->retired)
		report(NOTE, "pool %u has retired %s of bad memory, which no buffer can span", pool,
		       SIZE_TEXT(info->retired));
	if (info->features & BUDDY_POOL_HUGE && access("/sys/kernel/mm/transparent_hugepage", F_OK))
		report(NOTE, "pool %u is huge, but this kernel maps it with small entries", pool);
	free(layout.spans);
}

/* One pool may well be full, such as that for a firmware's window. */
static void examine_pools(const struct buddy_dev *dev)
{
	const struct buddy_info first = pool_info(dev, 0);
	bool room = first.grown + first.min_block <= first.pool_max;

	for_each_pool(info, dev) {
		examine_pool(dev, info.pool);
		room |= !(info.features & BUDDY_POOL_BY_NAME) && (info.free || info.cached);
	}
	if (first.pool_max || first.growths)
		report(FINE, "pools made on demand hold %s, and pool_max is %s; %" PRIu64
		       " made and %" PRIu64 " given back so far", SIZE_TEXT(first.grown),
		       SIZE_TEXT(first.pool_max), (u64)first.growths, (u64)first.returns);
	if (room)
		return;
	report(PROBLEM, "pool 0 is full, and no other has room; see who holds it, or add one");
	report(CURE, "sudo buddyctl holders");
	if (first.pool_max)
		report(CURE, "sudo buddyctl set pool_max=%s",
		       SIZE_TEXT(2 * max(first.pool_max, first.grown)));
	report(CURE, "sudo buddyctl add-pool %s", SIZE_TEXT(first.total));
}

static void examine_heaps(const struct buddy_dev *dev)
{
	for_each_added_heap(heap, dev) {
		if (!(heap.features & BUDDY_DMA_HEAP_ORPHAN))
			continue;
		report(PROBLEM, "the heap %s serves nothing, because its pool was removed",
		       heap.name);
		report(CURE, "sudo buddyctl rm-heap %s    # then add it again", heap.name);
	}
}

static int cmd_doctor(const struct args *args)
{
	const char *name = args->operand[0];
	const struct device device = name ? find_device(name) : (struct device){};
	struct buddy_dev *dev;

	dev = examine_module(args->device ?: BUDDY_DEV_PATH);
	if (dev) {
		examine_pools(dev);
		examine_heaps(dev);
	}
	if (name) {
		examine_device(&device, dev);
	} else {
		examine_regions(dev);
		examine_iommu();
	}
	buddy_dev_close(dev);
	return problems ? EXIT_FAILURE : 0;
}

const struct command doctor_command = {
	.name = "doctor", .operands = "[DEVICE]", .run = cmd_doctor, .offer = offer_devices,
	.summary = "find what keeps buffers from working",
	.details = "Each problem comes with the command that cures it, and makes the exit status\n"
		   "1. The doctor itself changes nothing. With a DEVICE, it also checks that\n"
		   "device's driver, IOMMU, attachment and permissions, and which pools it can\n"
		   "reach. Without one, it lists the reserved regions that could be pools.\n",
	.examples = "buddyctl doctor 0000:03:00.0\n",
};
