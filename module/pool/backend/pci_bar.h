/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* For pools with BUDDY_POOL_BAR, whose memory can go away. These sleep. */
#ifndef BUDDY_PCI_BAR_H
#define BUDDY_PCI_BAR_H

#include "pool/pool.h"

bool buddy_card_is_there(const struct buddy_pool *pool);
void buddy_card_count_map(const struct buddy_pool *pool, struct address_space *mapping, int change);
u64 buddy_card_bus_address(const struct buddy_pool *pool, u64 address);

static inline bool buddy_pool_is_card(const struct buddy_pool *pool)
{
	return IS_ENABLED(CONFIG_PCI) && pool->features & BUDDY_POOL_BAR;
}

#endif /* BUDDY_PCI_BAR_H */
