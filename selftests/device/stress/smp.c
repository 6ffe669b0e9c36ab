// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* What needs two CPUs to go wrong. */

#include <pthread.h>
#include <sys/stat.h>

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

/* Append a page at a time until the file has lost its name. Returns an error number. */
static void *append_until_unlinked(void *file)
{
	struct stat now;

	pin_to(1);
	do {
		CHECK(!fstat(*(int *)file, &now));
		for (int i = 1; i <= 8; i++)
			if (pwrite(*(int *)file, "", 1, now.st_size + i * PAGE) != 1)
				return (void *)(long)errno;
	} while (now.st_nlink && now.st_size < 8 * MB);
	return NULL;
}

TEST_F(pool, a_file_grows_while_it_is_unlinked)
{
	pin_to(0);
	ASSERT_EQ(mount_at(MOUNT, ""), 0);
	for (unsigned long round = 0; round < 300 * scale(); round++) {
		int file = new_file(MOUNT "a", 0);
		pthread_t writer;
		void *error;

		/* Mapping it pins its address. */
		ASSERT_EQ(write(file, "", 1), 1);
		ASSERT_EQ(try_map(file, 0, PAGE, PROT_READ, MAP_SHARED), 0);
		ASSERT_EQ(pthread_create(&writer, NULL, append_until_unlinked, &file), 0);
		while (lseek(file, 0, SEEK_END) == 1)
			;
		ASSERT_EQ(unlink(MOUNT "a") ?: pthread_join(writer, &error), 0);
		ASSERT_EQ((long)error, 0);
		close(file);
	}
}
