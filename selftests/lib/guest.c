// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include <linux/membarrier.h>
#include <sched.h>
#include <string.h>
#include <sys/klog.h>
#include <sys/mount.h>
#include <sys/stat.h>

#include "guest.h"

#define SYSLOG_READ_CLEAR	4

static int driver_fd = -1;

int insert_module(const char *path, const char *params)
{
	char *cmdline = read_file("/proc/cmdline");
	int fd, ret;

	if (!strstr(cmdline, "buddy_guest=1"))
		errx(1, "these tests load the module, so they run only in a guest: use make test");
	free(cmdline);

	fd = open(path, O_RDONLY);
	CHECK(fd >= 0);
	ret = result(syscall(SYS_finit_module, fd, params, 0));
	close(fd);
	return ret;
}

/* Parameters for a pool of that size. */
const char *sized(uint64_t bytes, const char *more)
{
	static char params[96];

	sprintf(params, "pool_size=%lluM %s", bytes / MB, more);
	return params;
}

int load(const char *params)
{
	return insert_module("buddy.ko", params);
}

int unload(void)
{
	syscall(SYS_delete_module, "buddy_test", O_NONBLOCK);
	return result(syscall(SYS_delete_module, "buddy", O_NONBLOCK));
}

int load_and_open(const char *params)
{
	/* A test that failed may have left the module behind. */
	if (load(params))
		CHECK(errno == EEXIST && !unload() && !load(params));
	return open_buddy(O_RDWR);
}

static bool is_idle(int fd, unsigned int pool)
{
	struct buddy_info now = { .pool = pool };
	int ret = call(fd, BUDDY_IOC_INFO, &now);

	/* A grown pool may just have gone back, which leaves the struct empty. */
	CHECK(!ret || (pool && ret == -EINVAL));
	if (now.free + now.cached + now.retired != now.total)
		return false;
	/* Trimming a grown pool takes away buddies, whose splits are then never undone. */
	return now.cached || now.retired || now.features & BUDDY_POOL_GROWN ||
	       now.splits == now.merges;
}

void verify_and_unload(void)
{
	int fd = open_buddy(O_RDWR);
	struct buddy_name left = {};
	bool sound = true;

	/* Clean up before judging, so that one failure does not fail all later tests. */
	while (!umount2(MOUNT, MNT_DETACH))
		;
	while (!call(fd, BUDDY_IOC_NEXT_NAME, &left))
		CHECK(!call(fd, BUDDY_IOC_REMOVE, &left));
	syscall(SYS_delete_module, "buddy_test", O_NONBLOCK);

	for (unsigned int pool = 0; pool < info(fd).nr_pools; pool++)
		sound &= EVENTUALLY(is_idle(fd, pool));
	close(fd);
	sound &= !strstr(read_file(DEBUGFS "check"), "CORRUPT");
	if (!sound)
		fprintf(stderr, "%s%s", read_file(DEBUGFS "check"), read_file(DEBUGFS "state"));
	CHECK(EVENTUALLY(!unload()));
	CHECK(sound);
}

/* The fixture's teardown unmounts MOUNT. */
int mount_at(const char *path, const char *options)
{
	mkdir(path, 0755);
	return result(mount("none", path, "buddyfs", 0, options));
}

/* Returns it open, or an error with no file left. */
int new_file(const char *path, uint64_t size)
{
	int file = result(open(path, O_RDWR | O_CREAT | O_EXCL, 0666));
	int ret = file < 0 ? 0 : result(ftruncate(file, size));

	if (ret) {
		close(file);
		unlink(path);
	}
	return ret ?: file;
}

/* A module of the guest's kernel, unless it is loaded or built in. */
void load_stock(const char *name, const char *params)
{
	char path[64];
	int ret;

	sprintf(path, "%s.ko", name);
	ret = access(path, F_OK) ? 0 : insert_module(path, params);
	CHECK(!ret || ret == -EEXIST);
}

/* UIO_0 and UIO_1 appear afresh, bound to their driver. */
void load_uio(void)
{
	syscall(SYS_delete_module, "buddy_test_uio", O_NONBLOCK);
	load_stock("uio", "");
	CHECK(!insert_module("buddy_test_uio.ko", ""));
}

void load_driver(void)
{
	CHECK(!insert_module("buddy_test.ko", ""));
	driver_fd = open("/dev/buddy_test", O_RDWR);
	CHECK(driver_fd >= 0);
}

/* With no argument, close the driver so that it can be unloaded. */
int driver(unsigned long cmd, struct test_arg *arg)
{
	return arg ? call(driver_fd, cmd, arg) : result(close(driver_fd));
}

int64_t kernel_alloc(int node, unsigned int order)
{
	struct test_arg arg = { .node = node, .order = order };

	return driver(TEST_ALLOC, &arg) ?: (int64_t)arg.address;
}

int kernel_free(uint64_t address)
{
	return driver(TEST_FREE, &(struct test_arg){ .address = address });
}

bool is_uml(void)
{
	return strstr(read_file("/proc/cpuinfo"), "User Mode Linux");
}

bool has_huge_entries(void)
{
	return !access("/sys/kernel/mm/transparent_hugepage", F_OK);
}

/* Whether the kernel has alloc_contig_range(), in which case the module needs it. */
bool can_migrate(void)
{
	return !system("grep -q alloc_contig_range buddy.ko");
}

bool all_dma_bounces(void)
{
	return strstr(read_file("/proc/cmdline"), "swiotlb=force");
}

/* The kernel's log since the last call. */
char *new_log_lines(void)
{
	static char text[64 * KB];
	int length = klogctl(SYSLOG_READ_CLEAR, text, sizeof(text) - 1);

	CHECK(length >= 0);
	text[length] = '\0';
	return text;
}

/* Drop all privilege, as a user who may open the device. */
void become(uid_t uid)
{
	CHECK(!chmod("/dev/buddy", 0666) && !chmod(HEAP, 0666));
	CHECK(!setgid(uid) && !setuid(uid));
}

/* Children that are started while it is on share our CPU, and run only while we sleep. */
void outrank_children(bool on)
{
	const struct sched_param param = { .sched_priority = on };

	pin_to(0);
	CHECK(!sched_setscheduler(0, on ? SCHED_FIFO | SCHED_RESET_ON_FORK : SCHED_OTHER, &param));
}

/*
 * To protect a module's code, x86 splits the huge entry that maps its pages for the kernel,
 * and keeps the new table. That goes on for as long as modules land in new places.
 */
static int64_t split_tables(void)
{
	char *text = read_file("/proc/vmstat"), *line = text;
	int64_t tables = 0;

	/* Newer kernels also count the tables that they could give up again. */
	while ((line = strstr(line, "direct_map_level"))) {
		bool split = !strncmp(line + strlen("direct_map_levelN_"), "splits", 6);

		tables += (split ? 1 : -1) * strtoll(strchr(line, ' '), &line, 10);
	}
	free(text);
	return tables;
}

static int64_t count_pages(void)
{
	/* Frees that wait for RCU, for a worker or for a per-CPU counter to be folded. */
	syscall(SYS_membarrier, MEMBARRIER_CMD_GLOBAL, 0, 0);
	usleep(100000);
	write_file("/proc/sys/vm/drop_caches", "3");
	if (!access("/proc/sys/vm/stat_refresh", F_OK))
		write_file("/proc/sys/vm/stat_refresh", "1");
	/* The second is what lies on the per-CPU lists. */
	return -(field("/proc/vmstat", "nr_free_pages ") + field("/proc/zoneinfo", "count:") +
		 field("/proc/vmstat", "nr_slab_") + split_tables());
}

/*
 * Pages in use, less a constant, once the count has come to rest. Slab is left to kmemleak: it
 * frees lazily. The kernel's count of allocations would not do: it misses alloc_contig_range().
 */
int64_t pages_in_use(void)
{
	int64_t last = count_pages(), now;

	for (int same = 0; same < 2; last = now) {
		now = count_pages();
		same = now == last ? same + 1 : 0;
	}
	return last;
}
