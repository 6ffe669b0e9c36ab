// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * The cost of each small buffer on demand, beside few and beside many others. It needs a pool_size
 * of 1M. Under QEMU's -icount shift=0, a nanosecond is an instruction.
 */

#include "../../selftests/lib/util.h"
#include "sample.h"

#define SIZE		(12 * KB)
#define LOOPS		1000
#define POOL_MAX	"/sys/module/buddy/parameters/pool_max"

static void measure(int round, int count, const char *column)
{
	int fd = open_buddy(O_RDWR);
	double start;

	alloc(fd, MB);
	start = now_ns();
	for (int i = 0; i < count; i++)
		alloc_exact(fd, SIZE);
	sample(round, "on demand", "allocate them all", column, (now_ns() - start) / count);

	start = now_ns();
	for (int i = 0; i < LOOPS; i++)
		CHECK(!release(fd, alloc_exact(fd, SIZE).handle));
	sample(round, "on demand", "then allocate and free one", column,
	       (now_ns() - start) / LOOPS);

	start = now_ns();
	close(fd);
	write_file(POOL_MAX, "0");
	sample(round, "on demand", "free them and give all back", column,
	       (now_ns() - start) / count);
	write_file(POOL_MAX, "1G");
	usleep(100000);
}

int main(void)
{
	for (int round = 0; round <= 3; round++) {
		measure(round, 1000, "1,000");
		measure(round, 10000, "10,000");
	}
	return 0;
}
