// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Growth beside every way in which a grown pool goes, and beside unloading. */

#include <string.h>

#include "guest_test.h"

#define PARAMS		"pool_size=1M pool_max=24M prezero=Y user_quota=1G"
#define FIRST_GROWN	129
#define MAKE_IT_FAIL	"/proc/self/make-it-fail"

POOL_FIXTURE(pool, PARAMS)

/* Where the kernel can, one in twenty of the caller's allocations fails from now on. */
static void inject_faults(void)
{
	static const char * const settings[][2] = {
		{ "ignore-gfp-wait", "N" }, { "verbose", "0" }, { "task-filter", "Y" },
		{ "times", "-1" }, { "probability", "5" },
	};
	char path[80];

	for (size_t i = 0; i < 2 * ARRAY_SIZE(settings) && !access(MAKE_IT_FAIL, F_OK); i++) {
		sprintf(path, "/sys/kernel/debug/%s/%s", i % 2 ? "failslab" : "fail_page_alloc",
			settings[i / 2][0]);
		write_file(path, settings[i / 2][1]);
	}
}

static void end_faults(void)
{
	static const char * const folders[] = { "failslab", "fail_page_alloc" };
	char path[80];

	for (size_t i = 0; i < ARRAY_SIZE(folders) && !access(MAKE_IT_FAIL, F_OK); i++) {
		sprintf(path, "/sys/kernel/debug/%s/probability", folders[i]);
		write_file(path, "0");
		sprintf(path, "/sys/kernel/debug/%s/task-filter", folders[i]);
		write_file(path, "N");
	}
}

/* Only the request meets faults: one in a page fault would wake the OOM killer. */
static int request(int fd, struct buddy_alloc *buffer)
{
	int knob = open(MAKE_IT_FAIL, O_WRONLY), ret;

	CHECK(knob < 0 || write(knob, "1", 1) == 1);
	ret = call(fd, BUDDY_IOC_ALLOC, buffer);
	while (knob >= 0 && write(knob, "0", 1) != 1)
		;
	close(knob);
	return ret;
}

/* A pool that went with a buffer in it, or that was zeroed after it went, spoils a pattern. */
static void use_buffers(unsigned int seed)
{
	for (int fd = open_buddy(O_RDWR);;) {
		struct buddy_alloc buffer = { 1 + rand_r(&seed) % (5 * MB), BUDDY_ALLOC_EXACT };
		int ret = request(fd, &buffer);
		char *data;

		CHECK(!ret || ret == -ENOSPC || ret == -ENOMEM);
		if (ret)
			continue;
		data = map_at(fd, buffer.mmap_offset + buffer.size - PAGE, PAGE);
		CHECK(is_zero(data, PAGE));
		fill(data, PAGE, seed);
		usleep(seed % 4000);
		CHECK(!release(fd, buffer.handle) && is_filled(data, PAGE, seed));
		munmap(data, PAGE);
	}
}

static void use_files(unsigned int seed)
{
	for (;; seed++) {
		int file = new_file(MOUNT "a", 0);
		unsigned int back;

		CHECK(file >= 0 && !unlink(MOUNT "a"));
		for (uint64_t at = 0; at < 6 * MB; at += 700 * KB) {
			if (pwrite(file, &seed, sizeof(seed), at) < 0) {
				CHECK(errno == ENOSPC || errno == ENOMEM);
				break;
			}
			CHECK(pread(file, &back, sizeof(back), 0) > 0 && back == seed);
		}
		close(file);
	}
}

static void use_anonymous_memory(unsigned int seed)
{
	for (;; seed++) {
		char *data = mmap(NULL, MB, RW, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

		fill(data, MB, seed);
		usleep(20000);
		CHECK(is_filled(data, MB, seed));
		munmap(data, MB);
	}
}

static void remove_pools(unsigned int seed)
{
	for (int fd = open_buddy(O_RDWR);; usleep(3000)) {
		int ret = remove_pool(fd, FIRST_GROWN + rand_r(&seed) % 4);

		CHECK(!ret || ret == -EBUSY || ret == -ENOENT);
	}
}

static void look(unsigned int seed)
{
	for (;; usleep(20000)) {
		char *check = read_file(DEBUGFS "check");

		CHECK(!strstr(check, "CORRUPT"));
		free(check);
		free(read_file(DEBUGFS "state"));
		CHECK(!system(seed++ % 2 ? "buddyctl info >/dev/null" : "buddyctl map >/dev/null"));
	}
}

/* These two need no module, and go on while it is unloaded. */
static void reclaim(unsigned int unused)
{
	for (;; usleep(10000))
		write_file("/proc/sys/vm/drop_caches", "2");
}

static void change_limit(unsigned int round)
{
	for (;; usleep(15000)) {
		int file = open("/sys/module/buddy/parameters/pool_max", O_WRONLY);

		if (write(file, round++ % 4 ? "24M" : "04M", 3) < 0)
			CHECK(errno == EBADF || errno == ENODEV);
		close(file);
	}
}

static void stop(pid_t pid)
{
	kill(pid, SIGKILL);
	CHECK(reap(pid) == -SIGKILL);
}

TEST_F_TIMEOUT(pool, nothing_is_lost_or_shared, 7200)
{
	void (* const lasting[])(unsigned int) = { reclaim, change_limit, use_anonymous_memory };
	void (* const users[])(unsigned int) = {
		use_buffers, use_buffers, use_buffers, use_files, remove_pools, look
	};
	pid_t others[ARRAY_SIZE(lasting)], pids[ARRAY_SIZE(users)];
	int64_t before;

	close(self->fd);
	before = pages_in_use();
	inject_faults();
	for (size_t i = 0; i < ARRAY_SIZE(lasting); i++)
		others[i] = SPAWN(lasting[i](0));
	for (unsigned int round = 0; round < 4 * scale(); round++) {
		int fd;

		ASSERT_EQ(mount_at(MOUNT, ""), 0);
		for (size_t i = 0; i < ARRAY_SIZE(users); i++)
			pids[i] = SPAWN(users[i](round * 8 + i));
		for (fd = open_buddy(O_RDWR); info(fd).returns < 25; usleep(10000))
			ASSERT_LE(info(fd).grown, 24 * MB);
		for (size_t i = 0; i < ARRAY_SIZE(users); i++)
			stop(pids[i]);
		close(fd);
		verify_and_unload();
		ASSERT_EQ(load(PARAMS), 0);
	}
	for (size_t i = 0; i < ARRAY_SIZE(lasting); i++)
		stop(others[i]);
	end_faults();
	/* The hundred pools had more than 2M each, on average. */
	EXPECT_LT(pages_in_use() - before, (int64_t)(2 * MB / PAGE));
}
