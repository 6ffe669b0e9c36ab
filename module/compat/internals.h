/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * Operations for which the kernel exports no call. Each has a file in this folder, which states
 * what it assumes of the kernel, for which versions, and what happens if the assumption fails.
 */
#ifndef BUDDY_INTERNALS_H
#define BUDDY_INTERNALS_H

#include <linux/dma-direction.h>

#include "compat.h"

struct iommu_domain;
struct iova;
struct iova_domain;
struct reserved_mem;

/* cache_ops.c. 32-bit ARM has cache operations even on kernels that lack the option. */
#define BUDDY_HAS_CACHE_OPS	(IS_ENABLED(CONFIG_ARCH_HAS_SYNC_DMA_FOR_DEVICE) || \
				 IS_ENABLED(CONFIG_ARM))

int __must_check buddy_cache_ops_init(void);
void buddy_cache_ops_exit(void);
int buddy_cache_op(phys_addr_t phys, size_t size, enum dma_data_direction direction, bool for_cpu);
bool buddy_has_noncoherent_dma(void);
bool buddy_can_uncache(void);

/* cma.c. The caller sets @size and, for a region with a coherent pool, @no_map. It gets @phys. */
struct buddy_cma_range {
	u64 size;
	bool no_map;
	phys_addr_t phys;
	void *owner;
	void *cookie;
};

int __must_check buddy_cma_alloc(struct buddy_cma_range *range, struct reserved_mem *rmem,
				 u64 align);
void buddy_cma_free(const struct buddy_cma_range *range, bool leak_pages);

/* dma_direct.c */
struct iommu_domain *buddy_paging_domain(struct device *dev);
void buddy_flush_lazy_iotlb(struct device *dev);
u64 buddy_phys_to_dma(struct device *dev, phys_addr_t phys, u64 size);
bool buddy_dma_reaches(struct device *dev, u64 address, u64 size);
u64 buddy_direct_limit(struct device *dev);

/* The highest DMA address that @dev can use. */
static inline u64 buddy_dma_limit(struct device *dev)
{
	return min_not_zero(dma_get_mask(dev), dev->bus_dma_limit);
}

/* iova_domain.c. Lengths and addresses are in IOVA granules. */
struct iova_domain *buddy_find_iova_domain(struct iommu_domain *domain);
struct iova *buddy_alloc_iova(struct iova_domain *iovad, unsigned long length, unsigned long last,
			      bool size_aligned);
void buddy_trim_iova(struct iova_domain *iovad, struct iova *iova, unsigned long first,
		     unsigned long last);
void buddy_reset_iova_hints(struct iova_domain *iovad);
bool buddy_iova_would_fit(struct iova_domain *iovad, unsigned long length, unsigned long align,
			  unsigned long last, bool (*is_reclaimable)(const struct iova *iova));

/* lru.c */
void buddy_lru_init(void);
void buddy_lru_exit(void);
void buddy_lru_drain_all(void);

/* pages.c */
void buddy_free_split_block(struct page *page, unsigned int order);
bool buddy_page_seems_movable(struct page *page);
unsigned long buddy_free_block_pages(unsigned long pfn);
bool __must_check buddy_realloc_compound(struct zone *zone, unsigned long pfn, gfp_t gfp);
bool __must_check buddy_prepare_huge_fault(struct page *page);

#endif /* BUDDY_INTERNALS_H */
