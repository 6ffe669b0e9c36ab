// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The backend for a child of the device tree's /reserved-memory. */

#include <linux/of.h>
#include <linux/of_platform.h>
#include <linux/of_reserved_mem.h>
#include <linux/platform_device.h>

#include "backend.h"
#include "pool/drivers.h"

/* Returns a reference to the node that @ac names, or an error with its reason. */
static struct device_node *find_region(struct buddy_alloc_context *ac)
{
	struct device_node *parent, *child, *found = NULL;
	unsigned int matches = 0;

	if (ac->region)
		return of_node_get(ac->region);
	parent = of_find_node_by_path("/reserved-memory");
	if (!parent)
		return ERR_PTR(buddy_refuse(ac, -ENOENT, "this machine has no /reserved-memory"));
	for_each_available_child_of_node(parent, child) {
		if (!strcmp(kbasename(child->full_name), ac->name)) {
			of_node_put(found);
			found = child;
			matches = 1;
			break;
		}
		if (of_node_name_eq(child, ac->name) && !matches++)
			found = of_node_get(child);
	}
	of_node_put(parent);
	if (matches == 1)
		return found;
	of_node_put(found);
	if (!matches)
		return ERR_PTR(buddy_refuse(ac, -ENOENT, "/reserved-memory has no such child"));
	return ERR_PTR(buddy_refuse(ac, -EINVAL, "%u regions have that name; add the unit address",
				    matches));
}

static bool refers_to(struct device_node *user, const struct device_node *region)
{
	struct device_node *node;
	int i;

	for (i = 0; (node = of_parse_phandle(user, "memory-region", i)); i++) {
		of_node_put(node);
		if (node == region)
			return true;
	}
	return false;
}

static bool is_udmabuf_node(const struct device_node *node)
{
	return of_device_is_compatible(node, BUDDY_UDMABUF_COMPATIBLE) ||
	       of_device_is_compatible(node, BUDDY_UDMABUF_OLD_COMPATIBLE);
}

/*
 * Whether a kernel driver may be using the region that @user refers to. A node without a platform
 * device is read by some other driver or by the kernel. The exception is a u-dma-buf node, which is
 * about to get its device: an overlay's nodes get theirs one after the other.
 */
static bool may_use_memory(struct device_node *user)
{
	struct platform_device *pdev = of_find_device_by_node(user);
	const struct device_driver *driver;
	bool uses;

	if (!pdev)
		return !is_udmabuf_node(user);
	/* No device lock, as the caller may be probing it. RCU keeps the driver's module. */
	rcu_read_lock();
	driver = READ_ONCE(pdev->dev.driver);
	uses = driver && !buddy_is_userspace_driver(driver);
	rcu_read_unlock();
	platform_device_put(pdev);
	return uses;
}

static bool is_dma_default(const struct device_node *node)
{
	return of_property_read_bool(node, "linux,dma-default");
}

static int check_users(struct device_node *node, struct buddy_alloc_context *ac)
{
	struct device_node *user;

	if (of_find_property(node, "compatible", NULL) &&
	    !of_device_is_compatible(node, "shared-dma-pool"))
		return buddy_refuse(ac, -EBUSY, "its \"compatible\" gives it to another driver");
	if (is_dma_default(node))
		return buddy_refuse(ac, -EBUSY, "it is the kernel's default pool for DMA");
	for_each_node_with_property(user, "memory-region") {
		/* Other u-dma-buf nodes have our driver, and claims keep their buffers apart. */
		if (ac->region && is_udmabuf_node(user))
			continue;
		if (of_device_is_available(user) && refers_to(user, node) && may_use_memory(user)) {
			int err = buddy_refuse(ac, -EBUSY, "it belongs to %pOF", user);

			of_node_put(user);
			return err;
		}
	}
	return 0;
}

static int use_reserved_pages(struct buddy_pool *pool, struct buddy_alloc_context *ac)
{
	unsigned long end = PHYS_PFN(ac->address + ac->size);
	unsigned long busy = buddy_first_busy_page(PHYS_PFN(ac->address), end, true);

	if (busy < end)
		return buddy_refuse(ac, -EBUSY,
				    "0x%llx is in use, or is no RAM that was set aside",
				    buddy_bytes(busy));
	buddy_carveout_use_pages(pool, ac);
	return 0;
}

static int use_pageless_region(struct buddy_pool *pool, struct buddy_alloc_context *ac)
{
	pool->caps.write_combine = !IS_ENABLED(CONFIG_X86) && buddy_can_uncache() && !ac->coherent;
	/* The vmalloc area of 32-bit ARM is often smaller than the region, so use kmap there. */
	if (IS_ENABLED(CONFIG_ARM) && IS_ENABLED(CONFIG_HIGHMEM))
		return buddy_carveout_request(pool, ac);
	return buddy_carveout_remap(pool, ac);
}

static bool is_reusable(const struct device_node *node)
{
	return of_device_is_compatible(node, "shared-dma-pool") &&
	       of_property_read_bool(node, "reusable");
}

/*
 * Whether the region is a CMA area (reusable) or a coherent pool (no-map). The default pool for DMA
 * does not count, because some kernels manage it with two allocators that overlap.
 */
static bool has_kernel_allocator(const struct device_node *node, const struct reserved_mem *rmem)
{
	return rmem->ops && of_device_is_compatible(node, "shared-dma-pool") &&
	       is_reusable(node) != of_property_read_bool(node, "no-map") && !is_dma_default(node);
}

/* Returns what the kernel has reserved for @node, or NULL with the reason in @ac. */
static struct reserved_mem *find_reserved(struct device_node *node, struct buddy_alloc_context *ac)
{
	struct reserved_mem *rmem = of_reserved_mem_lookup(node);

	if (!rmem || !rmem->size)
		return buddy_refuse(ac, NULL, "the kernel did not reserve it at boot");
	if (is_reusable(node) && !rmem->ops)
		return buddy_refuse(ac, NULL,
				    "it is reusable, but unaligned or the kernel lacks CMA");
	return rmem;
}

/* Check, as far as that needs no memory, that the region in @ac could be a pool. */
int buddy_region_check(struct buddy_alloc_context *ac)
{
	struct device_node *node = find_region(ac);
	int err;

	if (IS_ERR(node))
		return PTR_ERR(node);
	err = find_reserved(node, ac) ? check_users(node, ac) : -ENXIO;
	of_node_put(node);
	return err;
}

static int reserve_node(struct buddy_pool *pool, struct buddy_alloc_context *ac,
			struct device_node *node)
{
	bool no_map = of_property_read_bool(node, "no-map"), reusable = is_reusable(node);
	struct reserved_mem *rmem = find_reserved(node, ac);
	u64 start, end, frame = buddy_frame_bytes(pool, 1);
	int err;

	if (!rmem)
		return -ENXIO;
	/* Ask the kernel first, so that a buffer gets the address that u-dma-buf would give it. */
	if (pool->lifetime->dedicated && has_kernel_allocator(node, rmem)) {
		err = buddy_region_borrow(pool, ac, rmem, no_map);
		if (!err && no_map)
			return use_pageless_region(pool, ac);
		if (err != -ERANGE)
			return err;
	}
	err = check_users(node, ac);
	if (err)
		return err;

	start = rmem->base;
	end = start + rmem->size;
	/* If a buffer finds no gap, ask for all of the region: it may be a pool already. */
	if (pool->lifetime->dedicated &&
	    (reusable || !buddy_carveout_find_gap(&start, end, ac->size, frame))) {
		start = rmem->base;
		ac->size = 0;
	}
	if (reusable && !no_map)
		return buddy_cma_reserve_start(pool, ac, rmem);
	err = buddy_carveout_claim(pool, ac, start, end - start, sizeof(struct buddy_carveout));
	if (err)
		return err;
	pool->caps.preserved = true;
	return no_map ? use_pageless_region(pool, ac) : use_reserved_pages(pool, ac);
}

static int region_reserve(struct buddy_pool *pool, struct buddy_alloc_context *ac)
{
	struct device_node *node = find_region(ac);
	int err;

	if (IS_ERR(node))
		return PTR_ERR(node);
	err = reserve_node(pool, ac, node);
	of_node_put(node);
	return err;
}

const struct buddy_backend buddy_of_region_backend = {
	.features = BUDDY_POOL_REGION,
	.reserve = region_reserve,
	.release = buddy_carveout_release,
	.map_page = buddy_carveout_map_page,
	.unmap_page = buddy_carveout_unmap_page,
};
