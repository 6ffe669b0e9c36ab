// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The backend for RAM that the x86 kernel parameter memmap=SIZE$START has reserved. */

#include <linux/sched.h>
#include <asm/e820/api.h>

#include "backend.h"

static int count_bytes(struct resource *res, void *bytes)
{
	*(u64 *)bytes += resource_size(res);
	return 0;
}

/* /proc/iomem shows both the firmware's ranges and those of memmap= as reserved. */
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

static int memmap_reserve(struct buddy_pool *pool, struct buddy_alloc_context *ac)
{
	int err;

	err = buddy_carveout_claim(pool, ac, ac->address, ac->size, sizeof(struct buddy_carveout));
	if (err)
		return err;
	if (!is_from_memmap(ac->address, ac->size))
		return buddy_refuse(ac, -ENXIO,
				    "%lluK from 0x%llx are not all RAM that memmap= has set aside",
				    ac->size / SZ_1K, ac->address);
	pool->caps.preserved = true;
	return buddy_carveout_remap(pool, ac);
}

const struct buddy_backend buddy_memmap_backend = {
	.features = BUDDY_POOL_RESERVED,
	.reserve = memmap_reserve,
	.release = buddy_carveout_release,
};
