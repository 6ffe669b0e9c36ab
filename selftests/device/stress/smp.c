// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* What needs two CPUs to go wrong. */

#include <pthread.h>

#include "guest_test.h"

#define CPU1	"/sys/devices/system/cpu/cpu1/online"

POOL_FIXTURE(pool, "pool_size=16M")
POOL_FIXTURE(uncached, "pool_size=16M cpu_cache=0")

TEST_F(pool, a_cpu_going_offline_gives_up_its_cache)
{
	load_driver();
	for (int round = 0; round < 2; round++) {
		pin_to(1);
		ASSERT_EQ(kernel_free(kernel_alloc(ANY_NODE, 0)), 0);
		ASSERT_GT(info(self->fd).cached, 0);
		pin_to(0);
		write_file(CPU1, "0");
		EXPECT_EQ(info(self->fd).largest_free, 16 * MB);
		write_file(CPU1, "1");
	}
}

static uint64_t wrong_outcomes(void)
{
	struct test_arg race = { .count = 2048 * scale() };

	load_driver();
	CHECK(!driver(TEST_RACE_FREE, &race));
	return race.failures;
}

TEST_F_TIMEOUT(pool, one_of_two_racing_kernel_frees_wins, 3600)
{
	ASSERT_EQ(wrong_outcomes(), 0);
}

TEST_F_TIMEOUT(uncached, one_of_two_racing_kernel_frees_wins, 3600)
{
	ASSERT_EQ(wrong_outcomes(), 0);
}

static int shared_fd;
static uint64_t handles[500];
static unsigned int arrivals;

static void *free_all(void *wins)
{
	for (size_t i = 0; i < ARRAY_SIZE(handles); i++) {
		int ret;

		__atomic_add_fetch(&arrivals, 1, __ATOMIC_SEQ_CST);
		while (__atomic_load_n(&arrivals, __ATOMIC_SEQ_CST) < 2 * (i + 1))
			;
		ret = release(shared_fd, handles[i]);
		CHECK(!ret || ret == -ENOENT);
		((bool *)wins)[i] = !ret;
	}
	return NULL;
}

TEST_F(pool, one_of_two_racing_device_frees_wins)
{
	bool wins[2][ARRAY_SIZE(handles)];
	pthread_t thread;

	shared_fd = self->fd;
	for (size_t i = 0; i < ARRAY_SIZE(handles); i++)
		handles[i] = alloc(self->fd, 1).handle;
	pin_to(1);
	ASSERT_EQ(pthread_create(&thread, NULL, free_all, wins[1]), 0);
	pin_to(0);
	free_all(wins[0]);
	pthread_join(thread, NULL);
	for (size_t i = 0; i < ARRAY_SIZE(handles); i++)
		ASSERT_EQ(wins[0][i] + wins[1][i], 1);
}

static void spin(int cpu)
{
	struct test_arg arg = { .count = 20000 * scale() };

	pin_to(cpu);
	CHECK(!driver(TEST_SPIN, &arg) && !arg.failures);
}

/* Three pages are left for three users of one each, and either cache could hold them all. */
TEST_F_TIMEOUT(pool, caches_cause_no_false_enomem, 3600)
{
	pid_t spinners[2];

	load_driver();
	alloc_exact(self->fd, 16 * MB - 3 * PAGE);
	for (int cpu = 0; cpu < 2; cpu++)
		spinners[cpu] = SPAWN(spin(cpu));
	for (unsigned long i = 0; i < 1000 * scale(); i++)
		ASSERT_EQ(release(self->fd, alloc(self->fd, 1).handle), 0);
	ASSERT_EQ(reap(spinners[0]), 0);
	ASSERT_EQ(reap(spinners[1]), 0);
	ASSERT_EQ(info(self->fd).failures, 0);
}
