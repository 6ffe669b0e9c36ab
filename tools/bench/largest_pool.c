// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* largest_pool fresh|aged: the largest pool in one piece, and the 1 GiB pages of hugetlb. */

#include <string.h>

#include "../../selftests/lib/age.h"

#define STEP		(32 * MB)
#define GIGANTIC	"/sys/kernel/mm/hugepages/hugepages-1048576kB/nr_hugepages"

static uint64_t largest(int fd)
{
	uint64_t size = field("/proc/meminfo", "MemAvailable:") * KB / STEP * STEP;

	while (size && add_pool(fd, size, BUDDY_POOL_CONTIGUOUS) < 0)
		size -= STEP;
	CHECK(!size || !remove_pool(fd, 1));
	return size;
}

static void report(const char *row, const char *column, uint64_t bytes)
{
	printf("sample|largest|%s|%s|%llu\n", row, column, bytes / MB);
}

int main(int argc, char **argv)
{
	int fd = open_buddy(O_RDWR), ends[2];
	char row[32];

	CHECK(argc == 2 && !pipe(ends));
	sprintf(row, "%llu GiB, %.8s", field("/proc/meminfo", "MemTotal:") * KB / GB + 1, argv[1]);
	if (!strcmp(argv[1], "aged")) {
		SPAWN(age(ends[1]));
		CHECK(!close(ends[1]) && read(ends[0], &(char){ 0 }, 1) == 1);
	}
	report(row, "available", field("/proc/meminfo", "MemAvailable:") * KB);

	/* hugetlb goes first, and so meets memory that no pool has stirred. */
	write_file(GIGANTIC, "64");
	report(row, "hugetlb", atoi(read_file(GIGANTIC)) * GB);
	write_file(GIGANTIC, "0");
	report(row, "buddy", largest(fd));
	return 0;
}
