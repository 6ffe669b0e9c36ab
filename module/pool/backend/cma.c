// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The backend for a reusable region, which the kernel manages as a CMA area. */

#include <linux/of_reserved_mem.h>

#include "backend.h"

struct cma_pool {
	struct buddy_carveout carveout;
	struct buddy_cma_range range;
};

static void cma_pool_release(struct buddy_pool *pool)
{
	const struct cma_pool *cma = pool->priv;
	unsigned long pfn = PHYS_PFN(cma->range.phys), end = pfn + PHYS_PFN(cma->range.size);
	/* CMA takes an allocation back only whole, and warns of a page that is still pinned. */
	bool pinned = buddy_first_busy_page(pfn, end, false) < end;

	if (pinned)
		pr_warn("%pR is still in use, and stays reserved\n", &cma->carveout.range);
	buddy_cma_free(&cma->range, pinned);
	buddy_carveout_release(pool);
}

/* The region's backend hands a pool over to this one, so it has no ->reserve(). */
static const struct buddy_backend cma_backend = {
	.features = BUDDY_POOL_REGION,
	.release = cma_pool_release,
	.map_page = buddy_carveout_map_page,
	.unmap_page = buddy_carveout_unmap_page,
};

static void adopt_range(struct buddy_pool *pool, const struct buddy_alloc_context *ac,
			const struct buddy_cma_range *range)
{
	struct cma_pool *cma = pool->priv;

	cma->range = *range;
	pool->backend = &cma_backend;
	buddy_carveout_use_pages(pool, ac);
}

/* Take @ac->size bytes from any part of the area. -ERANGE means that no suitable part is free. */
int buddy_cma_reserve_anywhere(struct buddy_pool *pool, struct buddy_alloc_context *ac,
			       struct reserved_mem *rmem)
{
	struct buddy_cma_range range;
	int err;

	if (buddy_cma_alloc(&range, rmem, ac->size))
		return -ERANGE;
	err = buddy_carveout_claim(pool, ac, range.phys, range.size, sizeof(struct cma_pool));
	if (err)
		buddy_cma_free(&range, false);
	else
		adopt_range(pool, ac, &range);
	return err;
}

/* Take the first @ac->size bytes of the area, or all of it if that is zero. */
int buddy_cma_reserve_start(struct buddy_pool *pool, struct buddy_alloc_context *ac,
			    struct reserved_mem *rmem)
{
	struct buddy_cma_range range;
	int err;

	err = buddy_carveout_claim(pool, ac, rmem->base, rmem->size, sizeof(struct cma_pool));
	if (err)
		return err;
	if (!buddy_cma_alloc(&range, rmem, ac->size)) {
		if (range.phys == ac->address) {
			adopt_range(pool, ac, &range);
			return 0;
		}
		buddy_cma_free(&range, false);
	}
	return buddy_refuse(ac, -EBUSY, "the kernel has lent out a part that it cannot get back");
}
