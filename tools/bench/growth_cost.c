// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * growth_cost fresh|aged|crowded: allocate, map, touch and free 32 MiB that nobody has reserved.
 * Each side tidies memory up, so the guest is aged again for each. A crowded one is aged so far
 * that only its CMA area is still mostly free. It gets one round, because the range that buddy has
 * emptied would stay free in the next. Under QEMU's -icount shift=0, a nanosecond is an
 * instruction, and that includes the work of other threads meanwhile.
 */

#include <string.h>

#include "../../selftests/lib/age.h"
#include "sample.h"

#define SIZE		(32 * MB)
#define AGED_ROUNDS	5
#define POOL_MAX	"/sys/module/buddy/parameters/pool_max"

static int fd;

static void use_buddy(void)
{
	struct buddy_alloc buffer = alloc(fd, SIZE);

	touch(map(fd, &buffer), SIZE);
	CHECK(!release(fd, buffer.handle));
}

static void use_hugetlb(void)
{
	touch(mmap(NULL, SIZE, RW, MAP_PRIVATE | MAP_ANONYMOUS | MAP_HUGETLB, -1, 0), SIZE);
}

static void use_cma(void)
{
	int file = open("/dev/buddy_bench_cma", O_RDWR);

	touch(mmap(NULL, SIZE, RW, MAP_SHARED, file, 0), SIZE);
	close(file);
}

static double cost(void (*use)(void))
{
	double start;

	usleep(100000);
	start = now_ns();
	use();
	return now_ns() - start;
}

static void measure(int round, const char *state, const char *column, void (*use)(void))
{
	char row[32];

	for (int later = 0; later < 2; later++) {
		sprintf(row, "%s, %s request", state, later ? "next" : "first");
		sample(round, "growth", row, column, cost(use));
	}
	if (use != use_buddy)
		return;
	write_file(POOL_MAX, "0");
	write_file(POOL_MAX, "1G");
	CHECK(add_pool(fd, SIZE, BUDDY_POOL_HUGE) == 1);
	sample(round, "growth", row, "added pool", cost(use));
	CHECK(!remove_pool(fd, 1));
}

static pid_t start_resident(void)
{
	int ends[2];
	pid_t pid;

	CHECK(!pipe(ends));
	pid = SPAWN(age(ends[1]));
	CHECK(!close(ends[1]) && read(ends[0], &(char){ 0 }, 1) == 1);
	return pid;
}

int main(int argc, char **argv)
{
	static const struct {
		const char *name;
		void (*use)(void);
	} sides[] = { { "buddy", use_buddy }, { "CMA", use_cma }, { "hugetlb", use_hugetlb } };
	bool aged = argc == 2 && strcmp(argv[1], "fresh");
	int rounds = aged ? AGED_ROUNDS : ROUNDS;

	CHECK(argc == 2);
	if (!strcmp(argv[1], "crowded")) {
		aged_percent = 93;
		rounds = 1;
	}
	fd = open_buddy(O_RDWR);
	write_file("/proc/sys/vm/nr_overcommit_hugepages", "16");
	write_file("/proc/sys/vm/compaction_proactiveness", "0");
	for (int round = aged; round <= rounds; round++) {
		for (int i = 0; i < 3; i++) {
			pid_t resident = aged ? start_resident() : 0;

			measure(round, argv[1], sides[i].name, sides[i].use);
			CHECK(!aged || (!kill(resident, SIGKILL) && reap(resident)));
		}
	}
	return 0;
}
