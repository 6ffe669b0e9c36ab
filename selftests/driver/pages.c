// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Calls of the kernel API on behalf of a test. */

#include <linux/mm.h>
#include <linux/smp.h>

#include "../../module/buddy.h"
#include "buddy_test.h"

#define RACE_BLOCKS	64

struct race {
	struct page *pages[RACE_BLOCKS];
	atomic_t wins[RACE_BLOCKS];
	atomic_t arrivals;
};

static void race_to_free(void *data)
{
	struct race *race = data;
	int i;

	for (i = 0; i < RACE_BLOCKS; i++) {
		atomic_inc(&race->arrivals);
		while (atomic_read(&race->arrivals) < (i + 1) * num_online_cpus())
			cpu_relax();
		if (!buddy_free_pages(race->pages[i]))
			atomic_inc(&race->wins[i]);
	}
}

/* Every CPU frees the same blocks at the same moment. Returns how many had not one winner. */
static int race_round(unsigned int order)
{
	struct race race = {};
	int i, wrong = 0;

	for (i = 0; i < RACE_BLOCKS; i++)
		race.pages[i] = buddy_alloc_pages(order);
	on_each_cpu(race_to_free, &race, 1);
	for (i = 0; i < RACE_BLOCKS; i++)
		wrong += atomic_read(&race.wins[i]) != 1;
	return wrong;
}

int test_pages(unsigned int cmd, struct test_arg *arg)
{
	struct page *page;
	u64 i;

	switch (cmd) {
	case TEST_ALLOC:
		page = buddy_alloc_pages_node(arg->node, arg->order);
		if (!page)
			return -ENOMEM;
		arg->address = PFN_PHYS(page_to_pfn(page));
		/* Leave something for a later owner not to see. */
		memset(page_address(page), 0x5a, PAGE_SIZE << arg->order);
		return 0;
	case TEST_FREE:
		if (arg->address == TEST_NULL_PAGE)
			return buddy_free_pages(NULL);
		return buddy_free_pages(pfn_to_page(PHYS_PFN(arg->address)));
	case TEST_SPIN:
		for (i = 0; i < arg->count; i++) {
			arg->failures += !!buddy_free_pages(buddy_alloc_pages(0));
			cond_resched();
		}
		return 0;
	case TEST_RACE_FREE:
		if (num_online_cpus() < 2)
			return -ENODEV;
		for (i = 0; i < arg->count; i += RACE_BLOCKS) {
			arg->failures += race_round(arg->order);
			cond_resched();
		}
		return 0;
	default:
		return -ENOTTY;
	}
}
