// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Drains the per-CPU LRU batches, on Linux 5.15 to 7.2.
 *
 * alloc_contig_range() refuses a range that has a page in such a batch, and lru_add_drain_all() is
 * not exported. This file relies on the release of an empty batch draining the current CPU. It is a
 * best effort: if a batch stays undrained, the range is refused as busy. A CPU that runs a
 * real-time thread may never get to the work, so the wait has a timeout.
 */

#include <linux/cpu.h>
#include <linux/sched/isolation.h>
#include <linux/wait.h>
#include <linux/workqueue.h>

#include "internals.h"

#define DRAIN_TIMEOUT	(HZ / 10)

static DEFINE_PER_CPU(struct work_struct, drain_work);
static DECLARE_WAIT_QUEUE_HEAD(drain_wait);

/* Guards pending_cpus, the CPUs that the current call waits for. */
static DEFINE_MUTEX(drain_mutex);
static cpumask_t pending_cpus;

static void drain_this_cpu(struct work_struct *work)
{
	buddy_lru_add_drain();
	cpumask_clear_cpu(raw_smp_processor_id(), &pending_cpus);
	wake_up(&drain_wait);
}

static bool is_isolated(unsigned int cpu)
{
	bool isolated;

	/* Newer kernels change the masks at run time. */
	rcu_read_lock();
	isolated = !housekeeping_test_cpu(cpu, HK_TYPE_DOMAIN) ||
		   !housekeeping_test_cpu(cpu, HK_TYPE_WQ);
	rcu_read_unlock();
	return isolated;
}

/* Leaves isolated CPUs alone, and does not wait again for one whose work is still pending. */
void buddy_lru_drain_all(void)
{
	unsigned int cpu;

	buddy_lru_add_drain();
	mutex_lock(&drain_mutex);
	/* The hotplug lock nests outside the mmap lock, which a growing file may hold here. */
	if (!cpus_read_trylock()) {
		mutex_unlock(&drain_mutex);
		return;
	}
	cpumask_clear(&pending_cpus);
	for_each_online_cpu(cpu) {
		struct work_struct *work = per_cpu_ptr(&drain_work, cpu);

		if (is_isolated(cpu) || work_pending(work))
			continue;
		cpumask_set_cpu(cpu, &pending_cpus);
		queue_work_on(cpu, system_highpri_wq, work);
	}
	cpus_read_unlock();
	wait_event_timeout(drain_wait, cpumask_empty(&pending_cpus), DRAIN_TIMEOUT);
	mutex_unlock(&drain_mutex);
}

void __init buddy_lru_init(void)
{
	unsigned int cpu;

	for_each_possible_cpu(cpu)
		INIT_WORK(per_cpu_ptr(&drain_work, cpu), drain_this_cpu);
}

void buddy_lru_exit(void)
{
	unsigned int cpu;

	for_each_possible_cpu(cpu)
		cancel_work_sync(per_cpu_ptr(&drain_work, cpu));
}
