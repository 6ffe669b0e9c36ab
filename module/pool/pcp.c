// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * A cache on each CPU, in front of the nearest pool. Only the kernel API uses them, so that
 * buffers are placed the same way every time. An offline CPU's cache is closed, and with
 * cpu_cache=0 each has no room, which spares the fast path a test.
 */

#include <linux/cpu.h>
#include <linux/cpuhotplug.h>
#include <linux/topology.h>
#include <linux/vmalloc.h>

#include "params.h"
#include "pcp.h"

/* All caches together hold at most this fraction of a pool. */
#define CACHE_SHARE	8

DEFINE_PER_CPU(struct buddy_cache *, buddy_pcp);
static enum cpuhp_state hotplug_state;

static int cpu_up_open(unsigned int cpu)
{
	buddy_cache_open(per_cpu(buddy_pcp, cpu));
	return 0;
}

static int cpu_down_close(unsigned int cpu)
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

/* A virtual machine may have room for hundreds of CPUs that never come. They share a quarter. */
static unsigned long __init budget_of(const struct buddy_pool *pool, unsigned int cpu)
{
	unsigned long all = buddy_params.cpu_cache ? pool->core.frames / CACHE_SHARE : 0;
	unsigned int absent = num_possible_cpus() - num_present_cpus();
	unsigned long kept = absent ? all / 4 : 0;

	return cpu_present(cpu) ? (all - kept) / num_present_cpus() : kept / max(absent, 1U);
}

int __init buddy_pcp_init(void)
{
	int cpu, ret;

	for_each_possible_cpu(cpu) {
		struct buddy_pool *pool = buddy_pool_nearest(cpu_to_node(cpu));
		unsigned long budget = budget_of(pool, cpu);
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
	ret = cpuhp_setup_state_nocalls_cpuslocked(CPUHP_AP_ONLINE_DYN, "buddy:online", cpu_up_open,
						   cpu_down_close);
	for_each_online_cpu(cpu)
		cpu_up_open(cpu);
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
		cpu_down_close(cpu);
	free_caches();
}

/* The next cache of @pool, or of any if that is NULL, after CPU *@cpu, which starts at -1. */
static struct buddy_cache *next_cache(const struct buddy_pool *pool, int *cpu)
{
	if (!buddy_params.cpu_cache)
		return NULL;
	while ((*cpu = cpumask_next(*cpu, cpu_possible_mask)) < nr_cpu_ids)
		if (!pool || buddy_cache_pool(per_cpu(buddy_pcp, *cpu)) == pool)
			return per_cpu(buddy_pcp, *cpu);
	return NULL;
}

/*
 * Until buddy_pcp_enable(), all that is free in @pool is on its lists, but for
 * the frees that are under way now; see buddy_pcp_drain(). Any context.
 */
void buddy_pcp_disable(const struct buddy_pool *pool)
{
	struct buddy_cache *cache;
	int cpu = -1;

	while ((cache = next_cache(pool, &cpu)))
		buddy_cache_close(cache);
}

/**
 * buddy_pcp_drain() - collect the blocks that reached closed caches late
 * @pool: one whose caches the caller has closed, or NULL for all pools
 * @mark: zero at first
 *
 * A request may fail only once this has returned false after its last try.
 *
 * Context: Any but NMI.
 * Return: true the first time, and then if a cache has held a block since the last
 * call, which happens at most once for each CPU.
 */
bool buddy_pcp_drain(const struct buddy_pool *pool, u64 *mark)
{
	struct buddy_cache *cache;
	u64 before = *mark;
	int cpu = -1;

	*mark = 1;
	while ((cache = next_cache(pool, &cpu)))
		*mark += buddy_cache_drain(cache);
	return *mark != before;
}

void buddy_pcp_enable(const struct buddy_pool *pool)
{
	struct buddy_cache *cache;
	int cpu = -1;

	while ((cache = next_cache(pool, &cpu)))
		buddy_cache_open(cache);
}

/* Under the lock of @pool: the frames in its caches. Adds what they served to @allocations. */
unsigned long buddy_pcp_count(const struct buddy_pool *pool, u64 *allocations)
{
	const struct buddy_cache *cache;
	unsigned long frames = 0;
	int cpu = -1;

	while ((cache = next_cache(pool, &cpu))) {
		frames += buddy_cache_frames(cache);
		*allocations += buddy_cache_allocations(cache);
	}
	return frames;
}
