// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Read-only views of the pools. No spinlock is held while text is formatted: the long files use an
 * address as their position, and look up each line anew.
 */

#include <linux/debugfs.h>
#include <linux/math64.h>
#include <linux/module.h>
#include <linux/seq_file.h>
#include <linux/sizes.h>
#include <linux/string_helpers.h>

#include "buffer/buffer.h"
#include "dma/mapping.h"
#include "interface.h"
#include "pool/prezero.h"
#include "pool/retire.h"
#include "pool/stats.h"

/* A position in "tree" is a pool's number above this bit and a pfn below it. */
#define POOL_SHIFT	40
#define AUDIT_TRIES	3

static struct dentry *directory;

/* End the line with text that user space chose, escaped. */
static void show_text(struct seq_file *m, const char *text)
{
	seq_escape_str(m, text, ESCAPE_OCTAL | ESCAPE_NAP | ESCAPE_APPEND, " \\");
	seq_putc(m, '\n');
}

static void show_orders(struct seq_file *m, const struct buddy_info *info)
{
	u64 too_small = 0;
	unsigned int order;

	seq_puts(m, "order       size  free_blocks  fragmentation\n");
	for (order = 0; order <= info->max_order; order++) {
		u32 permille = info->free ? div64_u64(1000 * too_small, info->free) : 0;
		u64 size = info->min_block << order;

		seq_printf(m, "%5u %9lluK %12llu %10u.%03u\n", order, size / SZ_1K,
			   info->free_blocks[order], permille / 1000, permille % 1000);
		too_small += info->free_blocks[order] * size;
	}
}

static void show_pool(struct seq_file *m, struct buddy_pool *pool)
{
	const struct buddy_extent *ext;
	struct buddy_info info;

	buddy_hwpoison_scan(pool);
	buddy_info_fill(pool, &info);
	seq_printf(m, "pool:         %u\n", info.pool);
	seq_printf(m, "node:         %u\n", info.node);
	buddy_for_each_extent(ext, pool)
		seq_printf(m, "extent:       0x%llx %llu\n", buddy_frame_bytes(pool, ext->base),
			   buddy_frame_bytes(pool, buddy_extent_end(pool, ext) - ext->base));
	seq_printf(m, "min_block:    %llu\n", info.min_block);
	seq_printf(m, "total:        %llu\n", info.total);
	seq_printf(m, "free:         %llu\n", info.free);
	seq_printf(m, "cached:       %llu\n", info.cached);
	seq_printf(m, "granted:      %llu\n", info.granted);
	seq_printf(m, "requested:    %llu\n", info.requested);
	seq_printf(m, "quarantined:  %llu\n", info.quarantined);
	seq_printf(m, "largest_free: %llu\n", info.largest_free);
	seq_printf(m, "allocations:  %llu\n", info.allocations);
	seq_printf(m, "failures:     %llu\n", info.failures);
	seq_printf(m, "splits:       %llu\n", info.splits);
	seq_printf(m, "merges:       %llu\n", info.merges);
	seq_printf(m, "retired:      %llu\n", info.retired);
	seq_printf(m, "huge:         %d\n", !!(info.features & BUDDY_POOL_HUGE));
	seq_printf(m, "added:        %d\n", !!(info.features & BUDDY_POOL_ADDED));
	seq_printf(m, "zeroed:       %llu\n", buddy_bytes(buddy_prezero_count(pool)));
	seq_printf(m, "longest_free: %llu\n", info.longest_free);
	show_orders(m, &info);
}

static int state_show(struct seq_file *m, void *unused)
{
	int idx = buddy_pools_read_lock();
	struct buddy_pool *pool;

	buddy_for_each_pool(pool) {
		if (pool->number)
			seq_putc(m, '\n');
		show_pool(m, pool);
	}
	buddy_pools_read_unlock(idx);
	return 0;
}
DEFINE_SHOW_ATTRIBUTE(state);

static int check_pool(struct seq_file *m, struct buddy_pool *pool)
{
	int err, tries = AUDIT_TRIES;
	struct buddy_audit audit;

	do {
		err = buddy_pool_audit(pool, &audit);
	} while (!err && audit.torn && --tries);
	if (err == -EINTR)
		return err;

	seq_printf(m, "pool %u: ", pool->number);
	if (err)
		seq_printf(m, "CORRUPT at 0x%llx: %s\n", buddy_frame_bytes(pool, audit.frame),
			   audit.fault);
	else
		seq_puts(m, audit.torn ? "ok (busy: totals not compared)\n" : "ok\n");
	return 0;
}

static int check_show(struct seq_file *m, void *unused)
{
	int err = 0, idx = buddy_pools_read_lock();
	struct buddy_pool *pool;

	buddy_for_each_pool(pool)
		err = err ?: check_pool(m, pool);
	buddy_pools_read_unlock(idx);
	return err;
}
DEFINE_SHOW_ATTRIBUTE(check);

static void show_mappings(struct seq_file *m, const struct buddy_device *device)
{
	struct buddy_mapping mapping = {};

	memcpy(mapping.device, device->device, sizeof(mapping.device));
	while (!seq_has_overflowed(m) && !buddy_dma_next_mapping(&mapping)) {
		seq_printf(m, "mapping:      0x%llx %llu at 0x%llx %s%s\n", mapping.phys_addr,
			   mapping.size, mapping.dma_addr,
			   mapping.flags & BUDDY_MAP_READ_ONLY ? "ro" : "rw",
			   mapping.flags & BUDDY_MAP_KEEP ? " kept" : "");
		cond_resched();
	}
}

static int devices_show(struct seq_file *m, void *unused)
{
	struct buddy_device device = {};

	while (!buddy_dma_next_device(&device)) {
		seq_puts(m, m->count ? "\ndevice:       " : "device:       ");
		show_text(m, device.device);
		seq_printf(m, "dma_bits:     %u\n", device.dma_bits);
		seq_printf(m, "iommu:        %d\n", !!(device.features & BUDDY_DEVICE_IOMMU));
		seq_printf(m, "coherent:     %d\n", !!(device.features & BUDDY_DEVICE_COHERENT));
		if (device.features & BUDDY_DEVICE_RESET)
			seq_puts(m, "reset:        1\n");
		show_mappings(m, &device);
	}
	return 0;
}
DEFINE_SHOW_ATTRIBUTE(devices);

static void *tree_start(struct seq_file *m, loff_t *pos)
{
	unsigned long pfn = *pos & (BIT_ULL(POOL_SHIFT) - 1);
	struct buddy_page_leaf *block = m->private;
	loff_t number = *pos >> POOL_SHIFT;
	int err;

	cond_resched();
	for (; (err = buddy_info_leaf(number, pfn, block)) == -ENOENT; pfn = 0)
		number++;
	if (err)
		return NULL;
	*pos = number << POOL_SHIFT | max(pfn, block->pfn);
	return block;
}

static void *tree_next(struct seq_file *m, void *item, loff_t *pos)
{
	const struct buddy_page_leaf *block = item;

	*pos = (*pos >> POOL_SHIFT << POOL_SHIFT) + block->end;
	return tree_start(m, pos);
}

/* Print a block, after those of its ancestors in the split tree that start at the same address. */
static int tree_show(struct seq_file *m, void *item)
{
	static const char * const states[BIT(8 - BUDDY_ORDER_BITS)] = {
		[BUDDY_FREE] = "free",
		[BUDDY_USED] = "used",
		[BUDDY_MORE] = "used (continued)",
		[BUDDY_KERNEL] = "used (kernel)",
		[BUDDY_CACHED] = "cached",
		[BUDDY_RETIRED] = "retired",
		[BUDDY_SUSPECT] = "used (kernel)",
	};
	const struct buddy_page_leaf *block = item;
	const struct buddy_leaf *leaf = &block->leaf;
	int order = buddy_fit_order(leaf->frame, BIT(leaf->root_order));

	for (; order >= (int)leaf->order; order--)
		seq_printf(m, "%*s0x%llx %lluK %s\n", 2 * (leaf->root_order - order), "",
			   buddy_bytes(block->pfn),
			   buddy_bytes(BIT_ULL(order + block->frame_order)) / SZ_1K,
			   order > leaf->order ? "split" : states[leaf->state] ?: "corrupt");
	return 0;
}

/* Position 0 is the heading, and n + 1 the first buffer from pfn n on. */
static void *buffers_start(struct seq_file *m, loff_t *pos)
{
	struct buddy_allocation_info *info = m->private;

	if (!*pos)
		return SEQ_START_TOKEN;
	cond_resched();
	if (!buddy_allocation_info(*pos - 1, info))
		return NULL;
	*pos = info->run.pfn + 1;
	return info;
}

static void *buffers_next(struct seq_file *m, void *info, loff_t *pos)
{
	++*pos;
	return buffers_start(m, pos);
}

static int buffers_show(struct seq_file *m, void *item)
{
	const struct buddy_allocation_info *info = item;

	if (item == SEQ_START_TOKEN) {
		seq_puts(m, "address size requested state uid pid name command\n");
		return 0;
	}
	seq_printf(m, "0x%llx %llu %llu %s %u %d %s ", buddy_bytes(info->run.pfn),
		   buddy_bytes(info->run.pages), info->run.requested,
		   info->run.quarantined ? "quarantined" : "live",
		   from_kuid_munged(seq_user_ns(m), info->owner.uid), info->owner.pid,
		   info->name[0] ? info->name : "-");
	show_text(m, info->owner.comm);
	return 0;
}

static void listing_stop(struct seq_file *m, void *item)
{
}

static const struct seq_operations tree_ops = {
	.start = tree_start,
	.next = tree_next,
	.stop = listing_stop,
	.show = tree_show,
};

static const struct seq_operations buffers_ops = {
	.start = buffers_start,
	.next = buffers_next,
	.stop = listing_stop,
	.show = buffers_show,
};

static int listing_open(struct inode *inode, struct file *file)
{
	return seq_open_private(file, inode->i_private,
				max(sizeof(struct buddy_page_leaf),
				    sizeof(struct buddy_allocation_info)));
}

static const struct file_operations listing_fops = {
	.owner = THIS_MODULE,
	.open = listing_open,
	.read = seq_read,
	.llseek = seq_lseek,
	.release = seq_release_private,
};

/* The module works without debugfs, so failures do not matter. */
void __init buddy_debugfs_create(void)
{
	directory = debugfs_create_dir("buddy", NULL);
	debugfs_create_file("state", 0400, directory, NULL, &state_fops);
	debugfs_create_file("check", 0400, directory, NULL, &check_fops);
	debugfs_create_file("devices", 0400, directory, NULL, &devices_fops);
	debugfs_create_file("tree", 0400, directory, (void *)&tree_ops, &listing_fops);
	debugfs_create_file("buffers", 0400, directory, (void *)&buffers_ops, &listing_fops);
}

void buddy_debugfs_remove(void)
{
	debugfs_remove(directory);
}
