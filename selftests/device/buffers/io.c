// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Users of get_user_pages(), during a buffer's life and after it. */

#include <linux/io_uring.h>
#include <sys/ptrace.h>
#include <sys/uio.h>
#include <sys/utsname.h>

#include "guest_test.h"

#define SIZE	IF_HUGE(HUGE_PAGE, MB)
#define KIND	IF_HUGE("huge=Y", "")

static const char *with_quota(void)
{
	char more[48];

	sprintf(more, "%s user_quota=%lluM", KIND, (unsigned long long)SIZE / MB);
	return sized(4 * SIZE, more);
}

POOL_FIXTURE(pool, sized(SIZE, KIND))
POOL_FIXTURE(crowded, "pool_size=32M")
POOL_FIXTURE(limited, with_quota())

static struct buddy_alloc buffer;

static void drop(int fd, char *memory)
{
	CHECK(!munmap(memory, SIZE) && !release(fd, buffer.handle));
}

TEST_F(pool, direct_io_on_a_disk)
{
	int disk = open("/dev/scratch", O_RDWR | O_DIRECT);
	char *memory = map_filled(self->fd, SIZE, &buffer);

	ASSERT_EQ(pwrite(disk, memory, SIZE, 0), SIZE);
	memset(memory, 0, SIZE);
	ASSERT_EQ(pread(disk, memory, SIZE, 0), SIZE);
	ASSERT_TRUE(is_filled(memory, SIZE, 1));
	ASSERT_TRUE(is_at(memory, SIZE, buffer.phys_addr));
}

TEST_F(pool, debuggers_read_and_write_it)
{
	long *words = (long *)map_filled(self->fd, SIZE, &buffer), word = 0;
	pid_t pid = SPAWN(ptrace(PTRACE_TRACEME); raise(SIGSTOP));
	char path[32];
	int mem;

	ASSERT_EQ(waitpid(pid, NULL, 0), pid);
	EXPECT_EQ(ptrace(PTRACE_PEEKDATA, pid, &words[5], NULL), words[5]);
	EXPECT_EQ(ptrace(PTRACE_POKEDATA, pid, &words[6], 42L), 0);
	EXPECT_EQ(words[6], 42);

	sprintf(path, "/proc/%d/mem", pid);
	mem = open(path, O_RDWR);
	EXPECT_EQ(pread(mem, &word, sizeof(word), (uintptr_t)&words[6]), sizeof(word));
	EXPECT_EQ(pwrite(mem, &word, sizeof(word), (uintptr_t)&words[7]), sizeof(word));
	EXPECT_EQ(words[7], 42);
	kill(pid, SIGKILL);
	ASSERT_EQ(reap(pid), -SIGKILL);
}

static bool delivers_pattern(int pipe)
{
	char *page = malloc(PAGE);

	return read(pipe, page, PAGE) == PAGE && is_filled(page, PAGE, 1);
}

static bool is_quarantined(int fd)
{
	return try_alloc(fd, 1, 0) == -ENOMEM && info(fd).quarantined == SIZE &&
	       field(DEBUGFS "state", "quarantined:") == SIZE &&
	       strstr(read_file(DEBUGFS "buffers"), " quarantined ");
}

TEST_F(pool, a_spliced_page_goes_to_nobody_and_returns_by_itself)
{
	char *memory = map_filled(self->fd, SIZE, &buffer);
	int pipe = hold_page(memory);

	drop(self->fd, memory);
	load_driver();
	usleep(600000);
	ASSERT_TRUE(is_quarantined(self->fd));
	ASSERT_EQ(kernel_alloc(ANY_NODE, 0), -ENOMEM);
	ASSERT_TRUE(delivers_pattern(pipe));
	ASSERT_TRUE(EVENTUALLY(info(self->fd).free == SIZE));
}

TEST_F(pool, no_request_waits_for_the_next_check)
{
	load_driver();
	for (int i = 0; i < 8; i++) {
		char *memory = map_filled(self->fd, SIZE, &buffer);
		int pipe = hold_page(memory + SIZE - PAGE);

		drop(self->fd, memory);
		ASSERT_TRUE(is_quarantined(self->fd));
		close(pipe);
		if (i % 2)
			ASSERT_EQ(kernel_free(kernel_alloc(ANY_NODE, 0)), 0);
	}
}

#define HELD		256
#define SWEPT_A_CALL	64

/* How many calls the kernel API needs to find the oldest page in quarantine, once it is let go. */
static int calls_to_find_oldest(int fd)
{
	int pipes[HELD], calls = 1;
	int64_t block;

	for (int i = 0; i < HELD; i++) {
		struct buddy_alloc page = alloc(fd, PAGE);
		void *memory = map(fd, &page);

		pipes[i] = hold_page(memory);
		CHECK(!munmap(memory, PAGE) && !release(fd, page.handle));
	}
	close(pipes[0]);
	while ((block = kernel_alloc(ANY_NODE, 0)) < 0)
		CHECK(++calls <= HELD / SWEPT_A_CALL);
	CHECK(!kernel_free(block));

	for (int i = 1; i < HELD; i++)
		close(pipes[i]);
	CHECK(EVENTUALLY(!info(fd).quarantined));
	return calls;
}

/* The kernel API may not spend unbounded time on what users have put in quarantine. */
TEST_F(crowded, the_kernel_api_sweeps_a_part_and_the_next_call_goes_on)
{
	int calls = 0;

	load_driver();
	alloc_exact(self->fd, 32 * MB - HELD * PAGE);
	/* The periodic check can come between, and spare some calls. It cannot add any. */
	for (int round = 0; round < 16 && calls < HELD / SWEPT_A_CALL; round++)
		calls = calls_to_find_oldest(self->fd);
	ASSERT_EQ(calls, HELD / SWEPT_A_CALL);
}

TEST_F(limited, quota_counts_quarantined_buffers)
{
	char *memory = map_filled(self->fd, SIZE, &buffer);
	int pipe = hold_page(memory);

	drop(self->fd, memory);
	ASSERT_EQ(try_alloc(self->fd, 1, 0), -EDQUOT);
	close(pipe);
	ASSERT_EQ(try_alloc(self->fd, SIZE, 0), 0);
}

TEST_F(pool, unloading_with_a_page_held_is_safe)
{
	char *memory = map_filled(self->fd, SIZE, &buffer);
	int pipe = hold_page(memory), fd;

	drop(self->fd, memory);
	close(self->fd);
	ASSERT_EQ(unload(), 0);

	/* Were the held page free now, the next pool would take it and overwrite it. */
	fd = load_and_open(sized(SIZE, KIND));
	ASSERT_NE(alloc(fd, SIZE).phys_addr, buffer.phys_addr);
	ASSERT_TRUE(delivers_pattern(pipe));
}

static struct io_uring_params ring_params;

static int ring_register(int ring, unsigned int opcode, void *arg, unsigned int count)
{
	return syscall(SYS_io_uring_register, ring, opcode, arg, count) ? -errno : 0;
}

/* Do the first operation of a new ring on registered buffer 0. Returns its result. */
static int ring_fixed_io(int ring, uint8_t opcode, int fd, void *address, size_t size)
{
	const struct io_uring_params *p = &ring_params;
	char *queues = map_at(ring, IORING_OFF_SQ_RING, PAGE);
	struct io_uring_sqe *sqe = map_at(ring, IORING_OFF_SQES, PAGE);

	*sqe = (struct io_uring_sqe){
		.opcode = opcode, .fd = fd, .addr = (uintptr_t)address, .len = size,
	};
	__atomic_store_n((uint32_t *)(queues + p->sq_off.tail), 1, __ATOMIC_RELEASE);
	CHECK(syscall(SYS_io_uring_enter, ring, 1, 1, IORING_ENTER_GETEVENTS, NULL, 0) == 1);
	return ((struct io_uring_cqe *)(queues + p->cq_off.cqes))->res;
}

static bool kernel_is_before(int major, int minor)
{
	struct utsname name;
	char *rest;

	uname(&name);
	return strtol(name.release, &rest, 10) * 100 + atoi(rest + 1) < major * 100 + minor;
}

TEST_F(pool, io_uring_holds_it_until_it_is_unregistered)
{
	int ring = syscall(SYS_io_uring_setup, 1, &ring_params);
	int disk = open("/dev/scratch", O_RDWR | O_DIRECT), ret;
	char *memory = map_filled(self->fd, SIZE, &buffer), *copy = aligned_alloc(PAGE, SIZE);

	ret = ring_register(ring, IORING_REGISTER_BUFFERS, &(struct iovec){ memory, SIZE }, 1);
	if (ret && kernel_is_before(6, 5)) {
		/* Its io_uring refuses the mapping of any file but shmem and hugetlb. */
		TH_LOG("this kernel cannot register it: checking the refusal and plain I/O");
		ASSERT_EQ(ret, -EOPNOTSUPP);
		ASSERT_EQ(ring_fixed_io(ring, IORING_OP_WRITE, disk, memory, SIZE), SIZE);
		drop(self->fd, memory);
	} else {
		ASSERT_EQ(ret, 0);
		drop(self->fd, memory);
		ASSERT_TRUE(is_quarantined(self->fd));
		ASSERT_EQ(ring_fixed_io(ring, IORING_OP_WRITE_FIXED, disk, memory, SIZE), SIZE);
		ASSERT_TRUE(is_quarantined(self->fd));
		ASSERT_EQ(ring_register(ring, IORING_UNREGISTER_BUFFERS, NULL, 0), 0);
	}
	ASSERT_TRUE(EVENTUALLY(info(self->fd).free == SIZE));
	ASSERT_EQ(pread(disk, copy, SIZE, 0), SIZE);
	ASSERT_TRUE(is_filled(copy, SIZE, 1));
}
