// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Buffers for u-dma-buf devices. Nobody has sized a pool for them, so they may get their own. */

#include "charge.h"
#include "dedicated.h"
#include "placement.h"
#include "pool/added.h"
#include "pool/stats.h"

/* dma_alloc_coherent() aligns a buffer to its size up to this, and programs may rely on that. */
#define MAX_ALIGN	SZ_1M

static int set_reason(struct buddy_alloc_context *ac, int err)
{
	struct buddy_info info;

	if (err == -EDQUOT)
		return buddy_refuse(ac, err, "user_quota is %lluK, and this user has %lluK left",
				    buddy_user_quota() / SZ_1K,
				    buddy_quota_left(buddy_quota_user()) / SZ_1K);
	if (buddy_info_get(ac->pool, &info))
		return buddy_refuse(ac, err, "there is no room for %llu bytes", ac->size);
	return buddy_refuse(ac, err,
			    "there is no room for %llu bytes; %lluK is free, and the longest free range is %lluK",
			    ac->size, info.free / SZ_1K, info.longest_free / SZ_1K);
}

static struct buddy_buffer *create_in_transient_pool(const struct buddy_alloc_context *ac,
						     u32 pool_flags)
{
	struct buddy_alloc_context pool_ac = *ac, buffer_ac = *ac;
	struct buddy_buffer *buffer;
	int err;

	pool_ac.size = buddy_granted_size(ac, buddy_frame_order(pool_flags & BUDDY_POOL_HUGE));
	/* A pool of ordinary memory gets the best alignment that can be had anyway. */
	if (!ac->use_cma)
		pool_ac.align = 0;
	pool_ac.pool_flags = pool_flags;
	err = buddy_transient_pool_begin(&pool_ac);
	if (err)
		return ERR_PTR(err);
	buffer_ac.flags |= BUDDY_ALLOC_POOL;
	buffer_ac.pool = pool_ac.pool;
	buffer = buddy_buffer_create(&buffer_ac);
	if (IS_ERR(buffer))
		set_reason(&buffer_ac, PTR_ERR(buffer));
	buddy_transient_pool_end();
	return buffer;
}

static struct buddy_buffer *create_outside_regions(struct buddy_alloc_context *ac)
{
	struct buddy_buffer *buffer;

	ac->flags |= BUDDY_ALLOC_BELOW;
	ac->align = roundup_pow_of_two(min_t(u64, ac->size, MAX_ALIGN));
	if (ac->use_cma) {
		buffer = create_in_transient_pool(ac, BUDDY_POOL_CONTIGUOUS);
		if (!IS_ERR(buffer))
			return buffer;
		ac->use_cma = false;
	}
	/* Huge pages are much faster to map. Otherwise, prefer memory that is reserved already. */
	if (BUDDY_HUGE_IS_COMPOUND && ac->size >= PMD_SIZE) {
		buffer = create_in_transient_pool(ac, BUDDY_POOL_CONTIGUOUS | BUDDY_POOL_HUGE);
		if (!IS_ERR(buffer))
			return buffer;
	}
	buffer = buddy_buffer_create(ac);
	if (IS_ERR(buffer))
		buffer = create_in_transient_pool(ac, BUDDY_POOL_CONTIGUOUS);
	if (buffer != ERR_PTR(-ENOMEM))
		return buffer;
	/* The CMA backend gives no reason, so a failure keeps the one from above. */
	ac->use_cma = true;
	return create_in_transient_pool(ac, BUDDY_POOL_CONTIGUOUS);
}

/**
 * buddy_buffer_create_dedicated() - allocate a zeroed buffer, with a pool for it if need be
 * @ac: a request with BUDDY_ALLOC_EXACT, and either a region or an address limit. With @ac->use_cma
 *	the default CMA area is tried first, and otherwise last.
 *
 * Context: Process. The caller may be probing a device.
 * Return: the buffer, or an error pointer with its reason in @ac.
 */
struct buddy_buffer *buddy_buffer_create_dedicated(struct buddy_alloc_context *ac)
{
	struct buddy_buffer *buffer;

	if (buddy_check_request(ac))
		return ERR_PTR(buddy_refuse(ac, -EINVAL, "no buffer can have %llu bytes",
					    ac->size));
	ac->caller_counts_refusal = true;
	if (ac->region)
		buffer = create_in_transient_pool(ac, BUDDY_POOL_REGION);
	else
		buffer = create_outside_regions(ac);
	if (buffer == ERR_PTR(-EDQUOT))
		buddy_count_refusal(BUDDY_REFUSED_QUOTA);
	else if (buffer == ERR_PTR(-ENOMEM))
		buddy_count_refusal(BUDDY_REFUSED_NO_ROOM);
	return buffer;
}
