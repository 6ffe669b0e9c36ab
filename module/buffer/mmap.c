// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * User mappings of a buffer. They normally map struct pages, so that get_user_pages() works, and
 * with it direct I/O and debuggers. An uncached buffer is mapped VM_PFNMAP for the opposite reason:
 * nothing may reach it through a cached mapping, or pin it after its type is restored. So is memory
 * that has no struct pages, or must not be pinned.
 *
 * The kernel installs a huge PTE only in a page fault, and only if the file's size covers the page.
 */

#include <linux/mman.h>
#include <linux/sched/mm.h>
#include <linux/sched/signal.h>
#include <linux/sizes.h>

#include "access.h"
#include "compat/internals.h"
#include "memtype.h"
#include "mmap.h"

#define INSERT_BATCH	64

/* DPDK and SPDK require external memory to have this alignment. */
#define LARGE_ALIGN	SZ_2M

static void count_mapping(const struct vm_area_struct *vma, int delta)
{
	struct buddy_buffer *buffer = vma->vm_private_data;
	const struct buddy_pool *pool = buddy_buffer_pool(buffer);

	/* VM_SHARED is set only if the mapping is, or could become, writable. */
	if (vma->vm_flags & VM_SHARED)
		buddy_buffer_count_writer(buffer, delta);
	if (unlikely(pool->caps.removable))
		pool->backend->track_mmap(pool, vma->vm_file->f_mapping, delta);
}

static void vma_open(struct vm_area_struct *vma)
{
	buddy_buffer_get(vma->vm_private_data);
	count_mapping(vma, 1);
}

static void vma_close(struct vm_area_struct *vma)
{
	count_mapping(vma, -1);
	buddy_buffer_put(vma->vm_private_data);
}

static void file_vma_open(struct vm_area_struct *vma)
{
	struct buddy_buffer *buffer = vma->vm_private_data;

	atomic_inc(&buffer->file.mmaps);
	count_mapping(vma, 1);
}

static void file_vma_close(struct vm_area_struct *vma)
{
	struct buddy_buffer *buffer = vma->vm_private_data;

	count_mapping(vma, -1);
	atomic_dec_return_release(&buffer->file.mmaps);
}

static vm_fault_t insert_pfn(const struct buddy_buffer *buffer, struct vm_area_struct *vma,
			     unsigned long address)
{
	pgoff_t index = vma->vm_pgoff + ((address - vma->vm_start) >> PAGE_SHIFT);

	return vmf_insert_pfn(vma, address, buffer->alloc.run.pfn + index);
}

/* Hold off the device's removal until the PTE is in place, so that the removal will find it. */
static vm_fault_t fault_removable(const struct buddy_buffer *buffer, const struct vm_fault *vmf)
{
	const struct buddy_pool *pool = buddy_buffer_pool(buffer);
	vm_fault_t ret;

	if (!pool->backend->lock_present(pool))
		return VM_FAULT_SIGBUS;
	ret = insert_pfn(buffer, vmf->vma, vmf->address & PAGE_MASK);
	pool->backend->unlock_present(pool);
	return ret;
}

/* Installs huge PTEs, and PTEs that mmap() left out or MADV_DONTNEED dropped. */
static vm_fault_t vma_fault(struct vm_fault *vmf)
{
	const struct buddy_buffer *buffer = vmf->vma->vm_private_data;
	struct page *page;

	/* Pairs with the store in buddy_pool_join_runs(). */
	if (vmf->pgoff >= smp_load_acquire(&buffer->alloc.run.pages))
		return VM_FAULT_SIGBUS;
	if (buddy_buffer_pool(buffer)->caps.removable)
		return fault_removable(buffer, vmf);
	if (vmf->vma->vm_flags & VM_PFNMAP)
		return insert_pfn(buffer, vmf->vma, vmf->address & PAGE_MASK);
	page = buddy_buffer_page(buffer, vmf->pgoff);
	if (PageHWPoison(page))
		return VM_FAULT_HWPOISON;
	if (PageCompound(page)) {
		/* After mremap(), the kernel could install a huge PTE and never release it. */
		if (vmf->vma->vm_flags & VM_MIXEDMAP)
			return vmf_insert_page(vmf->vma, vmf->address & PAGE_MASK, page);
		if (!buddy_prepare_huge_fault(page))
			return VM_FAULT_SIGBUS;
	}
	get_page(page);
	vmf->page = page;
	return 0;
}

static const struct vm_operations_struct buddy_vm_ops = {
	.open = vma_open,
	.close = vma_close,
	.fault = vma_fault,
};

static vm_fault_t noop_pfn_mkwrite(struct vm_fault *vmf)
{
	return 0;
}

/*
 * A long-term pin tries to migrate a page out of CMA, on some kernels until the task is killed.
 * Since Linux 6.5, one for writing fails with EFAULT instead if the VMA has ->pfn_mkwrite().
 */
static const struct vm_operations_struct cma_vm_ops = {
	.open = vma_open,
	.close = vma_close,
	.fault = vma_fault,
	.pfn_mkwrite = noop_pfn_mkwrite,
};

static const struct vm_operations_struct file_vm_ops = {
	.open = file_vma_open,
	.close = file_vma_close,
	.fault = vma_fault,
};

/* The number of pages of @vma that lie inside the buffer. */
static unsigned long backed_pages(const struct buddy_buffer *buffer, struct vm_area_struct *vma)
{
	unsigned long pages = buddy_buffer_pages(buffer);

	return min(vma_pages(vma), pages - min(vma->vm_pgoff, pages));
}

static int insert_pages(const struct buddy_buffer *buffer, struct vm_area_struct *vma)
{
	unsigned long done, total = backed_pages(buffer, vma);
	struct page *pages[INSERT_BATCH];

	for (done = 0; done < total; done += INSERT_BATCH) {
		unsigned long i, nr = min_t(unsigned long, total - done, INSERT_BATCH);
		int err;

		for (i = 0; i < nr; i++)
			pages[i] = buddy_buffer_page(buffer, vma->vm_pgoff + done + i);
		err = vm_insert_pages(vma, vma->vm_start + (done << PAGE_SHIFT), pages, &nr);
		/* vm_insert_pages() returns -EFAULT if it cannot allocate a page table. */
		if (err)
			return err == -EFAULT ? -ENOMEM : err;

		cond_resched();
		if (fatal_signal_pending(current))
			return -EINTR;
	}
	return 0;
}

/* This must not fail, as the PTEs made so far would not hold the buffer. Faults add the rest. */
static void map_pfns(const struct buddy_buffer *buffer, struct vm_area_struct *vma)
{
	const struct buddy_pool *pool = buddy_buffer_pool(buffer);
	unsigned long address, end = vma->vm_start + (backed_pages(buffer, vma) << PAGE_SHIFT);

	vm_flags_set(vma, VM_PFNMAP | VM_IO | VM_DONTEXPAND | VM_DONTDUMP);
	if (pool->caps.mmio)
		vma->vm_page_prot = pgprot_decrypted(vma->vm_page_prot);
	/* A removal cannot find this VMA until mmap() has returned, so leave its PTEs to faults. */
	if (pool->caps.removable)
		return;

	for (address = vma->vm_start; address < end; address += PAGE_SIZE) {
		if (insert_pfn(buffer, vma, address) != VM_FAULT_NOPAGE ||
		    fatal_signal_pending(current))
			break;
		cond_resched();
	}
}

static bool can_map_huge(const struct buddy_buffer *buffer, const struct vm_area_struct *vma)
{
	return buddy_buffer_pool(buffer)->caps.compound &&
	       IS_ALIGNED(vma->vm_start - (vma->vm_pgoff << PAGE_SHIFT), PMD_SIZE) &&
	       ALIGN(vma->vm_start, PMD_SIZE) + PMD_SIZE <= vma->vm_end;
}

/*
 * The ->get_unmapped_area() of all files that map buffers, with @pgoff counted from the start of
 * the buffer. A large mapping is placed so that the buffer's start would be aligned to 2 MiB, and
 * to a huge page if the mapping can hold one. A usable hint is followed.
 */
unsigned long buddy_get_unmapped_area(struct file *file, unsigned long hint, unsigned long length,
				      pgoff_t pgoff, unsigned long flags)
{
	unsigned long address = buddy_default_area(file, hint, length, pgoff, flags), padded;
	unsigned long align = max_t(unsigned long, length >= PMD_SIZE ? PMD_SIZE : 0, LARGE_ALIGN);

	if (IS_ERR_VALUE(address) || address == hint || flags & MAP_FIXED || length < LARGE_ALIGN)
		return address;
	padded = buddy_default_area(file, 0, length + align, pgoff, flags);
	if (IS_ERR_VALUE(padded))
		return address;
	return padded + ((pgoff << PAGE_SHIFT) - padded) % align;
}

/* After a failure, the inserted pages' references prevent reuse until they are unmapped. */
static int mmap_buffer(const struct buddy_part *part, struct vm_area_struct *vma,
		       const struct vm_operations_struct *ops)
{
	struct buddy_buffer *buffer = part->buffer;
	const struct buddy_pool *pool = buddy_buffer_pool(buffer);
	bool pinnable = part->pinnable || (!part->memtype && !pool->caps.no_pinning);
	int err;

	/* Older kernels check this after the call, and then forget to close the mapping. */
	if (!arch_validate_flags(vma->vm_flags))
		return -EINVAL;
	if (!buddy_pool_is_present(pool))
		return -ENODEV;

	if (part->memtype == BUDDY_ALLOC_UNCACHED)
		vma->vm_page_prot = pgprot_noncached(vma->vm_page_prot);
	else
		vma->vm_page_prot = buddy_memtype_pgprot(part->memtype ?: buffer->memtype,
							 vma->vm_page_prot);
	if (!pinnable || buffer->memtype || !pool->caps.has_pages) {
		map_pfns(buffer, vma);
	} else if (!part->memtype && can_map_huge(buffer, vma)) {
		/* Not VM_MIXEDMAP, with which the kernel would take a huge PTE to have no page. */
		vm_flags_set(vma, VM_DONTEXPAND);
	} else {
		vm_flags_set(vma, VM_MIXEDMAP | VM_DONTEXPAND);
		err = insert_pages(buffer, vma);
		if (err)
			return err;
	}

	vma->vm_private_data = buffer;
	vma->vm_ops = ops;
	ops->open(vma);
	return 0;
}

/**
 * buddy_mmap() - back a new mapping with a buffer, which it then holds
 * @buffer: the buffer
 * @vma: the mapping, with vm_pgoff counted from the start of the buffer
 *
 * Return: 0; -EINVAL if @vma is private or passes the end; -ENODEV, -ENOMEM or -EINTR.
 */
int buddy_mmap(struct buddy_buffer *buffer, struct vm_area_struct *vma)
{
	/* Test VM_MAYSHARE, because a shared mapping of a read-only file lacks VM_SHARED. */
	if (!(vma->vm_flags & VM_MAYSHARE) || backed_pages(buffer, vma) < vma_pages(vma))
		return -EINVAL;
	return mmap_buffer(&(struct buddy_part){ .buffer = buffer }, vma, &buddy_vm_ops);
}

/* Allow a private mapping only if it is read-only, and keep it so. Returns false otherwise. */
static bool forbid_cow(struct vm_area_struct *vma)
{
	if (vma->vm_flags & VM_MAYSHARE)
		return true;
	vm_flags_clear(vma, VM_MAYWRITE);
	return !(vma->vm_flags & VM_WRITE);
}

/**
 * buddy_mmap_part() - back a new mapping with a part of a buffer, which it then holds
 * @part: the part
 * @vma: the mapping, with vm_pgoff counted from the part. It may be private if it is read-only.
 *
 * Return: as buddy_mmap(), or -EOPNOTSUPP if the part's memory type cannot be had.
 */
int buddy_mmap_part(const struct buddy_part *part, struct vm_area_struct *vma)
{
	struct buddy_buffer *buffer = part->buffer;

	if (!forbid_cow(vma) || vma->vm_pgoff > part->pages ||
	    vma_pages(vma) > part->pages - vma->vm_pgoff)
		return -EINVAL;
	vma->vm_pgoff += part->first;
	/* A dirty cache line would later overwrite what is stored through this mapping. */
	if (part->memtype && !buffer->memtype) {
		if (!buddy_can_uncache() ||
		    buddy_sync_caches(&buffer->alloc.run, buddy_bytes(vma->vm_pgoff),
				      buddy_bytes(vma_pages(vma)), false))
			return -EOPNOTSUPP;
	}
	return mmap_buffer(part, vma,
			   buddy_buffer_pool(buffer)->caps.cma ? &cma_vm_ops : &buddy_vm_ops);
}

/**
 * buddy_mmap_file() - back a new mapping of a file, which holds the buffer and keeps it in place
 * @buffer: the buffer
 * @vma: the mapping. It may be private if it is read-only.
 * @growable: the buffer may grow, so @vma may pass its end
 *
 * Return: as buddy_mmap().
 */
int buddy_mmap_file(struct buddy_buffer *buffer, struct vm_area_struct *vma, bool growable)
{
	if (!forbid_cow(vma) || (!growable && backed_pages(buffer, vma) < vma_pages(vma)))
		return -EINVAL;
	return mmap_buffer(&(struct buddy_part){ .buffer = buffer }, vma, &file_vm_ops);
}
