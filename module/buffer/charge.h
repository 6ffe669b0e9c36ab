/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
#ifndef BUDDY_CHARGE_H
#define BUDDY_CHARGE_H

#include <linux/uidgid.h>

#include "pool/params.h"

kuid_t buddy_quota_user(void);
u64 buddy_quota_left(kuid_t uid);
int __must_check buddy_quota_charge(kuid_t uid, u64 bytes);
void __buddy_quota_uncharge(kuid_t uid, u64 bytes);

/* Most machines have no quota, and spare the call. */
static inline void buddy_quota_uncharge(kuid_t uid, u64 bytes)
{
	if (buddy_params.user_quota)
		__buddy_quota_uncharge(uid, bytes);
}

struct buddy_budget *__must_check buddy_budget_create(void);
void buddy_budget_set_limit(struct buddy_budget *budget, u64 limit);
u64 buddy_budget_left(const struct buddy_budget *budget);
int __must_check buddy_budget_charge(struct buddy_budget *budget, u64 bytes);
void buddy_budget_uncharge(struct buddy_budget *budget, u64 bytes);
void buddy_budget_release(struct buddy_budget *budget);

#endif /* BUDDY_CHARGE_H */
