// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * The bytes that each user holds, and each mount of buddyfs. A user has an account only
 * while holding some. A mount's budget lasts until the mount is gone and it holds none.
 */

#include <linux/cred.h>
#include <linux/hashtable.h>
#include <linux/slab.h>
#include <linux/spinlock.h>
#include <linux/user_namespace.h>

#include "charge.h"

struct account {
	struct hlist_node node;
	kuid_t uid;
	u64 bytes;
};

struct buddy_budget {
	u64 limit;
	u64 bytes;
	bool orphaned;
};

static DEFINE_SPINLOCK(accounts_lock);
static DEFINE_HASHTABLE(accounts, 6);

static struct account *find_account(kuid_t uid)
{
	struct account *account;

	hash_for_each_possible(accounts, account, node, __kuid_val(uid))
		if (uid_eq(account->uid, uid))
			return account;
	return NULL;
}

/*
 * The user to charge. Anyone but root who makes a user namespace answers for all
 * ids in it, or one user with subordinate ids would have thousands of quotas.
 */
kuid_t buddy_quota_user(void)
{
	const struct user_namespace *ns;
	kuid_t uid = current_euid();

	for (ns = current_user_ns(); ns->level; ns = ns->parent)
		if (!uid_eq(ns->owner, GLOBAL_ROOT_UID))
			uid = ns->owner;
	return uid;
}

/* What @uid may still take, or U64_MAX if there is no limit. */
u64 buddy_quota_left(kuid_t uid)
{
	u64 left = buddy_params.user_quota;
	const struct account *account;

	if (!left)
		return U64_MAX;
	spin_lock(&accounts_lock);
	account = find_account(uid);
	if (account)
		left -= account->bytes;
	spin_unlock(&accounts_lock);
	return left;
}

/* Returns 0, -EDQUOT or -ENOMEM. Sleeps. */
int buddy_quota_charge(kuid_t uid, u64 bytes)
{
	struct account *account, *spare;
	int err = 0;

	if (!buddy_params.user_quota)
		return 0;
	if (bytes > buddy_params.user_quota)
		return -EDQUOT;

	/* Not under the lock: a memory cgroup may throttle this for seconds. */
	spare = kzalloc(sizeof(*spare), GFP_KERNEL_ACCOUNT);
	if (!spare)
		return -ENOMEM;

	spin_lock(&accounts_lock);
	account = find_account(uid);
	if (!account) {
		swap(account, spare);
		account->uid = uid;
		hash_add(accounts, &account->node, __kuid_val(uid));
	}
	if (bytes > buddy_params.user_quota - account->bytes)
		err = -EDQUOT;
	else
		account->bytes += bytes;
	spin_unlock(&accounts_lock);

	kfree(spare);
	return err;
}

/* Undo one successful charge. */
void __buddy_quota_uncharge(kuid_t uid, u64 bytes)
{
	struct account *account;

	spin_lock(&accounts_lock);
	account = find_account(uid);
	account->bytes -= bytes;
	if (!account->bytes) {
		hash_del(&account->node);
		kfree(account);
	}
	spin_unlock(&accounts_lock);
}

/* One with no limit, or NULL. */
struct buddy_budget *buddy_budget_create(void)
{
	struct buddy_budget *budget = kzalloc(sizeof(*budget), GFP_KERNEL_ACCOUNT);

	if (budget)
		budget->limit = U64_MAX;
	return budget;
}

/* A limit below what it holds takes nothing away. */
void buddy_budget_set_limit(struct buddy_budget *budget, u64 limit)
{
	spin_lock(&accounts_lock);
	budget->limit = limit;
	spin_unlock(&accounts_lock);
}

u64 buddy_budget_left(const struct buddy_budget *budget)
{
	u64 left;

	spin_lock(&accounts_lock);
	left = budget->limit - min(budget->bytes, budget->limit);
	spin_unlock(&accounts_lock);
	return left;
}

/* Returns 0 or -ENOSPC. */
int buddy_budget_charge(struct buddy_budget *budget, u64 bytes)
{
	bool fits;

	spin_lock(&accounts_lock);
	fits = bytes <= budget->limit && budget->bytes <= budget->limit - bytes;
	if (fits)
		budget->bytes += bytes;
	spin_unlock(&accounts_lock);
	return fits ? 0 : -ENOSPC;
}

static void relieve(struct buddy_budget *budget, u64 bytes, bool orphan)
{
	spin_lock(&accounts_lock);
	budget->bytes -= bytes;
	budget->orphaned |= orphan;
	if (budget->orphaned && !budget->bytes)
		kfree(budget);
	spin_unlock(&accounts_lock);
}

void buddy_budget_uncharge(struct buddy_budget *budget, u64 bytes)
{
	relieve(budget, bytes, false);
}

/* Its maker charges nothing more. */
void buddy_budget_release(struct buddy_budget *budget)
{
	relieve(budget, 0, true);
}
