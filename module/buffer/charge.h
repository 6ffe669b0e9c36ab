/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* Accounting against user_quota and against the size of a buddyfs mount, its budget. */
#ifndef BUDDY_CHARGE_H
#define BUDDY_CHARGE_H

#include "pool/context.h"

kuid_t buddy_quota_user(void);
u64 buddy_quota_left(kuid_t uid);

int __must_check __buddy_charge(const struct buddy_charge *charge,
				const struct buddy_charge *overlap);
void __buddy_uncharge(const struct buddy_charge *charge, const struct buddy_charge *overlap);
u64 buddy_max_chargeable(const struct buddy_charge *charge, const struct buddy_charge *overlap);

/**
 * buddy_charge() - charge a user's quota and a mount's budget, both or neither
 * @charge: who pays, and the bytes
 * @overlap: NULL, or an existing charge that @charge replaces. An account that both share pays only
 *	the difference.
 *
 * Context: Process.
 * Return: 0; -EDQUOT if the quota is exceeded; -ENOBUFS if the budget is; or -ENOMEM.
 */
static inline int __must_check buddy_charge(const struct buddy_charge *charge,
					    const struct buddy_charge *overlap)
{
	return buddy_params.user_quota || charge->budget ? __buddy_charge(charge, overlap) : 0;
}

/* Release @charge, except for the bytes that @overlap keeps in the same accounts. */
static inline void buddy_uncharge(const struct buddy_charge *charge,
				  const struct buddy_charge *overlap)
{
	if (buddy_params.user_quota || charge->budget)
		__buddy_uncharge(charge, overlap);
}

struct buddy_budget *__must_check buddy_budget_create(void);
void buddy_budget_set_limit(struct buddy_budget *budget, u64 limit);
u64 buddy_budget_left(const struct buddy_budget *budget);
void buddy_budget_release(struct buddy_budget *budget);

#endif /* BUDDY_CHARGE_H */
