/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* The differences between the supported kernels. compat.mk defines the BUDDY_NO_* macros. */
#ifndef BUDDY_COMPAT_H
#define BUDDY_COMPAT_H

#include <linux/dma-map-ops.h>
#include <linux/dma-mapping.h>
#include <linux/fs.h>
#include <linux/mm.h>
#include <linux/module.h>
#include <linux/slab.h>

#ifdef BUDDY_NO_BATCH_HEADER
#include <linux/pagevec.h>
#else
#include <linux/folio_batch.h>
#endif

#ifdef BUDDY_NO_IOSYS_MAP
#define iosys_map		dma_buf_map
#define iosys_map_set_vaddr	dma_buf_map_set_vaddr
#endif

/* MAX_ORDER changed its meaning in 6.4 and its name in 6.8, unlike MAX_ORDER_NR_PAGES. */
#define BUDDY_MAX_PAGE_ORDER	ilog2(MAX_ORDER_NR_PAGES)

/* The order of a huge page. PMD_ORDER is newer, and once had another meaning. */
#define BUDDY_HUGE_ORDER	(PMD_SHIFT - PAGE_SHIFT)
#define BUDDY_HAS_HUGE_BLOCKS	(BIT(BUDDY_HUGE_ORDER) <= MAX_ORDER_NR_PAGES)

/* The third argument of alloc_contig_range(), for memory outside CMA. */
#ifdef BUDDY_NO_ACR_FLAGS
#define BUDDY_NOT_CMA		MIGRATE_MOVABLE
#else
#define BUDDY_NOT_CMA		ACR_FLAGS_NONE
#endif

/*
 * alloc_contig_range() refuses a range unless it could move every page of the aligned blocks of
 * this size that the range touches. A module cannot read a pageblock size that is variable.
 */
#if defined(BUDDY_NO_WIDE_ISOLATION) && !defined(CONFIG_HUGETLB_PAGE_SIZE_VARIABLE)
#define BUDDY_ISOLATED_PAGES	pageblock_nr_pages
#else
#define BUDDY_ISOLATED_PAGES	((unsigned long)MAX_ORDER_NR_PAGES)
#endif

/*
 * Whether alloc_contig_range() can return a huge page, as it can since 6.12. It warns if the huge
 * page is only part of an isolated block.
 */
#if defined(BUDDY_NO_GIGANTIC_FOLIO) && defined(BUDDY_NO_FROZEN_RANGE)
#define BUDDY_CONTIG_CAN_COMPOUND	false
#else
#define BUDDY_CONTIG_CAN_COMPOUND	(BIT(BUDDY_HUGE_ORDER) >= BUDDY_ISOLATED_PAGES)
#endif

#ifdef BUDDY_NO_FROZEN_RANGE
#define buddy_alloc_contig_huge(pfn, end, gfp) \
	alloc_contig_range(pfn, end, BUDDY_NOT_CMA, (gfp) | __GFP_COMP)
#else
#define buddy_alloc_contig_huge(pfn, end, gfp)					\
	(alloc_contig_frozen_range(pfn, end, BUDDY_NOT_CMA, (gfp) | __GFP_COMP) ?:	\
	 (page_ref_unfreeze(pfn_to_page(pfn), 1), 0))
#endif

/* Allocation profiling is often built in but off. Only newer kernels export the switch. */
#ifdef BUDDY_NO_FROZEN_RANGE
#define buddy_may_profile()	IS_ENABLED(CONFIG_MEM_ALLOC_PROFILING)
#else
#define buddy_may_profile()	mem_alloc_profiling_enabled()
#endif

/* lru_add_drain() is not exported, but releasing a batch calls it, even for an empty one. */
#ifdef BUDDY_NO_PAGEVEC
#define buddy_lru_add_drain()	__folio_batch_release(&(struct folio_batch){})
#else
#define buddy_lru_add_drain()	__pagevec_release(&(struct pagevec){})
#endif

#ifdef BUDDY_NO_MOVABLE_OPS
#define page_has_movable_ops(page) \
	(((unsigned long)(page)->mapping & PAGE_MAPPING_FLAGS) == PAGE_MAPPING_MOVABLE)
#endif

/* Newer kernels wrap page->flags in a struct. */
#define buddy_page_flags(page)	(*(const unsigned long *)&(page)->flags)

#ifdef BUDDY_NO_FOLIO
#define buddy_page_index(page)	(compound_head(page)->index)
#else
#define buddy_page_index(page)	(page_folio(page)->index)
#endif

/* False only if no page on the node of @pfn has failed. The count lags the flag by a moment. */
static inline bool buddy_node_may_have_hwpoison(unsigned long pfn)
{
#if defined(CONFIG_MEMORY_FAILURE) && !defined(BUDDY_NO_MF_STATS)
	return READ_ONCE(page_pgdat(pfn_to_page(pfn))->mf_stats.total);
#else
	return IS_ENABLED(CONFIG_MEMORY_FAILURE);
#endif
}

/* On x86, whether the firmware's own memory map has RAM there. Newer kernels do not tell. */
#ifdef BUDDY_NO_RAW_E820
#define buddy_firmware_has_ram(...)	true
#else
#define buddy_firmware_has_ram(...)	e820__mapped_raw_any(__VA_ARGS__, E820_TYPE_RAM)
#endif

/* MODULE_IMPORT_NS() takes a token before 6.13 and a string since. */
#define BUDDY_IMPORT_NS(ns)	MODULE_INFO(import_ns, ns)

#ifdef BUDDY_NO_NS_STRING
#define BUDDY_EXPORT_PRIVATE(symbol)	EXPORT_SYMBOL_NS_GPL(symbol, BUDDY_PRIVATE)
#else
#define BUDDY_EXPORT_PRIVATE(symbol)	EXPORT_SYMBOL_NS_GPL(symbol, "BUDDY_PRIVATE")
#endif

#ifndef BUDDY_NO_COMPAT_DEVICE_LINK
#define class_compat_create_link(class, dev)	class_compat_create_link(class, dev, NULL)
#define class_compat_remove_link(class, dev)	class_compat_remove_link(class, dev, NULL)
#endif

#ifdef BUDDY_NO_VM_FLAGS_SET
static inline void vm_flags_set(struct vm_area_struct *vma, vm_flags_t flags)
{
	vma->vm_flags |= flags;
}

static inline void vm_flags_clear(struct vm_area_struct *vma, vm_flags_t flags)
{
	vma->vm_flags &= ~flags;
}
#endif

#ifdef BUDDY_NO_DFL_WQ
#define buddy_unbound_wq	system_unbound_wq
#else
#define buddy_unbound_wq	system_dfl_wq
#endif

/* The address that mmap() would choose for a file without ->get_unmapped_area(). */
#if defined(BUDDY_NO_MM_GET_AREA)
#define buddy_default_area(...)	current->mm->get_unmapped_area(__VA_ARGS__)
#elif defined(BUDDY_NO_MM_IN_GET_AREA)
#define buddy_default_area(...)	mm_get_unmapped_area(__VA_ARGS__)
#else
#define buddy_default_area(...)	mm_get_unmapped_area(current->mm, __VA_ARGS__)
#endif

/* Tells the DMA API's debugging that several devices share memory on purpose. */
#ifdef DMA_ATTR_DEBUGGING_IGNORE_CACHELINES
#define BUDDY_DMA_ATTR_SHARED	DMA_ATTR_DEBUGGING_IGNORE_CACHELINES
#else
#define BUDDY_DMA_ATTR_SHARED	0
#endif

/* Before 6.0, dev_is_dma_coherent() on 32-bit ARM was true for every device. */
#if defined(CONFIG_ARM) && !defined(BUDDY_NO_ARM_OWN_COHERENCE)
#define dev_is_dma_coherent(dev)	((bool)(dev)->archdata.dma_coherent)
#endif

/* For a dummy device, which no firmware describes. */
static inline void buddy_set_dma_coherent(struct device *dev, bool coherent)
{
#ifndef BUDDY_NO_DEVICE_FLAGS
	dev_assign_dma_coherent(dev, coherent);
#elif defined(CONFIG_ARCH_HAS_SYNC_DMA_FOR_DEVICE)
	dev->dma_coherent = coherent;
#endif
}

/* iommu_map() gained a gfp argument when iommu_map_atomic() was removed. */
#ifdef BUDDY_NO_IOMMU_MAP_ATOMIC
#define buddy_iommu_map(...)	iommu_map(__VA_ARGS__, GFP_KERNEL)
#else
#define buddy_iommu_map(...)	iommu_map(__VA_ARGS__)
#endif

#ifdef BUDDY_NO_IDMAP
#define buddy_idmap		user_namespace
#else
#define buddy_idmap		mnt_idmap
#endif

#ifdef BUDDY_NO_COPY_SPLICE
#define copy_splice_read	generic_file_splice_read
#endif

#ifdef BUDDY_NO_INIT_TS
static inline void simple_inode_init_ts(struct inode *inode)
{
#ifdef BUDDY_NO_SET_CTIME
	inode->i_ctime = current_time(inode);
	inode->i_mtime = inode->i_ctime;
#else
	inode->i_mtime = inode_set_ctime_current(inode);
#endif
	inode->i_atime = inode->i_mtime;
}
#endif

#ifdef BUDDY_NO_DEFAULT_D_OP
#define set_default_d_op(sb, ops)	((sb)->s_d_op = (ops))
#endif

/* The parameters of ->d_revalidate(). */
#ifdef BUDDY_NO_REVALIDATE_DIR
#define BUDDY_REVALIDATE_ARGS	struct dentry *dentry, unsigned int flags
#else
#define BUDDY_REVALIDATE_ARGS	struct inode *dir, const struct qstr *qname, \
				struct dentry *dentry, unsigned int flags
#endif

#ifdef BUDDY_NO_CLEAR_PAGES
/* On x86-64, one "rep stos" for the whole range is faster than one for each page. */
static inline void clear_pages(void *address, unsigned int pages)
{
	if (IS_ENABLED(CONFIG_X86_64))
		memset64(address, 0, pages * (PAGE_SIZE / sizeof(u64)));
	else
		for (; pages; pages--, address += PAGE_SIZE)
			clear_page(address);
}
#endif

#ifdef BUDDY_NO_SHRINKER_NAME
#define register_shrinker(shrinker, ...)	register_shrinker(shrinker)
#endif

typedef unsigned long buddy_shrink_fn(struct shrinker *shrinker, struct shrink_control *sc);

/* Returns a registered shrinker for shrinker_free(), or NULL. */
static inline struct shrinker *buddy_shrinker_create(buddy_shrink_fn *count, buddy_shrink_fn *scan)
{
#ifdef BUDDY_NO_SHRINKER_ALLOC
	struct shrinker *shrinker = kmalloc(sizeof(*shrinker), GFP_KERNEL);

	if (!shrinker)
		return NULL;
	*shrinker = (struct shrinker){
		.count_objects = count, .scan_objects = scan, .seeks = DEFAULT_SEEKS,
	};
	if (register_shrinker(shrinker, "buddy")) {
		kfree(shrinker);
		return NULL;
	}
#else
	struct shrinker *shrinker = shrinker_alloc(0, "buddy");

	if (!shrinker)
		return NULL;
	shrinker->count_objects = count;
	shrinker->scan_objects = scan;
	shrinker_register(shrinker);
#endif
	return shrinker;
}

#ifdef BUDDY_NO_SHRINKER_ALLOC
static inline void shrinker_free(struct shrinker *shrinker)
{
	unregister_shrinker(shrinker);
	kfree(shrinker);
}
#endif

#ifdef BUDDY_NO_HK_TYPE
#define HK_TYPE_DOMAIN		HK_FLAG_DOMAIN
#define HK_TYPE_WQ		HK_FLAG_WQ
#endif

#ifdef BUDDY_NO_HRTIMER_SETUP
#define hrtimer_setup(timer, callback, clock, mode) do {	\
	hrtimer_init(timer, clock, mode);			\
	(timer)->function = (callback);				\
} while (0)
#endif

#endif /* BUDDY_COMPAT_H */
