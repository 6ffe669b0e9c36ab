// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Claims on memory that is set aside, and the source for a range of memmap=. */

#include <linux/io.h>
#include <linux/slab.h>

#include "carveout.h"

/* Not iomem_resource, which has no room for a claim inside the kernel's RAM. */
static struct resource claims = {
	.name = "buddy", .end = (resource_size_t)-1, .flags = IORESOURCE_MEM,
};

/**
 * buddy_aside_claim() - make a pool's extent from the start of a range
 * @src: it gets the extent, and an aside that its source's ->release() must free
 * @start: the range's first byte. Parts of frames at its ends are left out.
 * @size: its length
 * @bytes: the size of the struct that starts with the aside
 *
 * The request receives the pool's address and size.
 *
 * Return: 0, or an error with its reason. It is -EADDRINUSE if another pool is there.
 */
int buddy_aside_claim(struct buddy_source *src, u64 start, u64 size, size_t bytes)
{
	u64 frame = buddy_bytes(BIT_ULL(src->frame_order)), end = ALIGN_DOWN(start + size, frame);
	struct buddy_pool_request *req = src->req;
	struct buddy_aside *aside;

	req->at = ALIGN(start, frame);
	if (start + size < start || end - 1 > claims.end)
		return buddy_refuse(req, -ERANGE, "this kernel has no such addresses");
	if (end < req->at + frame || req->size > end - req->at)
		return buddy_refuse(req, -ERANGE, "it holds only %lluK in whole blocks of %lluK",
				    (max(end, req->at) - req->at) / SZ_1K, frame / SZ_1K);
	req->size = req->size ?: end - req->at;
	if (req->flags & BUDDY_POOL_BELOW && req->at + req->size > req->below)
		return buddy_refuse(req, -ERANGE, "%lluK from 0x%llx do not end below 0x%llx",
				    req->size / SZ_1K, req->at, req->below);

	aside = kzalloc(bytes, GFP_KERNEL);
	src->aside = aside;
	src->extents = kmalloc(sizeof(*src->extents), GFP_KERNEL);
	if (!aside || !src->extents)
		return buddy_refuse(req, -ENOMEM, "no memory for the list of extents");
	src->pages = req->size >> PAGE_SHIFT;
	src->extents->base = req->at >> (PAGE_SHIFT + src->frame_order);
	src->extents->frames = src->pages >> src->frame_order;
	src->features = BUDDY_POOL_AT;
	aside->range = (struct resource){
		.start = req->at, .end = req->at + req->size - 1, .name = "buddy",
		.flags = IORESOURCE_MEM,
	};
	return request_resource(&claims, &aside->range) ?
	       buddy_refuse(req, -EADDRINUSE, "it is in another pool") : 0;
}

static bool is_memory_encrypted(void)
{
	pgprot_t decrypted = pgprot_decrypted(PAGE_KERNEL);

	return pgprot_val(decrypted) != pgprot_val(PAGE_KERNEL);
}

/* The claimed memory has no usable pages. Unless it is reached @in_windows, map all of it. */
int buddy_aside_map(struct buddy_source *src, bool write_combine, bool in_windows)
{
	struct buddy_pool_request *req = src->req;
	struct buddy_aside *aside = src->aside;

	if (!IS_ENABLED(CONFIG_HAS_IOMEM))
		return buddy_refuse(req, -EOPNOTSUPP, "this kernel cannot map such memory");
	/* The kernel would map such RAM decrypted, while programs and devices see it encrypted. */
	if (!(req->flags & BUDDY_POOL_BAR) && is_memory_encrypted())
		return buddy_refuse(req, -EOPNOTSUPP,
				    "memory is encrypted, so a pool must have pages; add an ordinary one");
	src->features |= BUDDY_POOL_PAGELESS | (write_combine ? BUDDY_POOL_WRITECOMBINE : 0);
	aside->iomem = request_mem_region(req->at, req->size, "buddy");
	if (!aside->iomem)
		return buddy_refuse(req, -EBUSY, "%lluK from 0x%llx are in use; see /proc/iomem",
				    req->size / SZ_1K, req->at);
	if (in_windows)
		return 0;
	/* On x86 this mapping also decides the type of all others. */
	if (req->size <= SIZE_MAX)
		aside->address = memremap(req->at, req->size,
					  write_combine ? MEMREMAP_WC : MEMREMAP_WB);
	return aside->address ? 0 :
	       buddy_refuse(req, -ENOMEM, "the kernel cannot map %lluK; raise vmalloc=",
			    req->size / SZ_1K);
}

void *buddy_aside_reach(const struct buddy_source *src, unsigned long pfn, unsigned long pages)
{
	return src->aside->address;
}

/* Undo as much of the claim as was made. A second call does nothing. */
void buddy_aside_let_go(struct buddy_aside *aside)
{
	if (IS_ENABLED(CONFIG_HAS_IOMEM) && aside->address)
		memunmap(aside->address);
	if (aside->iomem)
		release_mem_region(aside->range.start, resource_size(&aside->range));
	if (aside->range.parent)
		release_resource(&aside->range);
	aside->address = NULL;
	aside->iomem = NULL;
}

void buddy_aside_release(struct buddy_aside *aside)
{
	buddy_aside_let_go(aside);
	kfree(aside);
}

/* If @pool is why a claim was refused, say so. Returns 0, -EBUSY, or -EEXIST for the same. */
int buddy_aside_check(const struct buddy_pool *pool, struct buddy_pool_request *req)
{
	const struct resource *range = pool->aside ? &pool->aside->range : NULL;

	if (!range || !READ_ONCE(range->parent) || range->end < req->at ||
	    range->start >= req->at + req->size)
		return 0;
	if (pool->features & ~req->flags & BUDDY_POOL_TRANSIENT)
		return buddy_refuse(req, -EBUSY, "a node of u-dma-buf has it (pool %u)",
				    pool->number);
	req->pool = pool->number;
	if (range->start == req->at && resource_size(range) == req->size)
		return buddy_refuse(req, -EEXIST, "it is pool %u already", pool->number);
	return buddy_refuse(req, -EBUSY, "0x%llx is in another pool (pool %u)",
			    max_t(u64, range->start, req->at), pool->number);
}

#ifdef CONFIG_X86
#include <asm/e820/api.h>

static int count_bytes(struct resource *res, void *bytes)
{
	*(u64 *)bytes += resource_size(res);
	return 0;
}

/* The kernel calls both the firmware's ranges and those of memmap= reserved. */
static bool is_from_memmap(u64 start, u64 size)
{
	u64 reserved = 0;

	walk_iomem_res_desc(IORES_DESC_RESERVED, IORESOURCE_MEM, start, start + size - 1, &reserved,
			    count_bytes);
	if (reserved != size)
		return false;
	for (; size; start += PAGE_SIZE, size -= PAGE_SIZE) {
		if (!buddy_firmware_has_ram(start, start + PAGE_SIZE))
			return false;
		cond_resched();
	}
	return true;
}
#else
static bool is_from_memmap(u64 start, u64 size)
{
	return false;
}
#endif

static int take_reserved(struct buddy_source *src, bool more_to_come)
{
	struct buddy_pool_request *req = src->req;
	int err;

	if (!IS_ENABLED(CONFIG_X86))
		return buddy_refuse(req, -EOPNOTSUPP,
				    "only x86 has memmap=; reserve the memory in the device tree");
	err = buddy_aside_claim(src, req->at, req->size, sizeof(struct buddy_aside));
	if (!err && !is_from_memmap(req->at, req->size))
		err = buddy_refuse(req, -ENXIO,
				   "%lluK from 0x%llx are not all RAM that memmap= has set aside",
				   req->size / SZ_1K, req->at);
	return err ?: buddy_aside_map(src, false, false) ?: 1;
}

const struct buddy_source_ops buddy_reserved_range = {
	.take = take_reserved,
	.reach = buddy_aside_reach,
	.release = buddy_aside_release,
};
