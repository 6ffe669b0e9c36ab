// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Nothing waits for a CPU on which a real-time thread polls for ever. A fault here is a hang. */

#include <sched.h>

#include "guest_test.h"

#define THROTTLE	"/proc/sys/kernel/sched_rt_runtime_us"
#define FAIR_SERVER	"/sys/kernel/debug/sched/fair_server/cpu1/runtime"

static void set_fifo(pid_t pid, int priority)
{
	CHECK(!sched_setscheduler(pid, SCHED_FIFO, &(struct sched_param){ priority }));
}

/* Unmapping drains this CPU's LRU batches, for which the kernel itself would wait. */
static void poll_for_ever(volatile bool *polling)
{
	pin_to(1);
	*polling = false;
	set_fifo(0, 1);
	munmap(mmap(NULL, PAGE, RW, MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0), PAGE);
	for (*polling = true; *polling;)
		;
}

static uint64_t phys_addr_of(const void *page)
{
	int pagemap = open("/proc/self/pagemap", O_RDONLY);
	uint64_t entry;

	CHECK(pread(pagemap, &entry, 8, (uintptr_t)page / PAGE * 8) == 8);
	return (entry & ((1ULL << 55) - 1)) * PAGE;
}

TEST(loading_migration_and_unloading_go_on)
{
	volatile bool *polling = mmap(NULL, PAGE, RW, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	char *pages = mmap(NULL, 64 * MB, RW, MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0);
	struct buddy_pool_request pinned = { PAGE, .flags = BUDDY_POOL_AT };
	pid_t poller, softirqd;
	int fd;

	ASSERT_TRUE(can_migrate());
	pin_to(0);
	/* RCU must outrank the thread, or the whole kernel stalls. */
	ASSERT_EQ(fscanf(popen("grep -l ksoftirqd/1 /proc/*/comm", "r"), "/proc/%d", &softirqd), 1);
	set_fifo(softirqd, 2);
	write_file(THROTTLE, "-1");
	if (!access(FAIR_SERVER, F_OK)) {
		/* The kernel warns if it stops a server that is not active, as on an idle CPU. */
		pin_to(1);
		write_file(FAIR_SERVER, "0");
		pin_to(0);
	}
	poller = SPAWN(poll_for_ever(polling));
	ASSERT_TRUE(EVENTUALLY(*polling));

	fd = load_and_open("pool_size=1M pool_max=256M");
	/* The module drains the batches after each migration that fails. */
	pinned.at = phys_addr_of(pages + 32 * MB);
	hold_page(pages + 32 * MB);
	EXPECT_EQ(call(fd, BUDDY_IOC_ADD_POOL, &pinned), -EBUSY);
	EXPECT_NE(strstr(pinned.reason, "pinned"), NULL)
		TH_LOG("%s", pinned.reason);
	EXPECT_EQ(add_pool(fd, 64 * MB, BUDDY_POOL_CONTIGUOUS), 1);
	EXPECT_EQ(try_alloc(fd, 128 * MB, 0), 0);
	close(fd);
	EXPECT_TRUE(EVENTUALLY(!unload()));

	*polling = false;
	EXPECT_EQ(reap(poller), 0);
}
