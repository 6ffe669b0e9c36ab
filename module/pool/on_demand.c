// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Accounts for the on-demand pools, and gives back what is idle in them: a whole pool once it is
 * empty, or the free tail behind a file. Idle memory stays for IDLE_TIME, so that a loop need not
 * search each time, unless pool_max, the shrinker or the OOM killer needs it sooner.
 *
 * A task in reclaim may hold any mutex or be an SRCU reader, so giving back waits for neither.
 */

#include <linux/oom.h>
#include <linux/shrinker.h>
#include <linux/workqueue.h>

#include "backend/backend.h"
#include "on_demand.h"
#include "pcp.h"
#include "prezero.h"
#include "registry.h"
#include "trace.h"

#define IDLE_TIME	(10 * HZ)

/* A request looks at this many empty pools, the most recently used ones. */
#define REUSE_SCAN	16

/* Guards all of these and each pool's on_demand fields. Nests inside a pool's lock. */
static DEFINE_RAW_SPINLOCK(usage_lock);
static struct buddy_on_demand_usage usage;
static LIST_HEAD(empty_pools);		/* the most recently used first */
static LIST_HEAD(trimmable_pools);	/* the most recently used first */

static DECLARE_WAIT_QUEUE_HEAD(pending_wait);
static void expire_workfn(struct work_struct *work);
static DECLARE_DELAYED_WORK(expire_work, expire_workfn);
static struct shrinker *shrinker;

struct buddy_on_demand_usage buddy_on_demand_usage(void)
{
	struct buddy_on_demand_usage now;

	raw_spin_lock_irq(&usage_lock);
	now = usage;
	raw_spin_unlock_irq(&usage_lock);
	return now;
}

/* What is left of pool_max beside @bytes. */
static u64 room_beside(u64 bytes)
{
	u64 limit = buddy_pool_max();

	return limit - min(bytes, limit);
}

/* The largest pool that pool_max allows, once all idle memory has gone back. */
u64 buddy_pool_max_headroom(void)
{
	const struct buddy_on_demand_usage now = buddy_on_demand_usage();

	return room_beside(now.grown - now.idle);
}

/*
 * Update the totals and the idle lists for @pool, and close it if it is uncounted and empty. Needs
 * its lock and usage_lock.
 */
static void account_locked(struct buddy_pool *pool)
{
	bool counts = !pool->closed && !pool->on_demand.uncounted;
	u64 counted = counts ? buddy_pool_size(pool) : 0, idle = 0;

	if (counts && !pool->nr_runs)
		idle = counted;
	else if (counts && !pool->caps.indivisible)
		idle = buddy_frame_bytes(pool, buddy_pool_free_tail(pool));
	usage.grown += counted - pool->on_demand.counted;
	usage.idle += idle - pool->on_demand.idle;
	pool->on_demand.counted = counted;
	pool->on_demand.idle = idle;
	pool->on_demand.idle_since = jiffies;

	list_del_init(&pool->link);
	if (idle) {
		list_add(&pool->link, pool->nr_runs ? &trimmable_pools : &empty_pools);
		queue_delayed_work(buddy_unbound_wq, &expire_work, IDLE_TIME);
	} else if (pool->on_demand.uncounted && !pool->nr_runs && !pool->closed) {
		/* It must never be reused, so make it the oldest, and let it expire now. */
		pool->closed = true;
		pool->on_demand.idle_since -= IDLE_TIME;
		list_add_tail(&pool->link, &empty_pools);
		mod_delayed_work(buddy_unbound_wq, &expire_work, 0);
	}
}

static void account_pool(struct buddy_pool *pool)
{
	raw_spin_lock(&usage_lock);
	account_locked(pool);
	raw_spin_unlock(&usage_lock);
}

static void free_pool_rcu(struct rcu_head *rcu)
{
	buddy_pool_free(container_of(rcu, struct buddy_pool, rcu));
}

/* The memory goes back at once. Only the metadata waits for the SRCU readers. */
static void return_pool(struct buddy_pool *pool, enum buddy_return_cause cause)
{
	buddy_pool_unreserve(pool);
	trace_buddy_return(pool, buddy_pool_size(pool), cause);
	raw_spin_lock_irq(&usage_lock);
	usage.returns++;
	raw_spin_unlock_irq(&usage_lock);
	call_srcu(&buddy_pools_srcu, &pool->rcu, free_pool_rcu);
}

static void destroy_on_demand_pool(struct buddy_pool *pool)
{
	return_pool(pool, BUDDY_RETURN_ADMIN);
}

const struct buddy_lifetime buddy_on_demand_lifetime = {
	.features = BUDDY_POOL_ADDED | BUDDY_POOL_GROWN,
	.number_block = 2,
	.on_demand = true,
	.on_change = account_pool,
	.destroy = destroy_on_demand_pool,
};

/* Under buddy_pools_read_lock(). Returns the bytes, which are zero if another task was quicker. */
static u64 release_idle_memory(struct buddy_pool *pool, enum buddy_return_cause cause)
{
	struct buddy_alloc_context ac = {};
	u64 bytes;

	if (!buddy_pool_unregister(pool, &ac)) {
		return_pool(pool, cause);
		return buddy_pool_size(pool);
	}
	bytes = buddy_pool_trim(pool, U64_MAX);
	if (bytes)
		trace_buddy_trim(pool, bytes, cause);
	return bytes;
}

/* Release at least @wanted bytes from the pools on @list that are idle for @age, oldest first. */
static u64 release_from(struct list_head *list, u64 wanted, unsigned long age,
			enum buddy_return_cause cause)
{
	int idx = buddy_pools_read_lock();
	u64 released = 0;

	while (released < wanted) {
		struct buddy_pool *pool = NULL;

		raw_spin_lock_irq(&usage_lock);
		if (!list_empty(list))
			pool = list_last_entry(list, struct buddy_pool, link);
		if (pool && jiffies - pool->on_demand.idle_since < age)
			pool = NULL;
		raw_spin_unlock_irq(&usage_lock);
		if (!pool)
			break;
		released += release_idle_memory(pool, cause);
		cond_resched();
	}
	buddy_pools_read_unlock(idx);
	return released;
}

/* Empty pools go first, because a file that loses its tail may have to move. */
static u64 release_idle(u64 wanted, enum buddy_return_cause cause)
{
	u64 released = release_from(&empty_pools, wanted, 0, cause);

	return released + release_from(&trimmable_pools, wanted - min(released, wanted), 0, cause);
}

/* Release all idle memory. The extra byte reaches an uncounted pool if nothing else is idle. */
static u64 release_all_idle(enum buddy_return_cause cause)
{
	return release_idle(buddy_on_demand_usage().idle + 1, cause);
}

/* Release all idle memory, unless that is less than @shortfall. Returns whether any went back. */
bool buddy_on_demand_evict_if_enough(u64 shortfall)
{
	return buddy_on_demand_usage().idle >= shortfall && release_all_idle(BUDDY_RETURN_GROWTH);
}

/* Reserve @bytes of pool_max if they are free. @seen receives the totals from before that. */
static bool reserve_if_free(u64 bytes, struct buddy_on_demand_usage *seen)
{
	bool free;

	raw_spin_lock_irq(&usage_lock);
	*seen = usage;
	free = bytes <= room_beside(usage.grown + usage.pending);
	if (free)
		usage.pending += bytes;
	raw_spin_unlock_irq(&usage_lock);
	return free;
}

/* Reserve as much of @bytes as is free in pool_max, and return that. */
u64 buddy_pool_max_reserve_up_to(u64 bytes)
{
	raw_spin_lock_irq(&usage_lock);
	bytes = min(bytes, room_beside(usage.grown + usage.pending));
	usage.pending += bytes;
	raw_spin_unlock_irq(&usage_lock);
	return bytes;
}

static bool usage_has_changed(const struct buddy_on_demand_usage *seen)
{
	const struct buddy_on_demand_usage now = buddy_on_demand_usage();

	return memcmp(&now, seen, sizeof(now));
}

/**
 * buddy_pool_max_reserve() - reserve a part of pool_max for a new pool
 * @bytes: what the pool needs. Idle memory is released to make room for that.
 * @slack: what a growing file would like in addition; receives what it may try for. That is not
 *	reserved, because other requests would have to wait for the search.
 *
 * Return: 0; -ENOSPC if the buffers in use leave no room; or -EINTR.
 */
int buddy_pool_max_reserve(u64 bytes, u64 *slack)
{
	struct buddy_on_demand_usage seen = buddy_on_demand_usage();
	u64 room = room_beside(seen.grown + seen.pending);

	if (bytes > room_beside(seen.grown - seen.idle))
		return -ENOSPC;
	if (room < bytes + *slack)
		release_from(&empty_pools, bytes + *slack - room, 0, BUDDY_RETURN_GROWTH);

	while (!reserve_if_free(bytes, &seen)) {
		room = room_beside(seen.grown - seen.idle);
		if (bytes > room)
			return -ENOSPC;
		/* This trims another file. Leave it half, or the two would trim each other. */
		*slack = min(*slack, (room - bytes) / 2);
		/* With nothing idle, the room depends on whether the searches under way succeed. */
		if (seen.idle)
			release_idle(1, BUDDY_RETURN_GROWTH);
		else if (wait_event_killable(pending_wait, usage_has_changed(&seen)))
			return -EINTR;
		if (fatal_signal_pending(current))
			return -EINTR;
	}
	*slack = min(*slack, room_beside(seen.grown + seen.pending + bytes));
	return 0;
}

void buddy_pool_max_unreserve(u64 bytes)
{
	raw_spin_lock_irq(&usage_lock);
	usage.pending -= bytes;
	raw_spin_unlock_irq(&usage_lock);
	wake_up_all(&pending_wait);
}

/*
 * Let @to count against pool_max instead of @from, which may be NULL, and of @reserved bytes. The
 * room stays pending in between, so that no other request takes it.
 */
static void transfer_room(struct buddy_pool *from, struct buddy_pool *to, u64 reserved)
{
	if (from) {
		raw_spin_lock_irq(&from->lock);
		raw_spin_lock(&usage_lock);
		reserved += from->on_demand.counted;
		usage.pending += from->on_demand.counted;
		from->on_demand.uncounted = true;
		account_locked(from);
		raw_spin_unlock(&usage_lock);
		raw_spin_unlock_irq(&from->lock);
	}
	raw_spin_lock_irq(&to->lock);
	raw_spin_lock(&usage_lock);
	to->on_demand.uncounted = false;
	account_locked(to);
	usage.pending -= reserved;
	raw_spin_unlock(&usage_lock);
	raw_spin_unlock_irq(&to->lock);
	wake_up_all(&pending_wait);
}

/**
 * buddy_on_demand_add() - register a new pool, and allocate its buffer at its start
 * @run: has the pool, the length and the requested bytes; receives the pfn
 * @size: the bytes that pool_max allows the pool. Any more are trimmed.
 * @reserved: the part of pool_max that was reserved for the pool
 * @old: the on-demand pool that a growing file is leaving, or NULL. The file needs both pools
 *	while it moves, but only the new one counts from now on.
 */
void buddy_on_demand_add(struct buddy_run *run, u64 size, u64 reserved, struct buddy_pool *old)
{
	struct buddy_pool *pool = run->pool;

	/* Nobody else can reach the pool yet, and then its run keeps it from being removed. */
	run->pfn = PHYS_PFN(buddy_pool_base(pool));
	pool->on_demand.uncounted = true;
	WARN_ON_ONCE(buddy_pool_claim_run(run));
	if (buddy_pool_size(pool) > size)
		buddy_pool_trim(pool,
				ALIGN(buddy_pool_size(pool) - size, buddy_frame_bytes(pool, 1)));
	buddy_pool_register(pool);
	trace_buddy_grow(pool);
	raw_spin_lock_irq(&usage_lock);
	usage.growths++;
	raw_spin_unlock_irq(&usage_lock);
	transfer_room(old, pool, reserved);
	buddy_prezero_wake();
}

/* A file stays in the pool @old after all. Call this before its run in @new is freed. */
void buddy_on_demand_cancel_move(struct buddy_pool *old, struct buddy_pool *new)
{
	if (old->on_demand.uncounted)
		transfer_room(new, old, 0);
}

static bool can_reuse(const struct buddy_pool *pool, const struct buddy_alloc_context *ac)
{
	u64 base = buddy_pool_base(pool), size = buddy_pool_size(pool);
	/* An indivisible pool's surplus would stay pinned, while any other's is trimmed later. */
	u64 surplus = pool->caps.indivisible ? ac->size / 8 : ac->size;

	if (pool->on_demand.uncounted || usage.grown > buddy_pool_max())
		return false;
	return size >= ac->size && size - ac->size <= surplus && IS_ALIGNED(base, ac->align) &&
	       base + ac->size <= ac->below &&
	       pool->caps.huge == !!(ac->pool_flags & BUDDY_POOL_HUGE) &&
	       (ac->node == NUMA_NO_NODE || ac->node == pool->node);
}

/* Allocate @run at the start of an empty pool that suits the rounded @ac. Returns 0 or -ENOMEM. */
int buddy_on_demand_reuse(const struct buddy_alloc_context *ac, struct buddy_run *run)
{
	int err = -ENOMEM, scanned = 0, idx = buddy_pools_read_lock();
	struct buddy_pool *pool;

	run->pool = NULL;
	raw_spin_lock_irq(&usage_lock);
	list_for_each_entry(pool, &empty_pools, link) {
		if (can_reuse(pool, ac))
			run->pool = pool;
		if (run->pool || ++scanned == REUSE_SCAN)
			break;
	}
	raw_spin_unlock_irq(&usage_lock);
	if (run->pool) {
		/* Of two tasks that chose the same pool, only one gets its first frame. */
		run->pfn = PHYS_PFN(buddy_pool_base(run->pool));
		run->pages = ac->size >> PAGE_SHIFT;
		err = buddy_pool_claim_run(run);
	}
	buddy_pools_read_unlock(idx);
	return err;
}

/* The jiffies until the oldest pool on @list expires, or ULONG_MAX. Needs usage_lock. */
static unsigned long next_expiry(struct list_head *list)
{
	unsigned long age;

	if (list_empty(list))
		return ULONG_MAX;
	age = jiffies - list_last_entry(list, struct buddy_pool, link)->on_demand.idle_since;
	return IDLE_TIME - min_t(unsigned long, age, IDLE_TIME);
}

static void expire_workfn(struct work_struct *work)
{
	u64 grown = buddy_on_demand_usage().grown;
	unsigned long next;

	/* pool_max may have been lowered. */
	release_idle(grown - min(grown, buddy_pool_max()), BUDDY_RETURN_IDLE);
	release_from(&empty_pools, U64_MAX, IDLE_TIME, BUDDY_RETURN_IDLE);
	release_from(&trimmable_pools, U64_MAX, IDLE_TIME, BUDDY_RETURN_IDLE);
	if (!buddy_on_demand_usage().grown)
		buddy_free_leftover();

	raw_spin_lock_irq(&usage_lock);
	next = min(next_expiry(&empty_pools), next_expiry(&trimmable_pools));
	if (next != ULONG_MAX)
		mod_delayed_work(buddy_unbound_wq, &expire_work, next);
	raw_spin_unlock_irq(&usage_lock);
}

static void pool_max_changed(void)
{
	mod_delayed_work(buddy_unbound_wq, &expire_work, 0);
	flush_delayed_work(&expire_work);
	wake_up_all(&pending_wait);
}

static unsigned long idle_shrinker_count(struct shrinker *unused, struct shrink_control *sc)
{
	return buddy_on_demand_usage().idle >> PAGE_SHIFT;
}

static unsigned long idle_shrinker_scan(struct shrinker *unused, struct shrink_control *sc)
{
	sc->nr_scanned = release_idle(buddy_bytes(sc->nr_to_scan), BUDDY_RETURN_PRESSURE) >>
			 PAGE_SHIFT;
	return sc->nr_scanned ?: SHRINK_STOP;
}

/* The kernel's OOM report does not account for the pools' pages. */
static void report_pools_at_oom(void)
{
	u64 grown = buddy_on_demand_usage().grown, total = grown, free = 0, allocations = 0;
	int idx = buddy_pools_read_lock();
	struct buddy_pool *pool;

	buddy_for_each_listed_pool(pool) {
		if (!pool->caps.has_pages)
			continue;
		total += buddy_pool_size(pool);
		raw_spin_lock_irq(&pool->lock);
		free += buddy_frame_bytes(pool, pool->core.free_frames +
						buddy_pcp_count(pool, &allocations));
		raw_spin_unlock_irq(&pool->lock);
	}
	buddy_pools_read_unlock(idx);
	pr_warn_ratelimited("out of memory: the pools hold %lluK, of which %lluK is free; %lluK came from pool_max\n",
			    total / SZ_1K, free / SZ_1K, grown / SZ_1K);
}

/* The OOM killer spares its victim if a notifier has freed pages. */
static int idle_oom_notify(struct notifier_block *unused, unsigned long action, void *freed)
{
	u64 bytes = release_all_idle(BUDDY_RETURN_PRESSURE);

	*(unsigned long *)freed += bytes >> PAGE_SHIFT;
	if (!bytes)
		report_pools_at_oom();
	return NOTIFY_OK;
}

static struct notifier_block oom_notifier = { .notifier_call = idle_oom_notify };

int __init buddy_on_demand_init(void)
{
	shrinker = buddy_shrinker_create(idle_shrinker_count, idle_shrinker_scan);
	if (!shrinker) {
		pr_err("no memory for a shrinker\n");
		return -ENOMEM;
	}
	register_oom_notifier(&oom_notifier);
	buddy_params_on_change(pool_max_changed);
	return 0;
}

/* No run may be freed after this, because that could queue the work again. */
void buddy_on_demand_exit(void)
{
	buddy_params_on_change(NULL);
	unregister_oom_notifier(&oom_notifier);
	shrinker_free(shrinker);
	cancel_delayed_work_sync(&expire_work);
	buddy_free_leftover();
}
