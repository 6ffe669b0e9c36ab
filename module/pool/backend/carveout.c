// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* What the backends share whose memory is one fixed range outside the page allocator. */

#include <linux/highmem.h>
#include <linux/io.h>
#include <linux/slab.h>

#include "backend.h"

/* The ranges of all carveout pools. iomem_resource cannot hold a claim inside System RAM. */
static struct resource claims = {
	.name = "buddy", .end = (resource_size_t)-1, .flags = IORESOURCE_MEM,
};

/* Guards the children of that resource, which are sorted by address. */
static DEFINE_MUTEX(claims_mutex);

/* Raise *@start to the first unclaimed range of @size bytes. Returns whether that ends by @end. */
bool buddy_carveout_find_gap(u64 *start, u64 end, u64 size, u64 align)
{
	const struct resource *claim;

	*start = ALIGN(*start, align);
	mutex_lock(&claims_mutex);
	for (claim = claims.child; claim && claim->start < *start + size; claim = claim->sibling)
		*start = max(*start, (u64)claim->end + 1);
	mutex_unlock(&claims_mutex);
	return *start + size <= end;
}

/* Whether a pool has a part of the range that the kernel's own allocator believes to be free. */
bool buddy_carveout_has_unborrowed_claim(u64 start, u64 end)
{
	const struct resource *claim;
	bool found = false;

	mutex_lock(&claims_mutex);
	for (claim = claims.child; claim && claim->start < end; claim = claim->sibling)
		if (claim->end >= start &&
		    !container_of(claim, struct buddy_carveout, range)->from_dma_api)
			found = true;
	mutex_unlock(&claims_mutex);
	return found;
}

/**
 * buddy_carveout_claim() - make the start of a range the pool's only extent
 * @pool: the new pool
 * @ac: has the size, or zero for the whole range; receives the pool's address and size
 * @start: the range's first byte. Partial frames at its ends are left out.
 * @size: its length
 * @priv_size: the size of pool->priv, which this allocates
 *
 * Return: 0; -ERANGE, with nothing allocated; -ENOMEM; or -EADDRINUSE if another pool is there.
 */
int buddy_carveout_claim(struct buddy_pool *pool, struct buddy_alloc_context *ac, u64 start,
			 u64 size, size_t priv_size)
{
	u64 frame = buddy_frame_bytes(pool, 1), end = ALIGN_DOWN(start + size, frame);
	struct buddy_carveout *carveout;
	int err;

	ac->address = ALIGN(start, frame);
	if (start + size < start || end - 1 > claims.end)
		return buddy_refuse(ac, -ERANGE, "this kernel has no such addresses");
	if (end < ac->address + frame || ac->size > end - ac->address)
		return buddy_refuse(ac, -ERANGE, "it holds only %lluK in whole blocks of %lluK",
				    (max(end, ac->address) - ac->address) / SZ_1K, frame / SZ_1K);
	if (!ac->size)
		ac->size = end - ac->address;
	if (ac->address + ac->size > ac->below)
		return buddy_refuse(ac, -ERANGE, "%lluK from 0x%llx do not end below 0x%llx",
				    ac->size / SZ_1K, ac->address, ac->below);

	if (buddy_pool_alloc_extents(pool, ac, 1))
		return -ENOMEM;
	carveout = kzalloc(priv_size, GFP_KERNEL);
	if (!carveout)
		return buddy_refuse(ac, -ENOMEM, "no memory for the list of extents");
	pool->priv = carveout;
	pool->extents->base = ac->address >> (PAGE_SHIFT + pool->frame_order);
	pool->extents->frames = ac->size >> (PAGE_SHIFT + pool->frame_order);
	pool->caps.fixed_address = true;
	carveout->range = (struct resource){
		.start = ac->address, .end = ac->address + ac->size - 1, .name = "buddy",
		.flags = IORESOURCE_MEM,
	};
	mutex_lock(&claims_mutex);
	err = request_resource(&claims, &carveout->range);
	mutex_unlock(&claims_mutex);
	return err ? buddy_refuse(ac, -EADDRINUSE, "it is in another pool") : 0;
}

/* The claimed range is RAM with struct pages, on which the pool holds one reference each. */
void buddy_carveout_use_pages(struct buddy_pool *pool, const struct buddy_alloc_context *ac)
{
	pool->caps.has_pages = true;
	pool->node = page_to_nid(pfn_to_page(PHYS_PFN(ac->address)));
	if (!PageHighMem(pfn_to_page(PHYS_PFN(ac->address + ac->size - 1))))
		buddy_use_linear_map(pool);
}

/* The claimed range has no usable struct pages. Enter it in /proc/iomem. */
int buddy_carveout_request(struct buddy_pool *pool, struct buddy_alloc_context *ac)
{
	struct buddy_carveout *carveout = pool->priv;

	if (!IS_ENABLED(CONFIG_HAS_IOMEM))
		return buddy_refuse(ac, -EOPNOTSUPP, "this kernel cannot map such memory");
	/* The kernel would map such RAM decrypted, while programs and devices see it encrypted. */
	if (!pool->caps.mmio && buddy_memory_is_encrypted())
		return buddy_refuse(ac, -EOPNOTSUPP,
				    "memory is encrypted, so a pool must have pages; add an ordinary one");
	/* u-dma-buf requests nothing, so its users also reach their buffers by /dev/mem and UIO. */
	if (pool->lifetime->dedicated)
		return 0;
	carveout->iomem = request_mem_region(ac->address, ac->size, "buddy");
	if (!carveout->iomem)
		return buddy_refuse(ac, -EBUSY, "%lluK from 0x%llx are in use; see /proc/iomem",
				    ac->size / SZ_1K, ac->address);
	return 0;
}

/* Request the range, and map all of it. On x86 that also fixes the type of all other mappings. */
int buddy_carveout_remap(struct buddy_pool *pool, struct buddy_alloc_context *ac)
{
	struct buddy_carveout *carveout = pool->priv;
	int err = buddy_carveout_request(pool, ac);

	if (err)
		return err;
	if (IS_ENABLED(CONFIG_HAS_IOMEM) && ac->size <= SIZE_MAX)
		carveout->vaddr = memremap(ac->address, ac->size,
					   pool->caps.write_combine ? MEMREMAP_WC : MEMREMAP_WB);
	if (!carveout->vaddr)
		return buddy_refuse(ac, -ENOMEM, "the kernel cannot map %lluK; raise vmalloc=",
				    ac->size / SZ_1K);
	pool->vaddr_offset = (unsigned long)carveout->vaddr - (unsigned long)ac->address;
	/* Removable memory is reached only through ->map_page(), which holds off the removal. */
	pool->caps.linear = !pool->caps.removable;
	return 0;
}

/* The first page that has a second reference, or is not reserved RAM but must be; or @end. */
unsigned long buddy_first_busy_page(unsigned long pfn, unsigned long end, bool must_be_reserved)
{
	for (; pfn < end; pfn++) {
		if (!pfn_valid(pfn) || page_ref_count(pfn_to_page(pfn)) != 1)
			break;
		/* The pages of a hole in memory are marked as reserved too. */
		if (must_be_reserved && !(PageReserved(pfn_to_page(pfn)) && page_is_ram(pfn)))
			break;
		if (IS_ALIGNED(pfn, MAX_ORDER_NR_PAGES))
			cond_resched();
	}
	return pfn;
}

void *buddy_carveout_map_page(const struct buddy_pool *pool, unsigned long pfn)
{
#ifdef CONFIG_HIGHMEM
	if (!pool->caps.has_pages)
		return __kmap_local_pfn_prot(pfn, pool->caps.write_combine ?
					     pgprot_writecombine(PAGE_KERNEL) : PAGE_KERNEL);
#endif
	return kmap_local_page(pfn_to_page(pfn));
}

void buddy_carveout_unmap_page(const struct buddy_pool *pool, void *vaddr)
{
	kunmap_local(vaddr);
}

/* Undo as much of the claim and the mapping as was done. A second call does nothing. */
void buddy_carveout_unclaim(struct buddy_carveout *carveout)
{
	if (IS_ENABLED(CONFIG_HAS_IOMEM) && carveout->vaddr)
		memunmap(carveout->vaddr);
	if (carveout->iomem)
		release_mem_region(carveout->range.start, resource_size(&carveout->range));
	mutex_lock(&claims_mutex);
	if (carveout->range.parent)
		release_resource(&carveout->range);
	mutex_unlock(&claims_mutex);
	carveout->vaddr = NULL;
	carveout->iomem = NULL;
}

void buddy_carveout_release(struct buddy_pool *pool)
{
	buddy_carveout_unclaim(pool->priv);
	kfree(pool->priv);
}
