// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * The DMA API aligns an IOVA only to the size, takes no limit but the device's, and reuses a freed
 * IOVA at once. A private IOMMU domain would cut off the other devices in the group, and their
 * interrupts. So this file allocates IOVAs in the DMA API's own domain, and maps them itself.
 *
 * A range is retired if its device may still be using it. It stays allocated but unmapped, so that
 * a late transfer faults instead of reaching another buffer.
 */

#include <linux/hashtable.h>
#include <linux/iommu.h>
#include <linux/iova.h>
#include <linux/sizes.h>
#include <linux/slab.h>

#include "compat/internals.h"
#include "iova.h"

/* A retired range is never reused before this time has passed. */
#define GRACE_PERIOD		(2 * HZ)

/* Retired ranges pin page tables, so their total is bounded. Each counts as at least one table. */
#define RETIRED_MAX	(64ULL * SZ_1G)
#define MIN_COST	SZ_2M

/* IOVAs below this are kept for devices with few address bits, as long as higher ones are free. */
#define LOW_IOVA_LIMIT		SZ_1G

struct buddy_iova {
	struct list_head link;		/* in the list of retired ranges */
	struct hlist_node hash;
	unsigned long retired_at;
	const struct device *dev;	/* it stays bound, and so in @domain, while this exists */
	struct iommu_domain *domain;
	struct iova_domain *iovad;
	struct iova *iova;
	dma_addr_t address;
	size_t size;
};

static LIST_HEAD(retired);	/* the oldest first */
static DEFINE_HASHTABLE(retired_by_iova, 10);
static u64 retired_cost;

bool buddy_iova_supported(struct device *dev)
{
	return buddy_find_iova_domain(iommu_get_domain_for_dev(dev));
}

static bool is_retired(const struct iova *iova)
{
	const struct buddy_iova *range;

	hash_for_each_possible(retired_by_iova, range, hash, (unsigned long)iova)
		if (range->iova == iova)
			return true;
	return false;
}

/*
 * Allocate an IOVA that equals @phys modulo @modulus, and ends by @last. This over-allocates and
 * then trims: with @aligned a size-aligned range, and otherwise one with @modulus to spare.
 */
static bool alloc_congruent(struct buddy_iova *range, phys_addr_t phys, u64 modulus, u64 last,
			    bool aligned)
{
	struct iova_domain *iovad = range->iovad;
	unsigned long shift = iova_shift(iovad);
	u64 length = aligned ? max(modulus, (phys & (modulus - 1)) + range->size) :
			       modulus - iovad->granule + range->size;

	range->iova = NULL;
	if (length <= last)
		range->iova = buddy_alloc_iova(iovad, length >> shift,
					       (last - (iovad->granule - 1)) >> shift, aligned);
	if (!range->iova) {
		buddy_reset_iova_hints(iovad);
		return false;
	}
	range->address = iova_dma_addr(iovad, range->iova);
	range->address += (phys - range->address) & (modulus - 1);

	buddy_trim_iova(iovad, range->iova, range->address >> shift,
			(range->address + range->size - 1) >> shift);
	return true;
}

static u64 min_alignment(const struct buddy_buffer *buffer)
{
	return max_t(u64, buddy_buffer_align(buffer),
		     buffer->flags & BUDDY_ALLOC_EXACT ? PAGE_SIZE : buddy_buffer_size(buffer));
}

/*
 * If possible, the IOVA shares its low bits with the physical address, up to the buffer's size.
 * Huge IOMMU pages need that, and so do aligned blocks inside the buffer.
 */
static bool alloc_address(struct buddy_iova *range, const struct buddy_buffer *buffer, u64 last)
{
	u64 best = max_t(u64, buddy_buffer_align(buffer), rounddown_pow_of_two(range->size));
	phys_addr_t phys = buddy_buffer_phys(buffer);

	/* Like the DMA API, prefer 32 bits: some hardware has fewer than its driver claims. */
	if (last > U32_MAX && alloc_congruent(range, phys, best, U32_MAX, true)) {
		if (range->address >= LOW_IOVA_LIMIT)
			return true;
		__free_iova(range->iovad, range->iova);
	}
	return alloc_congruent(range, phys, best, last, true) ||
	       alloc_congruent(range, phys, best, last, false) ||
	       alloc_congruent(range, phys, min_alignment(buffer), last, false);
}

static u64 retired_cost_of(const struct buddy_iova *range)
{
	return max_t(u64, range->size, MIN_COST);
}

static bool is_in_grace(const struct buddy_iova *range)
{
	return time_in_range_open(jiffies, range->retired_at, range->retired_at + GRACE_PERIOD);
}

static void free_range(struct buddy_iova *range)
{
	if (!list_empty(&range->link))
		retired_cost -= retired_cost_of(range);
	list_del(&range->link);
	hash_del(&range->hash);
	__free_iova(range->iovad, range->iova);
	kfree(range);
	cond_resched();
}

/* Whether @range would fit if all retired ranges were freed. */
static bool could_fit(const struct buddy_iova *range, u64 align, u64 last)
{
	unsigned long shift = iova_shift(range->iovad);

	return buddy_iova_would_fit(range->iovad, range->size >> shift,
				    min_t(u64, align >> shift, ULONG_MAX / 2 + 1), last >> shift,
				    is_retired);
}

/* Free up to @most of the oldest retired ranges below @last. Returns 0, -EAGAIN or -ENOSPC. */
static int reclaim_retired(const struct iommu_domain *domain, u64 last, unsigned long most)
{
	struct buddy_iova *range, *next;
	int err = -ENOSPC;

	list_for_each_entry_safe(range, next, &retired, link) {
		if (range->domain != domain || range->address > last)
			continue;
		if (is_in_grace(range))
			return err ? -EAGAIN : 0;
		dev_notice_ratelimited(range->dev, "out of DMA addresses: a dead driver's %pad is reused\n",
				       &range->address);
		free_range(range);
		err = 0;
		if (!--most)
			break;
	}
	return err;
}

static u64 last_address(struct device *dev, const struct iommu_domain *domain,
			const struct buddy_buffer *buffer)
{
	u64 last = min_t(u64, buddy_dma_limit(dev), ULONG_MAX);

	if (domain->geometry.force_aperture)
		last = min_t(u64, last, domain->geometry.aperture_end);
	return buffer->below == BUDDY_NO_LIMIT ? last : min(last, buffer->below - 1);
}

/**
 * buddy_iova_map() - map all of a buffer, as its alignment and limit ask
 * @dev: a device for which buddy_iova_supported() is true.
 *	Call buddy_iova_free_retired() before it is unbound.
 * @buffer: the buffer; no cache is cleaned
 * @direction: DMA_TO_DEVICE or DMA_BIDIRECTIONAL
 * @address: the result
 *
 * Return: the range; -ENOMEM; -ENOSPC; or -EAGAIN if a retired range may soon make room.
 */
struct buddy_iova *buddy_iova_map(struct device *dev, const struct buddy_buffer *buffer,
				  enum dma_data_direction direction, dma_addr_t *address)
{
	bool snoops = dev_is_dma_coherent(dev) && !buddy_buffer_pool(buffer)->caps.write_combine;
	int prot = IOMMU_READ | (direction == DMA_TO_DEVICE ? 0 : IOMMU_WRITE) |
		   (snoops ? IOMMU_CACHE : 0);
	struct iommu_domain *domain = iommu_get_domain_for_dev(dev);
	struct buddy_iova *range = kzalloc(sizeof(*range), GFP_KERNEL);
	u64 last = last_address(dev, domain, buffer);
	unsigned long batch;
	int err;

	if (!range)
		return ERR_PTR(-ENOMEM);
	INIT_LIST_HEAD(&range->link);
	range->dev = dev;
	range->domain = domain;
	range->iovad = buddy_find_iova_domain(domain);
	range->size = buddy_buffer_size(buffer);

	for (batch = 1; !alloc_address(range, buffer, last); batch *= 2) {
		/* Reclaim nothing for a buffer that could never fit. */
		if (could_fit(range, min_alignment(buffer), last))
			err = reclaim_retired(domain, last, batch);
		else
			err = -ENOSPC;
		if (err) {
			kfree(range);
			return ERR_PTR(err);
		}
	}
	if (buffer->below < BIT_ULL(32))
		buddy_reset_iova_hints(range->iovad);

	if (buddy_iommu_map(domain, range->address, buddy_buffer_phys(buffer), range->size, prot)) {
		free_range(range);
		return ERR_PTR(-ENOSPC);
	}
	*address = range->address;
	return range;
}

/* On return the IOMMU blocks the range, even if the domain otherwise invalidates lazily. */
void buddy_iova_unmap(struct buddy_iova *range, bool retire)
{
	iommu_unmap(range->domain, range->address, range->size);
	if (!retire) {
		free_range(range);
		return;
	}
	range->retired_at = jiffies;
	list_add_tail(&range->link, &retired);
	hash_add(retired_by_iova, &range->hash, (unsigned long)range->iova);
	retired_cost += retired_cost_of(range);

	while (retired_cost > RETIRED_MAX) {
		range = list_first_entry(&retired, struct buddy_iova, link);
		if (is_in_grace(range))
			break;
		free_range(range);
	}
}

/* Free the retired ranges of @dev, or of all devices if it is NULL. */
void buddy_iova_free_retired(const struct device *dev)
{
	struct buddy_iova *range, *next;

	list_for_each_entry_safe(range, next, &retired, link)
		if (!dev || range->dev == dev)
			free_range(range);
}
