// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The tree of all allocations, which debugfs lists. */

#include <linux/slab.h>

#include "allocation.h"
#include "charge.h"
#include "pool/prezero.h"
#include "pool/trace.h"

/* Guards the tree, and the name and payer of each allocation in it. */
static DEFINE_SPINLOCK(allocations_lock);
static struct rb_root allocations;

#define to_allocation(rb)	rb_entry(rb, struct buddy_allocation, node)

/* One that has left quarantine stays in the tree briefly. A new one at its address sorts first. */
static bool allocation_less(struct rb_node *a, const struct rb_node *b)
{
	return to_allocation(a)->run.pfn <= to_allocation(b)->run.pfn;
}

/* Add an allocation to the tree: a new one, or one that was hidden. */
void buddy_allocation_publish(struct buddy_allocation *alloc)
{
	spin_lock(&allocations_lock);
	rb_add(&alloc->node, &allocations, allocation_less);
	spin_unlock(&allocations_lock);
}

/*
 * Take an allocation out of the tree, so that debugfs cannot reveal its address while it moves.
 * Returns false if the address is exposed already.
 */
bool buddy_allocation_try_hide(struct buddy_allocation *alloc)
{
	bool movable;

	spin_lock(&allocations_lock);
	movable = !alloc->address_exposed;
	if (movable)
		rb_erase(&alloc->node, &allocations);
	spin_unlock(&allocations_lock);
	return movable;
}

/* @alloc is from kzalloc() and has its run. It takes over @charge, unless that has no bytes. */
void buddy_allocation_init(struct buddy_allocation *alloc, const struct buddy_charge *charge)
{
	trace_buddy_alloc(alloc->run.pfn, alloc->run.pages, false);
	alloc->owner.uid = charge->uid;
	alloc->owner.pid = task_tgid_nr(current);
	memcpy(alloc->owner.comm, current->comm, TASK_COMM_LEN - 1);
	alloc->budget = charge->budget;
	alloc->charged = charge->bytes > 0;
	buddy_allocation_publish(alloc);
}

/* Uncharge and kfree() an allocation whose run is back in its pool. */
void buddy_allocation_destroy(struct buddy_allocation *alloc)
{
	const struct buddy_charge charge = buddy_allocation_charge(alloc);

	spin_lock(&allocations_lock);
	rb_erase(&alloc->node, &allocations);
	spin_unlock(&allocations_lock);
	if (alloc->charged)
		buddy_uncharge_freed(&charge);
	kfree(alloc);
	if (buddy_params.prezero)
		buddy_prezero_wake();
}

/* Record that @charge, which the caller has made, now pays for @alloc. */
void buddy_allocation_set_payer(struct buddy_allocation *alloc, const struct buddy_charge *charge)
{
	spin_lock(&allocations_lock);
	alloc->owner.uid = charge->uid;
	alloc->budget = charge->budget;
	spin_unlock(&allocations_lock);
}

/* @name is not copied, and must stay valid until it is replaced. */
void buddy_allocation_set_name(struct buddy_allocation *alloc, const char *name)
{
	spin_lock(&allocations_lock);
	WRITE_ONCE(alloc->name, name);
	spin_unlock(&allocations_lock);
}

/* @handle is zero for a file that holds the buffer without one. */
void buddy_allocation_show_fdinfo(const struct buddy_allocation *alloc, u64 handle,
				  struct seq_file *m)
{
	spin_lock(&allocations_lock);
	seq_printf(m, "buddy-buffer:\t0x%llx %llu %llu %s\n", buddy_bytes(alloc->run.pfn),
		   buddy_bytes(alloc->run.pages), handle, alloc->name ?: "-");
	spin_unlock(&allocations_lock);
}

static int at_or_after(const void *pfn, const struct rb_node *node)
{
	return to_allocation(node)->run.pfn < *(const unsigned long *)pfn;
}

/* Describe the first allocation at or after @pfn, if there is one. This exposes its address. */
bool buddy_allocation_info(unsigned long pfn, struct buddy_allocation_info *info)
{
	struct rb_node *node;

	spin_lock(&allocations_lock);
	node = rb_find_first(&pfn, &allocations, at_or_after);
	if (node) {
		struct buddy_allocation *alloc = to_allocation(node);

		WRITE_ONCE(alloc->address_exposed, true);
		/* The sizes and the quarantine flag may be changing, and either value will do. */
		info->run = data_race(alloc->run);
		info->owner = alloc->owner;
		strscpy(info->name, alloc->name ?: "", sizeof(info->name));
	}
	spin_unlock(&allocations_lock);
	return node;
}
