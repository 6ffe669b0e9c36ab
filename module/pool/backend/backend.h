/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* The backends, and what they share. */
#ifndef BUDDY_BACKEND_H
#define BUDDY_BACKEND_H

#include <linux/ioport.h>

#include "compat/internals.h"
#include "pool/pool.h"

/* Ends the reason for a refusal if the obstacle lies beside the range. */
#define BUDDY_TOO_CLOSE	"; it is too close, as the kernel clears only whole blocks of %lluK"

int __must_check buddy_backend_reserve(struct buddy_pool *pool, struct buddy_alloc_context *ac);

extern const struct buddy_backend buddy_system_backend, buddy_cma_backend, buddy_memmap_backend;
extern const struct buddy_backend buddy_of_region_backend, buddy_pci_bar_backend;

/**
 * struct buddy_zone_scan - where the system backend looks for memory
 * @pool: the new pool
 * @ac: the request for it
 * @pages: its size
 * @align: its alignment in pages, or zero for the best that can be had
 * @limit: the lowest pfn that is too high
 * @gfp: flags that keep to @nodes and, as far as zones can, to @limit
 * @nodes: the pool's node, and any fake NUMA nodes that it may also use
 * @spare: the pages that those nodes can spare
 */
struct buddy_zone_scan {
	struct buddy_pool *pool;
	struct buddy_alloc_context *ac;
	unsigned long pages;
	unsigned long align;
	unsigned long limit;
	gfp_t gfp;
	nodemask_t nodes;
	unsigned long spare;
};

#define buddy_cannot_reserve(scan, err, why, ...)				\
	buddy_refuse((scan)->ac, err, "cannot reserve %lluK on node %d: " why,	\
		     (scan)->ac->size / SZ_1K, (scan)->pool->node, ##__VA_ARGS__)

/* zones.c */
int __must_check buddy_zone_scan_init(struct buddy_zone_scan *scan, struct buddy_pool *pool,
				      struct buddy_alloc_context *ac);
unsigned long buddy_node_spare(const struct buddy_zone_scan *scan, int node);
bool buddy_zone_can_spare(struct zone *zone, unsigned long pages);

/* pages.c */
int __must_check buddy_gather_pages(const struct buddy_zone_scan *scan, bool ideal_only);
void buddy_put_pages(unsigned long pfn, unsigned long pages, bool compound);
void buddy_use_linear_map(struct buddy_pool *pool);

/* contig.c */
int __must_check buddy_alloc_contig(const struct buddy_zone_scan *scan);

/* low.c */
int __must_check buddy_alloc_low(const struct buddy_zone_scan *scan);
void buddy_free_leftover(void);

/**
 * struct buddy_carveout - one range outside the page allocator; pool->priv starts with it
 * @range: keeps other pools off the range, for as long as it has a parent
 * @iomem: keeps other drivers off, or is NULL
 * @vaddr: the kernel's mapping of a range without struct pages, or NULL
 * @from_dma_api: the kernel's allocator for the region granted the range, and so avoids it
 */
struct buddy_carveout {
	struct resource range;
	struct resource *iomem;
	void *vaddr;
	bool from_dma_api;
};

static inline bool buddy_memory_is_encrypted(void)
{
	pgprot_t decrypted = pgprot_decrypted(PAGE_KERNEL);

	return pgprot_val(decrypted) != pgprot_val(PAGE_KERNEL);
}

/* carveout.c */
int __must_check buddy_carveout_claim(struct buddy_pool *pool, struct buddy_alloc_context *ac,
				      u64 start, u64 size, size_t priv_size);
bool buddy_carveout_find_gap(u64 *start, u64 end, u64 size, u64 align);
bool buddy_carveout_has_unborrowed_claim(u64 start, u64 end);
void buddy_carveout_use_pages(struct buddy_pool *pool, const struct buddy_alloc_context *ac);
int __must_check buddy_carveout_request(struct buddy_pool *pool, struct buddy_alloc_context *ac);
int __must_check buddy_carveout_remap(struct buddy_pool *pool, struct buddy_alloc_context *ac);
unsigned long buddy_first_busy_page(unsigned long pfn, unsigned long end, bool must_be_reserved);
void *buddy_carveout_map_page(const struct buddy_pool *pool, unsigned long pfn);
void buddy_carveout_unmap_page(const struct buddy_pool *pool, void *vaddr);
void buddy_carveout_unclaim(struct buddy_carveout *carveout);
void buddy_carveout_release(struct buddy_pool *pool);

/* of_region.c */
int __must_check buddy_region_check(struct buddy_alloc_context *ac);

/* cma.c */
int __must_check buddy_region_borrow(struct buddy_pool *pool, struct buddy_alloc_context *ac,
				     struct reserved_mem *rmem, bool no_map);
int __must_check buddy_cma_reserve_start(struct buddy_pool *pool, struct buddy_alloc_context *ac,
					 struct reserved_mem *rmem);

#endif /* BUDDY_BACKEND_H */
