// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * A user's account stays until unloading, because it has their peak and their refusals. Files
 * outlive the mount that they were made through, so a budget is freed only once it is both
 * unmounted and empty.
 */

#include <linux/cred.h>
#include <linux/slab.h>
#include <linux/spinlock.h>
#include <linux/user_namespace.h>
#include <linux/xarray.h>

#include "charge.h"

/* @charged counts against the quota, and unlike @used includes requests that may still fail. */
struct account {
	kuid_t uid;
	u64 charged;
	u64 used;
	u64 peak;
	u64 refusals[BUDDY_NR_REFUSALS];
	u32 last_refusal;
};

struct buddy_budget {
	u64 limit;
	u64 bytes;
	bool unmounted;
};

/* Guards the counters of all accounts, and all budgets. */
static DEFINE_SPINLOCK(accounts_lock);
static DEFINE_XARRAY(accounts);	/* by uid */
static struct account total;
static struct account *last_found;	/* a cache for find_account() */

static struct account *find_account(kuid_t uid)
{
	struct account *account = READ_ONCE(last_found);

	if (account && uid_eq(account->uid, uid))
		return account;
	account = xa_load(&accounts, __kuid_val(uid));
	/* Publish @account->uid to the lockless reader above. */
	smp_store_release(&last_found, account);
	return account;
}

/* Returns NULL only if there is no memory. */
static struct account *find_or_add_account(kuid_t uid)
{
	struct account *account = find_account(uid);

	if (likely(account))
		return account;
	account = kzalloc(sizeof(*account), GFP_KERNEL);
	if (!account)
		return NULL;
	account->uid = uid;
	if (xa_insert(&accounts, __kuid_val(uid), account, GFP_KERNEL))
		kfree(account);
	return find_account(uid);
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

/* The quota may have been lowered below what @account, which may be NULL, has. */
static u64 quota_left_locked(const struct account *account)
{
	u64 quota = buddy_user_quota();

	return quota ? quota - min(account ? account->charged : 0, quota) : U64_MAX;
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

/* What @uid may still allocate, or U64_MAX if there is no quota. */
u64 buddy_quota_left(kuid_t uid)
{
	u64 left;

	spin_lock(&accounts_lock);
	left = quota_left_locked(find_account(uid));
	spin_unlock(&accounts_lock);
	return left;
}

/* The most bytes for which buddy_charge() would succeed now. */
u64 buddy_max_chargeable(const struct buddy_charge *charge, const struct buddy_charge *overlap)
{
	u64 quota, budget;

	spin_lock(&accounts_lock);
	quota = min_t(u64, quota_left_locked(find_account(charge->uid)), S64_MAX);
	budget = min_t(u64, budget_left_locked(charge->budget), S64_MAX);
	spin_unlock(&accounts_lock);
	return min(quota + quota_overlap(charge, overlap),
		   budget + budget_overlap(charge, overlap));
}

/**
 * buddy_charge() - charge a user's quota and a mount's budget, both or neither
 * @charge: who pays, and the bytes
 * @overlap: NULL, or an existing charge that @charge replaces. An account that both share pays only
 *	the difference.
 *
 * Context: Process.
 * Return: 0; -EDQUOT if the quota is exceeded; -ENOBUFS if the budget is; or -ENOMEM.
 */
int buddy_charge(const struct buddy_charge *charge, const struct buddy_charge *overlap)
{
	u64 quota = excess(charge->bytes, quota_overlap(charge, overlap));
	u64 budget = excess(charge->bytes, budget_overlap(charge, overlap));
	struct account *account = find_or_add_account(charge->uid);
	int err = 0;

	if (!account)
		return -ENOMEM;
	spin_lock(&accounts_lock);
	if (quota > quota_left_locked(account)) {
		err = -EDQUOT;
	} else if (budget > budget_left_locked(charge->budget)) {
		err = -ENOBUFS;
	} else {
		account->charged += quota;
		if (charge->budget)
			charge->budget->bytes += budget;
	}
	spin_unlock(&accounts_lock);
	return err;
}

/* A buffer that @uid is charged for has gained or lost @bytes. */
void buddy_count_usage(kuid_t uid, s64 bytes)
{
	struct account *account = find_account(uid);

	spin_lock(&accounts_lock);
	account->used += bytes;
	account->peak = max(account->peak, account->used);
	total.used += bytes;
	total.peak = max(total.peak, total.used);
	spin_unlock(&accounts_lock);
}

/* This frees a budget that is unmounted and empty. */
static void uncharge_budget_locked(struct buddy_budget *budget, u64 bytes)
{
	if (!budget)
		return;
	budget->bytes -= bytes;
	if (budget->unmounted && !budget->bytes)
		kfree(budget);
}

/* Release @charge, except for the bytes that @overlap keeps in the same accounts. */
void buddy_uncharge(const struct buddy_charge *charge, const struct buddy_charge *overlap)
{
	u64 quota = excess(charge->bytes, quota_overlap(charge, overlap));
	struct account *account = find_account(charge->uid);

	spin_lock(&accounts_lock);
	account->charged -= quota;
	uncharge_budget_locked(charge->budget,
			       excess(charge->bytes, budget_overlap(charge, overlap)));
	spin_unlock(&accounts_lock);
}

/* A buffer is freed. This does both buddy_count_usage() and buddy_uncharge(), under one lock. */
void buddy_uncharge_freed(const struct buddy_charge *charge)
{
	struct account *account = find_account(charge->uid);

	spin_lock(&accounts_lock);
	account->charged -= charge->bytes;
	account->used -= charge->bytes;
	total.used -= charge->bytes;
	uncharge_budget_locked(charge->budget, charge->bytes);
	spin_unlock(&accounts_lock);
}

/* Count a refusal of the current user, for a BUDDY_REFUSED_* @cause. */
void buddy_count_refusal(unsigned int cause)
{
	struct account *account = find_or_add_account(buddy_quota_user());

	spin_lock(&accounts_lock);
	total.refusals[cause]++;
	total.last_refusal = cause;
	if (account) {
		account->refusals[cause]++;
		account->last_refusal = cause;
	}
	spin_unlock(&accounts_lock);
}

/* Fill in the outputs of BUDDY_IOC_USAGE. Returns 0, or -ENOENT after the last user. */
int buddy_get_usage(struct buddy_usage *usage)
{
	unsigned long uid = __kuid_val(buddy_quota_user());
	static const struct account unused;
	const struct account *account = &total;

	if (usage->which == BUDDY_USAGE_OWN) {
		account = find_account(KUIDT_INIT(uid)) ?: &unused;
	} else if (usage->which == BUDDY_USAGE_NEXT) {
		uid = min_t(u64, usage->cursor, U32_MAX);
		account = xa_find(&accounts, &uid, ULONG_MAX, XA_PRESENT);
		if (!account)
			return -ENOENT;
		usage->cursor = uid + 1;
	}
	usage->uid = account == &total ? 0 : from_kuid_munged(current_user_ns(), KUIDT_INIT(uid));
	spin_lock(&accounts_lock);
	usage->used = account->used;
	usage->peak = account->peak;
	memcpy(usage->refusals, account->refusals, sizeof(usage->refusals));
	usage->last_refusal = account->last_refusal;
	spin_unlock(&accounts_lock);
	return 0;
}

void buddy_accounts_exit(void)
{
	struct account *account;
	unsigned long uid;

	xa_for_each(&accounts, uid, account)
		kfree(account);
	xa_destroy(&accounts);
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
	uncharge_budget_locked(budget, 0);
	spin_unlock(&accounts_lock);
}
