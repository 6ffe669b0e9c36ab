// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Uses the kernel API from hard and soft interrupts on every CPU, checking each block. */

#include <linux/hrtimer.h>
#include <linux/mm.h>
#include <linux/prandom.h>
#include <linux/smp.h>

#include "../../module/buddy.h"
#include "../../module/compat/compat.h"
#include "buddy_test.h"

#define MAX_CPUS	2
#define HELD		8
#define MAX_TEST_ORDER	4
#define PERIOD		ms_to_ktime(1)

struct client {
	struct hrtimer timer;
	enum hrtimer_mode mode;
	struct rnd_state random;
	struct page *pages[HELD];
	unsigned int orders[HELD];
	u64 count;
	u64 failures;
};

static struct client clients[MAX_CPUS][2];

/* The first word of each page holds the address of the slot that owns it. */
static struct page ***stamp(const struct client *client, unsigned int slot, unsigned int page)
{
	return page_address(client->pages[slot]) + page * PAGE_SIZE;
}

static void release(struct client *client, unsigned int slot)
{
	unsigned int i;

	if (!client->pages[slot])
		return;
	for (i = 0; i < BIT(client->orders[slot]); i++)
		client->failures += *stamp(client, slot, i) != &client->pages[slot];
	client->failures += !!buddy_free_pages(client->pages[slot]);
}

static enum hrtimer_restart tick(struct hrtimer *timer)
{
	struct client *client = container_of(timer, struct client, timer);
	unsigned int i, slot = prandom_u32_state(&client->random) % HELD;

	release(client, slot);
	client->orders[slot] = prandom_u32_state(&client->random) % (MAX_TEST_ORDER + 1);
	client->pages[slot] = buddy_alloc_pages(client->orders[slot]);
	client->failures += !client->pages[slot];
	for (i = 0; client->pages[slot] && i < BIT(client->orders[slot]); i++)
		*stamp(client, slot, i) = &client->pages[slot];
	client->count++;

	hrtimer_forward_now(timer, PERIOD);
	return HRTIMER_RESTART;
}

static void start_on_cpu(void *unused)
{
	unsigned int i, cpu = smp_processor_id();

	for (i = 0; cpu < MAX_CPUS && i < 2; i++) {
		struct client *client = &clients[cpu][i];

		client->mode = i ? HRTIMER_MODE_REL_PINNED_HARD : HRTIMER_MODE_REL_PINNED_SOFT;
		prandom_seed_state(&client->random, 2 * cpu + i);
		hrtimer_setup(&client->timer, tick, CLOCK_MONOTONIC, client->mode);
		hrtimer_start(&client->timer, PERIOD, client->mode);
	}
}

static void stop(struct client *client, struct test_arg *arg)
{
	unsigned int slot;

	if (!client->mode)
		return;
	hrtimer_cancel(&client->timer);
	for (slot = 0; slot < HELD; slot++)
		release(client, slot);
	arg->count += client->count;
	/* A timer that never ran tested nothing. */
	arg->failures += client->failures + !client->count;
	memset(client, 0, sizeof(*client));
}

int test_storm(unsigned int cmd, struct test_arg *arg)
{
	unsigned int i;

	for (i = 0; i < 2 * MAX_CPUS; i++)
		stop(&clients[i / 2][i % 2], arg);
	if (cmd == TEST_STORM_ON)
		on_each_cpu(start_on_cpu, NULL, 1);
	return 0;
}
