// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * What 1,000 and 10,000 exact requests cost in a pool of 512 MiB. Under QEMU's -icount shift=0,
 * a nanosecond is an instruction.
 */

#include "../../selftests/lib/util.h"
#include "sample.h"

#define MOST	10000

struct workload {
	const char *name;
	struct buddy_alloc req;
	bool holes;	/* the pool starts with as many holes of 8K as there are requests */
	bool full;	/* and with nothing else free */
};

static double cost(const struct workload *work, int count)
{
	static uint64_t holes[MOST];
	int fd = open_buddy(O_RDWR);
	double start, end;

	for (int i = 0; work->holes && i < count; i++) {
		holes[i] = alloc_exact(fd, 8 * KB).handle;
		alloc_exact(fd, 4 * KB);
	}
	if (work->full)
		alloc_exact(fd, info(fd).free);
	for (int i = 0; work->holes && i < count; i++)
		CHECK(!release(fd, holes[i]));

	start = now_ns();
	for (int i = 0; i < count; i++) {
		struct buddy_alloc req = work->req;

		CHECK(call(fd, BUDDY_IOC_ALLOC, &req) == (work->full ? -ENOMEM : 0));
	}
	end = now_ns();
	close(fd);
	return (end - start) / count;
}

int main(void)
{
	const struct buddy_alloc plain = { .size = 12 * KB, .flags = BUDDY_ALLOC_EXACT };
	const struct workload workloads[] = {
		{ "12K in a fresh pool", plain },
		{ "aligned to 32K", { 12 * KB, BUDDY_ALLOC_EXACT, .align = 32 * KB } },
		{ "beside holes of 8K", plain, .holes = true },
		{ "refused beside them", plain, .holes = true, .full = true },
	};

	for (size_t i = 0; i < sizeof(workloads) / sizeof(*workloads); i++) {
		sample(1, "search", workloads[i].name, "1,000", cost(&workloads[i], MOST / 10));
		sample(1, "search", workloads[i].name, "10,000", cost(&workloads[i], MOST));
	}
	return 0;
}
