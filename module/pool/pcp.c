// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Only the kernel API uses these caches, so that the placement of buffers is repeatable. An offline
 * CPU's cache is closed. With cpu_cache=0 every cache has no capacity, which saves the fast path a
 * test.
 */

#include <linux/cpu.h>
#include <linux/cpuhotplug.h>
#include <linux/topology.h>
#include <linux/vmalloc.h>

#include "pcp.h"
#include "permanent.h"

/* All caches together hold at most this fraction of a pool. */
#define CACHE_SHARE	8

DEFINE_PER_CPU(struct buddy_cache *, buddy_pcp);
static enum cpuhp_state hotplug_state;

static int pcp_cpu_online(unsigned int cpu)
{
	buddy_cache_open(per_cpu(buddy_pcp, cpu));
	return 0;
}

static int pcp_cpu_offline(unsigned int cpu)
{
	buddy_cache_close(per_cpu(buddy_pcp, cpu));
	return 0;
}

static void free_caches(void)
{
	int cpu;

	for_each_possible_cpu(cpu)
		vfree(per_cpu(buddy_pcp, cpu));
}

/* A VM may have hundreds of possible CPUs that never appear. They share a quarter of the budget. */
static unsigned long __init cache_budget(const struct buddy_pool *pool, unsigned int cpu)
{
	unsigned long all = buddy_params.cpu_cache ? pool->core.frames / CACHE_SHARE : 0;
	unsigned int absent = num_possible_cpus() - num_present_cpus();
	unsigned long for_absent = absent ? all / 4 : 0;

	if (cpu_present(cpu))
		return (all - for_absent) / num_present_cpus();
	return for_absent / max(absent, 1U);
}

int __init buddy_pcp_init(void)
{
	int cpu, ret;

	for_each_possible_cpu(cpu) {
		struct buddy_pool *pool = buddy_pool_nearest(cpu_to_node(cpu));
		unsigned long budget = cache_budget(pool, cpu);
		struct buddy_cache *cache;

		cache = __vmalloc(buddy_cache_size(budget),
				  GFP_KERNEL | __GFP_NORETRY | __GFP_NOWARN);
		if (!cache) {
			pr_err("no memory for the per-CPU caches\n");
			free_caches();
			return -ENOMEM;
		}
		buddy_cache_init(cache, &pool->core, &pool->lock, budget);
		per_cpu(buddy_pcp, cpu) = cache;
	}

	/* cpuhp_setup_state() would wait for the callback on each CPU, even an isolated one. */
	cpus_read_lock();
	ret = cpuhp_setup_state_nocalls_cpuslocked(CPUHP_AP_ONLINE_DYN, "buddy:online",
						   pcp_cpu_online, pcp_cpu_offline);
	for_each_online_cpu(cpu)
		pcp_cpu_online(cpu);
	cpus_read_unlock();
	if (ret < 0) {
		pr_err("cannot follow CPU hotplug: %pe\n", ERR_PTR(ret));
		free_caches();
		return ret;
	}
	hotplug_state = ret;
	return 0;
}

void buddy_pcp_exit(void)
{
	int cpu;

	cpuhp_remove_state_nocalls(hotplug_state);
	for_each_possible_cpu(cpu)
		pcp_cpu_offline(cpu);
	free_caches();
}

/* The first cache after CPU *@cpu that belongs to @pool, or to any pool if that is NULL. */
static struct buddy_cache *next_cache(const struct buddy_pool *pool, int *cpu)
{
	if (!buddy_params.cpu_cache)
		return NULL;
	while ((*cpu = cpumask_next(*cpu, cpu_possible_mask)) < nr_cpu_ids)
		if (!pool || buddy_cache_pool(per_cpu(buddy_pcp, *cpu)) == pool)
			return per_cpu(buddy_pcp, *cpu);
	return NULL;
}

#define for_each_cache(cache, cpu, pool)	for (cpu = -1; (cache = next_cache(pool, &cpu));)

/**
 * buddy_pcp_drain() - drain the caches so that a failed allocation can be retried
 * @pool: the pool whose caches to drain, or NULL for all
 * @state: zero before the first call
 * @failed: whether the caller's latest attempt failed
 *
 * Call this in a loop, and retry while it returns true. Never leave the loop early, because the
 * caches stay closed until this returns false.
 *
 * A free that was under way when they closed can still add one block for each CPU, which
 * bounds the loop. So no allocation fails while a cache holds a block.
 *
 * Context: Any but NMI.
 * Return: true if another attempt may succeed.
 */
bool buddy_pcp_drain(const struct buddy_pool *pool, u64 *state, bool failed)
{
	struct buddy_cache *cache;
	u64 before = *state, drains = 1;
	int cpu;

	if (failed) {
		if (!before)
			for_each_cache(cache, cpu, pool)
				buddy_cache_close(cache);
		for_each_cache(cache, cpu, pool)
			drains += buddy_cache_drain(cache);
		*state = drains;
		if (drains != before)
			return true;
	}
	if (before)
		for_each_cache(cache, cpu, pool)
			buddy_cache_open(cache);
	return false;
}

/* Under @pool->lock. Returns the frames in its caches, and adds their hits to @allocations. */
unsigned long buddy_pcp_count(const struct buddy_pool *pool, u64 *allocations)
{
	const struct buddy_cache *cache;
	unsigned long frames = 0;
	int cpu;

	for_each_cache(cache, cpu, pool) {
		frames += buddy_cache_frames(cache);
		*allocations += buddy_cache_allocations(cache);
	}
	return frames;
}
