// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* One caller must not stall or starve another. */

#include <sched.h>
#include <sys/resource.h>

#include "guest_test.h"

POOL_FIXTURE(pool, "pool_size=64M")

static long times_asleep(void)
{
	struct rusage usage;

	CHECK(!getrusage(RUSAGE_SELF, &usage));
	return usage.ru_nvcsw;
}

static void stop(pid_t pid)
{
	kill(pid, SIGKILL);
	CHECK(reap(pid) == -SIGKILL);
}

static void search_for_ever(void)
{
	int fd = open_buddy(O_RDWR);

	CHECK(nice(19) > 0);
	for (;;)
		CHECK(try_alloc(fd, 2 * PAGE, BUDDY_ALLOC_EXACT) == -ENOMEM);
}

/* On one CPU, each wake-up interrupts the search. To wait for it is to go to sleep. */
TEST_F(pool, a_request_never_waits_for_a_search)
{
	size_t pages = 64 * MB / PAGE;
	uint64_t *handles = calloc(pages, sizeof(*handles));
	int fd = open_buddy(O_RDWR), waits = 0;
	pid_t searcher;

	for (size_t i = 0; i < pages; i++)
		handles[i] = alloc(self->fd, PAGE).handle;
	for (size_t i = 0; i < pages; i += 2)
		ASSERT_EQ(release(self->fd, handles[i]), 0);

	pin_to(0);
	searcher = SPAWN(search_for_ever());
	ASSERT_EQ(sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){ 1 }), 0);
	ASSERT_TRUE(EVENTUALLY(info(fd).failures));
	for (int i = 0; i < 100; i++) {
		long before;

		usleep(2000);
		before = times_asleep();
		ASSERT_EQ(release(fd, alloc(fd, 1).handle), 0);
		waits += times_asleep() > before;
	}
	stop(searcher);
	TH_LOG("%d of 100 calls slept", waits);
	/* The kernel may sleep for reasons of its own, but not in every tenth call. */
	ASSERT_LT(waits, 10);
}

static void ask_too_much_for_ever(void)
{
	static struct buddy_alloc items[65];
	struct buddy_batch batch = { (uintptr_t)items, ARRAY_SIZE(items) };
	int fd = open_buddy(O_RDWR);

	for (size_t i = 0; i < ARRAY_SIZE(items); i++)
		items[i].size = MB;
	for (;;)
		CHECK(call(fd, BUDDY_IOC_ALLOC_BATCH, &batch) == -ENOMEM);
}

TEST_F(pool, a_hopeless_batch_starves_nobody)
{
	pid_t greedy = SPAWN(ask_too_much_for_ever());
	int refused = 0, served = 0;

	while (served + refused < 50 || info(self->fd).failures < 50) {
		struct buddy_alloc eighth = { .size = 8 * MB };

		usleep(2000);
		if (call(self->fd, BUDDY_IOC_ALLOC, &eighth))
			refused++;
		else
			served += !release(self->fd, eighth.handle);
	}
	stop(greedy);
	ASSERT_EQ(refused, 0);
	ASSERT_EQ(info(self->fd).allocations, served);
}
