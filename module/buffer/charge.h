/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* Accounting against user_quota and against the size of a buddyfs mount, its budget. */
#ifndef BUDDY_CHARGE_H
#define BUDDY_CHARGE_H

#include "pool/context.h"

kuid_t buddy_quota_user(void);
u64 buddy_quota_left(kuid_t uid);

int __must_check buddy_charge(const struct buddy_charge *charge,
			      const struct buddy_charge *overlap);
void buddy_uncharge(const struct buddy_charge *charge, const struct buddy_charge *overlap);
void buddy_uncharge_freed(const struct buddy_charge *charge);
u64 buddy_max_chargeable(const struct buddy_charge *charge, const struct buddy_charge *overlap);

void buddy_count_usage(kuid_t uid, s64 bytes);
void buddy_count_refusal(unsigned int cause);
int __must_check buddy_get_usage(struct buddy_usage *usage);
void buddy_accounts_exit(void);

struct buddy_budget *__must_check buddy_budget_create(void);
void buddy_budget_set_limit(struct buddy_budget *budget, u64 limit);
u64 buddy_budget_left(const struct buddy_budget *budget);
void buddy_budget_release(struct buddy_budget *budget);

#endif /* BUDDY_CHARGE_H */
