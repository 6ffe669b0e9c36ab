// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * A user's account exists only while it holds a charge. Files outlive the mount that they were made
 * through, so a budget is freed only once it is both unmounted and empty.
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
	bool unmounted;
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
 * The user to charge. In a user namespace that is the outermost owner other than root. Otherwise
 * one user with subordinate ids would have thousands of quotas.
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

static u64 quota_left_locked(kuid_t uid)
{
	const struct account *account;

	if (!buddy_params.user_quota)
		return U64_MAX;
	account = find_account(uid);
	return buddy_params.user_quota - (account ? account->bytes : 0);
}

static u64 budget_left_locked(const struct buddy_budget *budget)
{
	return budget ? budget->limit - min(budget->bytes, budget->limit) : U64_MAX;
}

/* The bytes that @overlap has in the quota account of @charge. */
static u64 quota_overlap(const struct buddy_charge *charge, const struct buddy_charge *overlap)
{
	return overlap && uid_eq(overlap->uid, charge->uid) ? overlap->bytes : 0;
}

/* The bytes that @overlap has in the budget of @charge. */
static u64 budget_overlap(const struct buddy_charge *charge, const struct buddy_charge *overlap)
{
	return overlap && overlap->budget == charge->budget ? overlap->bytes : 0;
}

static u64 excess(u64 bytes, u64 overlap)
{
	return bytes - min(bytes, overlap);
}

/* The bytes that @charge adds to its user's account, or zero if user_quota is off. */
static u64 quota_delta(const struct buddy_charge *charge, const struct buddy_charge *overlap)
{
	return buddy_params.user_quota ? excess(charge->bytes, quota_overlap(charge, overlap)) : 0;
}

/* What @uid may still allocate, or U64_MAX if there is no quota. */
u64 buddy_quota_left(kuid_t uid)
{
	u64 left;

	spin_lock(&accounts_lock);
	left = quota_left_locked(uid);
	spin_unlock(&accounts_lock);
	return left;
}

/* The most bytes for which buddy_charge() would succeed now. */
u64 buddy_max_chargeable(const struct buddy_charge *charge, const struct buddy_charge *overlap)
{
	u64 quota, budget;

	spin_lock(&accounts_lock);
	quota = min_t(u64, quota_left_locked(charge->uid), S64_MAX);
	budget = min_t(u64, budget_left_locked(charge->budget), S64_MAX);
	spin_unlock(&accounts_lock);
	return min(quota + quota_overlap(charge, overlap),
		   budget + budget_overlap(charge, overlap));
}

/* Uses up *@spare if @uid has no account yet. */
static void add_to_account(kuid_t uid, u64 bytes, struct account **spare)
{
	struct account *account = find_account(uid);

	if (!account) {
		swap(account, *spare);
		account->uid = uid;
		hash_add(accounts, &account->node, __kuid_val(uid));
	}
	account->bytes += bytes;
}

int __buddy_charge(const struct buddy_charge *charge, const struct buddy_charge *overlap)
{
	u64 quota = quota_delta(charge, overlap);
	u64 budget = excess(charge->bytes, budget_overlap(charge, overlap));
	struct account *spare = NULL;
	int err = 0;

	/* Not under the lock: a memory cgroup may throttle this for seconds. */
	if (quota) {
		spare = kzalloc(sizeof(*spare), GFP_KERNEL_ACCOUNT);
		if (!spare)
			return -ENOMEM;
	}
	spin_lock(&accounts_lock);
	if (quota > quota_left_locked(charge->uid))
		err = -EDQUOT;
	else if (budget > budget_left_locked(charge->budget))
		err = -ENOBUFS;
	if (!err && quota)
		add_to_account(charge->uid, quota, &spare);
	if (!err && charge->budget)
		charge->budget->bytes += budget;
	spin_unlock(&accounts_lock);
	kfree(spare);
	return err;
}

static void free_budget_if_unused(struct buddy_budget *budget)
{
	if (budget->unmounted && !budget->bytes)
		kfree(budget);
}

void __buddy_uncharge(const struct buddy_charge *charge, const struct buddy_charge *overlap)
{
	u64 quota = quota_delta(charge, overlap);

	spin_lock(&accounts_lock);
	if (quota) {
		struct account *account = find_account(charge->uid);

		account->bytes -= quota;
		if (!account->bytes) {
			hash_del(&account->node);
			kfree(account);
		}
	}
	if (charge->budget) {
		charge->budget->bytes -= excess(charge->bytes, budget_overlap(charge, overlap));
		free_budget_if_unused(charge->budget);
	}
	spin_unlock(&accounts_lock);
}

/* Returns a budget with no limit, or NULL. */
struct buddy_budget *buddy_budget_create(void)
{
	struct buddy_budget *budget = kzalloc(sizeof(*budget), GFP_KERNEL_ACCOUNT);

	if (budget)
		budget->limit = U64_MAX;
	return budget;
}

/* A limit below the present usage only refuses further charges. */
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
	left = budget_left_locked(budget);
	spin_unlock(&accounts_lock);
	return left;
}

/* Called at unmount. The budget is freed when its last charge is released. */
void buddy_budget_release(struct buddy_budget *budget)
{
	spin_lock(&accounts_lock);
	budget->unmounted = true;
	free_budget_if_unused(budget);
	spin_unlock(&accounts_lock);
}
