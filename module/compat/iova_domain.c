// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Access to the IOVA allocator of a DMA API domain, on Linux 5.15 to 7.2.
 *
 * No exported call returns that allocator, and dma_iova_try_alloc() on newer kernels takes no
 * address limit. So this file finds the allocator in the domain's private cookie, and uses its
 * tree and its cached search positions directly. It recognises the allocator by its anchor node
 * and its granule. If they are not there, it warns, and buffers are mapped through the DMA API.
 */

#include <linux/iommu.h>
#include <linux/iova.h>

#include "internals.h"

/* How many tree nodes a search visits before it drops the lock, which disables interrupts. */
#define WALK_SLICE	64

struct hole_query {
	unsigned long length;
	unsigned long align;
	bool (*is_reclaimable)(const struct iova *iova);	/* such ranges count as free */
	struct rb_node **hint;	/* if not NULL, receives the range above the hole */
};

/* The allocator is the cookie's first member, or on older kernels follows a word for its type. */
struct iova_domain *buddy_find_iova_domain(struct iommu_domain *domain)
{
	size_t offset;

	if (!domain || !iommu_is_dma_domain(domain) || !domain->iova_cookie)
		return NULL;
	for (offset = 0; offset <= sizeof(u64); offset += sizeof(long)) {
		struct iova_domain *iovad = (void *)domain->iova_cookie + offset;

		if (iovad->anchor.pfn_lo == ULONG_MAX && iovad->anchor.pfn_hi == ULONG_MAX &&
		    iovad->granule == BIT(__ffs(domain->pgsize_bitmap)))
			return iovad;
	}
	pr_warn_once("cannot find this kernel's IOVA allocator, so the DMA API chooses addresses\n");
	return NULL;
}

/*
 * The allocator expects all callers to have the same limit. It resumes below its last result, which
 * would use up low addresses, and after a failure it refuses that size under any limit.
 */
void buddy_reset_iova_hints(struct iova_domain *iovad)
{
	spin_lock_irq(&iovad->iova_rbtree_lock);
	iovad->cached_node = &iovad->anchor.node;
	iovad->cached32_node = &iovad->anchor.node;
	iovad->max32_alloc_size = iovad->dma_32bit_pfn;
	spin_unlock_irq(&iovad->iova_rbtree_lock);
}

/* The lowest range that starts at or after @pfn. The anchor at the top always qualifies. */
static struct rb_node *iova_at_or_above(struct iova_domain *iovad, unsigned long pfn)
{
	struct rb_node *node = iovad->rbroot.rb_node, *found = NULL;

	while (node) {
		if (rb_entry(node, struct iova, node)->pfn_lo >= pfn) {
			found = node;
			node = node->rb_left;
		} else {
			node = node->rb_right;
		}
	}
	return found;
}

/* Search downwards from the pfn @end for a hole that satisfies @query. */
static bool find_hole(struct iova_domain *iovad, const struct hole_query *query, unsigned long end)
{
	unsigned long resume_pfn = end;
	struct rb_node *above;
	unsigned int steps;

	spin_lock_irq(&iovad->iova_rbtree_lock);
	above = iova_at_or_above(iovad, resume_pfn);
	for (steps = 1; end >= query->length; steps++) {
		const struct iova *below = rb_entry_safe(rb_prev(above), struct iova, node);
		unsigned long start = round_down(end - query->length, query->align);

		if (start < iovad->start_pfn)
			break;
		if (!below || start > below->pfn_hi) {
			if (query->hint)
				*query->hint = above;
			spin_unlock_irq(&iovad->iova_rbtree_lock);
			return true;
		}
		resume_pfn = below->pfn_lo;
		if (!query->is_reclaimable || !query->is_reclaimable(below))
			end = resume_pfn;
		above = rb_prev(above);
		if (steps % WALK_SLICE)
			continue;
		spin_unlock_irq(&iovad->iova_rbtree_lock);
		cond_resched();
		spin_lock_irq(&iovad->iova_rbtree_lock);
		above = iova_at_or_above(iovad, resume_pfn);
	}
	spin_unlock_irq(&iovad->iova_rbtree_lock);
	return false;
}

/*
 * alloc_iova() with bounded latency. That call walks the tree with interrupts off, so find a hole
 * in slices first, and point its cached node there. A racing free can still move the cached node.
 */
struct iova *buddy_alloc_iova(struct iova_domain *iovad, unsigned long length, unsigned long last,
			      bool size_aligned)
{
	const struct hole_query query = {
		.length = length,
		.align = size_aligned ? roundup_pow_of_two(length) : 1,
		.hint = last < iovad->dma_32bit_pfn ? &iovad->cached32_node : &iovad->cached_node,
	};
	unsigned long end;
	bool found;

	spin_lock_irq(&iovad->iova_rbtree_lock);
	end = min(rb_entry(*query.hint, struct iova, node)->pfn_lo, last + 1);
	spin_unlock_irq(&iovad->iova_rbtree_lock);

	/* As alloc_iova() does, start at the cached node, and then retry from the limit. */
	found = find_hole(iovad, &query, end);
	if (!found && end <= last)
		found = find_hole(iovad, &query, last + 1);
	return found ? alloc_iova(iovad, length, last, size_aligned) : NULL;
}

/* Shrink an allocated range to the part from @first to @last. */
void buddy_trim_iova(struct iova_domain *iovad, struct iova *iova, unsigned long first,
		     unsigned long last)
{
	spin_lock_irq(&iovad->iova_rbtree_lock);
	iova->pfn_lo = first;
	iova->pfn_hi = last;
	spin_unlock_irq(&iovad->iova_rbtree_lock);
}

/* Whether an allocation would succeed once the ranges that @is_reclaimable accepts are freed. */
bool buddy_iova_would_fit(struct iova_domain *iovad, unsigned long length, unsigned long align,
			  unsigned long last, bool (*is_reclaimable)(const struct iova *iova))
{
	const struct hole_query query = { length, align, is_reclaimable };

	return find_hole(iovad, &query, last + 1);
}
