// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The sync epoch: a counter that user space maps, and that advances when a sync hint goes stale. */

#include <linux/mm.h>

#include "compat/compat.h"
#include "epoch.h"

/* User space keeps flags in the two low bits, and uses zero for "no epoch". */
#define EPOCH_STEP	4

static atomic_t *epoch;

int __init buddy_epoch_init(void)
{
	epoch = (atomic_t *)get_zeroed_page(GFP_KERNEL);
	if (!epoch) {
		pr_err("no memory for the epoch of syncs\n");
		return -ENOMEM;
	}
	atomic_set(epoch, EPOCH_STEP);
	return 0;
}

void buddy_epoch_exit(void)
{
	free_page((unsigned long)epoch);
}

u32 buddy_epoch(void)
{
	return atomic_read(epoch);
}

void buddy_epoch_advance(void)
{
	atomic_add(EPOCH_STEP, epoch);
	/* Pairs with a program's barrier: it sees the new epoch, or we see its writes. */
	smp_mb__after_atomic();
}

static vm_fault_t epoch_fault(struct vm_fault *vmf)
{
	vmf->page = virt_to_page(epoch);
	get_page(vmf->page);
	return 0;
}

static const struct vm_operations_struct epoch_vm_ops = { .fault = epoch_fault };

/* Returns 0, or -EINVAL unless @vma is one page, shared and read-only. */
int buddy_epoch_mmap(struct vm_area_struct *vma)
{
	if (vma_pages(vma) != 1 || !(vma->vm_flags & VM_MAYSHARE) || vma->vm_flags & VM_WRITE)
		return -EINVAL;
	vm_flags_clear(vma, VM_MAYWRITE);
	vm_flags_set(vma, VM_DONTEXPAND);
	vma->vm_ops = &epoch_vm_ops;
	return 0;
}
