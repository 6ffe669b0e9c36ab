// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The library on the real device. It loads the module, so it runs only in a test guest. */

#include <fcntl.h>
#include <pthread.h>
#include <pty.h>
#include <sched.h>
#include <semaphore.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include "forks.h"
#include "model.h"
#include "policies.h"

#define POOL		(16UL << 20)
#define PAGEMAP_FRAME	((1ULL << 55) - 1)

static u64 pagemap_address(const void *ptr)
{
	int fd = open("/proc/self/pagemap", O_RDONLY);
	u64 entry;

	CHECK(pread(fd, &entry, sizeof(entry), (uintptr_t)ptr / PAGE * sizeof(entry)) > 0);
	close(fd);
	return (entry & PAGEMAP_FRAME) * PAGE + (uintptr_t)ptr % PAGE;
}

static struct buddy_dev *open_device(unsigned int flags)
{
	struct buddy_dev *dev = buddy_dev_open(NULL, flags);

	CHECK(dev);
	return dev;
}

static u64 granted(const struct buddy_dev *dev)
{
	struct buddy_info info;

	CHECK(!buddy_dev_info(dev, 0, &info));
	return info.granted;
}

TEST(a_buffer_is_mapped_where_it_says)
{
	const struct buddy_buf_options options = { .flags = BUDDY_BUF_EXACT, .align = 64 * PAGE };
	struct buddy_dev *dev = open_device(0), *observer = open_device(BUDDY_DEV_READ_ONLY);
	struct buddy_buf *small = buddy_buf_alloc(dev, 1, NULL);
	struct buddy_buf *buf = buddy_buf_alloc(dev, 2 * PAGE + 1, &options);

	ASSERT_TRUE(small && buf);
	buddy_dev_close(dev);
	EXPECT_EQ(3 * PAGE, buf->size);
	EXPECT_EQ(2 * PAGE + 1, buf->requested);
	EXPECT_EQ(0, (buf->phys_addr | (uintptr_t)buf->data) % options.align);
	memset(buf->data, 1, buf->size);
	for (size_t at = 0; at < buf->size; at += PAGE)
		EXPECT_EQ(buf->phys_addr + at, pagemap_address(buf->data + at));
	buddy_buf_free(buf);
	EXPECT_EQ(PAGE, granted(observer));
	buddy_buf_free(small);
	EXPECT_EQ(0, granted(observer));
}

TEST(a_large_buffer_is_mapped_on_a_two_mebibyte_border)
{
	struct buddy_dev *dev = open_device(0);

	for (u64 align = 0; align <= 2 * PAGE; align += PAGE) {
		const struct buddy_buf_options options = { BUDDY_BUF_EXACT, .align = align };
		struct buddy_buf *buf = buddy_buf_alloc(dev, (2 << 20) + PAGE, &options);

		ASSERT_EQ((uintptr_t)buf->data % (2 << 20), 0);
	}
}

TEST(failures_set_errno)
{
	const struct buddy_buf_options node = { .flags = BUDDY_BUF_NODE, .node = 1 };
	const struct buddy_buf_options keep = { .flags = BUDDY_BUF_KEEP | BUDDY_BUF_POOL };
	const struct buddy_buf_options address_alone = { .phys_addr = PAGE };
	struct buddy_dev *dev = open_device(0);
	struct buddy_heap *heap = buddy_heap_create(dev, NULL);

	EXPECT_ERROR(EINVAL, !buddy_buf_alloc(dev, 0, NULL));
	EXPECT_ERROR(EINVAL, !buddy_buf_alloc(dev, 1, &(struct buddy_buf_options){ .flags = 128 }));
	EXPECT_ERROR(EINVAL, !buddy_buf_alloc(dev, 1, &address_alone));
	EXPECT_ERROR(EOPNOTSUPP, !buddy_buf_alloc(dev, 1, &keep));
	EXPECT_ERROR(ENODEV, !buddy_buf_alloc(dev, 1, &node));
	EXPECT_ERROR(ENOMEM, !buddy_buf_alloc(dev, 2 * POOL, NULL));
	EXPECT_ERROR(ENOMEM, !buddy_heap_alloc(heap, 2 * POOL));
	EXPECT_ERROR(EBADF, !buddy_buf_alloc(open_device(BUDDY_DEV_READ_ONLY), 1, NULL));
	EXPECT_ERROR(ENOENT, !buddy_buf_open(dev, "absent", 0));
	EXPECT_EQ(0, granted(dev));
}

TEST(an_export_shares_the_memory)
{
	struct buddy_buf *buf = buddy_buf_alloc(open_device(0), PAGE, NULL);
	char *view = mmap(NULL, PAGE, PROT_READ, MAP_SHARED, buddy_buf_export(buf), 0);

	ASSERT_NE(MAP_FAILED, view);
	strcpy(buf->data, "shared");
	buddy_buf_free(buf);
	EXPECT_STREQ("shared", view);
}

TEST(a_name_keeps_a_buffer)
{
	struct buddy_dev *dev = open_device(0), *reader = open_device(BUDDY_DEV_READ_ONLY);
	struct buddy_buf *buf = buddy_buf_alloc(dev, 100, NULL);
	char name[BUDDY_NAME_MAX + 2] = {};
	struct buddy_name entry = {};

	memset(name, 'n', BUDDY_NAME_MAX + 1);
	EXPECT_ERROR(EINVAL, buddy_buf_name(buf, name));
	name[BUDDY_NAME_MAX] = '\0';
	ASSERT_EQ(0, buddy_buf_name(buf, name));
	strcpy(buf->data, "kept");
	buddy_buf_free(buf);

	EXPECT_EQ(1, buddy_dev_next_name(reader, &entry));
	EXPECT_STREQ(name, entry.name);
	EXPECT_EQ(0, buddy_dev_next_name(reader, &entry));
	buf = buddy_buf_open(reader, name, 0);
	EXPECT_EQ(0, buddy_dev_remove_name(dev, name));
	ASSERT_NE(NULL, buf);
	EXPECT_STREQ("kept", buf->data);
	EXPECT_EQ(100, buf->requested);
	buddy_buf_free(buf);
	EXPECT_EQ(0, granted(dev));
}

TEST(a_ring_is_mapped_twice_and_wraps_at_the_size_that_was_asked_for)
{
	const struct buddy_buf_options options = { BUDDY_BUF_RING, .align = 16 * PAGE };
	struct buddy_dev *dev = open_device(0);
	struct buddy_buf *ring = buddy_buf_alloc(dev, 3 * PAGE, &options), *again;
	char *data;

	ASSERT_NE(NULL, ring);
	data = ring->data;
	EXPECT_EQ(3 * PAGE, ring->size);
	EXPECT_EQ(0, (uintptr_t)data % options.align);
	strcpy(data + 3 * PAGE - 2, "wraps");
	EXPECT_STREQ("aps", data);
	EXPECT_EQ(0, buddy_buf_sync(ring, 3 * PAGE - 2, 6, BUDDY_SYNC_FOR_DEVICE));
	EXPECT_EQ(0, buddy_buf_sync(ring, 3 * PAGE, 3 * PAGE, BUDDY_SYNC_FOR_CPU));
	EXPECT_ERROR(EINVAL, buddy_buf_sync(ring, 0, 3 * PAGE + 1, BUDDY_SYNC_FOR_CPU));
	EXPECT_ERROR(EINVAL, buddy_buf_sync(ring, 6 * PAGE - 1, 2, BUDDY_SYNC_FOR_CPU));
	EXPECT_ERROR(EINVAL, buddy_buf_sync(ring, UINT64_MAX, 2, BUDDY_SYNC_FOR_CPU));
	EXPECT_ERROR(EINVAL, !buddy_buf_alloc(dev, PAGE + 1, &options));

	ASSERT_EQ(0, buddy_buf_name(ring, "ring"));
	again = buddy_buf_open(dev, "ring", BUDDY_BUF_RING);
	ASSERT_EQ(0, buddy_dev_remove_name(dev, "ring"));
	EXPECT_STREQ("wraps", (char *)again->data + 3 * PAGE - 2);
	buddy_buf_free(again);
	buddy_buf_free(ring);
	EXPECT_EQ(0, granted(dev));
}

/* The pool has room for only one such buffer. Exits with 1 for the creator, and 0 otherwise. */
static void race_for_name(struct buddy_dev *dev)
{
	int created;
	struct buddy_buf *buf = buddy_buf_open_or_create(dev, "raced", POOL, NULL, &created);

	_exit(buf ? created : 100);
}

TEST(racing_callers_create_a_name_once)
{
	struct buddy_dev *dev = open_device(0);
	int status, creators = 0;

	for (int i = 0; i < 8; i++)
		if (!fork())
			race_for_name(dev);
	while (wait(&status) > 0)
		creators += WEXITSTATUS(status);
	EXPECT_EQ(1, creators);
	EXPECT_EQ(0, buddy_dev_remove_name(dev, "raced"));
}

TEST(a_name_with_another_kind_of_buffer_is_not_opened)
{
	const struct buddy_buf_options others[] = {
		{ BUDDY_BUF_UNCACHED }, { .align = 1 << 20 }, { .below = 1ULL << 40 },
		{ BUDDY_BUF_POOL, .pool = 1 }, { BUDDY_BUF_NODE, .node = 1 },
	};
	struct buddy_dev *dev = open_device(0);

	buddy_buf_free(buddy_buf_open_or_create(dev, "a", 100, NULL, NULL));
	EXPECT_ERROR(EEXIST, !buddy_buf_open_or_create(dev, "a", 101, NULL, NULL));
	for (size_t i = 0; i < ARRAY_SIZE(others); i++)
		EXPECT_ERROR(EEXIST, !buddy_buf_open_or_create(dev, "a", 100, &others[i], NULL));
	EXPECT_ERROR(EINVAL, !buddy_buf_open_or_create(dev, "a/b", 100, NULL, NULL));
	EXPECT_ERROR(ENOMEM, !buddy_buf_open_or_create(dev, "b", 2 * POOL, NULL, NULL));
	EXPECT_EQ(0, buddy_dev_remove_name(dev, "a"));
	EXPECT_EQ(0, granted(dev));
}

/* Here because the guest's shell cannot make a terminal. */
TEST(buddyctl_shows_a_terminal_no_raw_bytes)
{
	const char *expected =
		"00000001  00 00 00 00 00 00 00 00 00 00 00 00 00 00 00 00  |................|\r\n"
		"*\r\n"
		"00000041  1b 5b 32 4a                                      |.[2J|\r\n";
	struct buddy_dev *dev = open_device(0);
	struct buddy_buf *buf = buddy_buf_alloc(dev, 69, NULL);
	char text[400] = {};
	int terminal, status;
	pid_t child;

	memcpy(buf->data + 65, "\033[2J", 4);
	mkdir("/dev/pts", 0755);
	ASSERT_EQ(0, mount("pts", "/dev/pts", "devpts", 0, NULL));
	ASSERT_EQ(0, buddy_buf_name(buf, "raw"));
	child = forkpty(&terminal, NULL, NULL, NULL);
	if (!child)
		_exit(execlp("buddyctl", "buddyctl", "read", "raw", "--offset=1", NULL));
	/* Wait first: a read that races with the slave's close can give EIO too early. */
	EXPECT_EQ(child, waitpid(child, &status, 0));
	EXPECT_EQ(0, status);
	EXPECT_NE(0, fread(text, 1, sizeof(text) - 1, fdopen(terminal, "r")));
	umount2("/dev/pts", MNT_DETACH);
	buddy_dev_remove_name(dev, "raw");
	EXPECT_STREQ(expected, text);
}

TEST_F(policy, physical_addresses_agree_with_pagemap)
{
	struct buddy_dev *dev = open_device(0);
	u64 phys_addr;

	self->options.chunk_size = 12 * PAGE;
	self->heap = buddy_heap_create(dev, &self->options);
	for (size_t size = 1, align = 1; size < 32 * PAGE; size = 2 * size + 1, align *= 2) {
		char *block = buddy_heap_aligned_alloc(self->heap, align, size);

		ASSERT_NE(NULL, block);
		memset(block, 1, size);
		ASSERT_EQ(0, buddy_heap_phys_addr(self->heap, block, &phys_addr));
		EXPECT_EQ(pagemap_address(block), phys_addr);
		EXPECT_EQ(0, phys_addr % align);
		ASSERT_EQ(0, buddy_heap_phys_addr(self->heap, block + size - 1, &phys_addr));
		EXPECT_EQ(pagemap_address(block + size - 1), phys_addr);
	}
	EXPECT_ERROR(EFAULT, buddy_heap_phys_addr(self->heap, &phys_addr, &phys_addr));
}

TEST_F(policy, a_random_run_returns_every_chunk)
{
	struct buddy_dev *dev = open_device(0);
	u8 bytes[1000];
	struct input input = random_input(bytes, sizeof(bytes), 1);

	self->options.chunk_size = 4 * PAGE;
	self->options.min_block = 16;
	EXPECT_LT(100, model_run(dev, &self->options, &input, false));
	EXPECT_EQ(0, granted(dev));
}

/* Fill the pool, but for @pages from page @first on. Closing the result frees it all. */
static int leave_only(size_t first, size_t pages)
{
	int fd = open(BUDDY_DEV_PATH, O_RDWR);
	struct buddy_alloc *all = calloc(POOL / PAGE, sizeof(*all));
	struct buddy_info info = {};

	CHECK(!ioctl(fd, BUDDY_IOC_INFO, &info));
	for (size_t i = 0; i < POOL / PAGE; i++) {
		all[i].size = PAGE;
		CHECK(!ioctl(fd, BUDDY_IOC_ALLOC, &all[i]));
	}
	for (size_t i = 0; i < POOL / PAGE; i++) {
		struct buddy_free arg = { .handle = all[i].handle };

		if ((all[i].phys_addr - info.base) / PAGE - first < pages)
			CHECK(!ioctl(fd, BUDDY_IOC_FREE, &arg));
	}
	free(all);
	return fd;
}

static bool is_aligned(struct buddy_heap *heap, char *block, size_t align)
{
	u64 phys_addr;

	if (!block || buddy_heap_phys_addr(heap, block, &phys_addr))
		return false;
	*block = 1;
	return phys_addr == pagemap_address(block) && !((phys_addr | (uintptr_t)block) % align);
}

TEST_F(policy, a_heap_of_12m_fits_beside_one_page)
{
	struct buddy_dev *dev = open_device(0);
	struct buddy_buf *page = buddy_buf_alloc(dev, 1, NULL);

	for (u32 flags = 0; flags <= BUDDY_HEAP_FIXED; flags++) {
		struct buddy_heap *heap;

		self->options.flags = flags;
		self->options.chunk_size = 12 << 20;
		self->options.min_block = 1024;
		heap = buddy_heap_create(dev, &self->options);
		ASSERT_NE(NULL, heap);
		for (size_t align = 1; align <= POOL / 2; align *= 2) {
			char *block = buddy_heap_aligned_alloc(heap, align, align);

			EXPECT_TRUE(is_aligned(heap, block, align));
			if (flags || align == 1)
				EXPECT_EQ(page->size + (12 << 20), granted(dev));
			buddy_heap_free(heap, block);
		}
		buddy_heap_destroy(heap);
		EXPECT_EQ(page->size, granted(dev));
	}
}

TEST_F(policy, a_chunk_is_aligned_to_its_size_where_it_can_be)
{
	int filler = leave_only(1, 40);

	self->options.chunk_size = 16 * PAGE;
	self->heap = buddy_heap_create(open_device(0), &self->options);
	EXPECT_TRUE(is_aligned(self->heap, buddy_heap_alloc(self->heap, 1), 16 * PAGE));
	close(filler);
}

TEST_F(policy, a_request_that_an_unaligned_chunk_cannot_serve_gets_its_own)
{
	int filler = leave_only(3, 20);
	char *block;

	self->options.chunk_size = 16 * PAGE;
	self->options.spare_chunks = 1;
	self->heap = buddy_heap_create(open_device(0), &self->options);
	block = buddy_heap_aligned_alloc(self->heap, 16 * PAGE, 7 * PAGE);
	EXPECT_TRUE(is_aligned(self->heap, block, 16 * PAGE));
	close(filler);
}

TEST_F(policy, unaligned_chunks_match_the_model)
{
	struct buddy_dev *dev = open_device(0);
	u8 bytes[1500];

	for (unsigned short seed = 0; seed < 4; seed++) {
		struct input input = random_input(bytes, sizeof(bytes), seed);
		size_t pages = 16 + 7 * (seed / 2);
		int filler = leave_only(1 + 5 * seed, pages);

		self->options.flags = BUDDY_HEAP_FIXED | BUDDY_HEAP_WIPE;
		if (variant->policy == BUDDY_POLICY_BUDDY && seed % 2)
			self->options.flags |= BUDDY_HEAP_BY_ADDRESS;
		self->options.chunk_size = pages * PAGE;
		self->options.min_block = seed ? 16 : PAGE;
		EXPECT_LT(10, model_run(dev, &self->options, &input, false));
		close(filler);
		EXPECT_EQ(0, granted(dev));
	}
}

struct churn {
	struct buddy_heap *heap;
	size_t chunk_size;
	pthread_t thread;
	size_t rounds;
	bool stop;
};

static bool is_mapped(const void *ptr)
{
	return !msync((void *)((uintptr_t)ptr & -PAGE), 1, MS_ASYNC);
}

/* Blocks of all sizes, so that chunks of both kinds come and go. */
static void *churn_heap(void *arg)
{
	struct churn *churn = arg;
	void *blocks[8] = {};

	for (size_t i = 0; !READ_ONCE(churn->stop); WRITE_ONCE(churn->rounds, ++i)) {
		void **block = &blocks[i % ARRAY_SIZE(blocks)];

		CHECK(!buddy_heap_free(churn->heap, *block));
		*block = buddy_heap_alloc(churn->heap, 2 * churn->chunk_size >> i % 11);
		CHECK(*block);
	}
	return NULL;
}

/* Wherever in a call the other thread is, a child can free and destroy, and harms nothing. */
static void fork_under_churn(struct buddy_dev *dev, u32 policy, int forks)
{
	const struct buddy_heap_options options = {
		.policy = policy, .flags = BUDDY_HEAP_WIPE, .chunk_size = 4 * PAGE
	};
	struct churn churn = { buddy_heap_create(dev, &options), options.chunk_size, 0, 0, false };
	char *freed = buddy_heap_alloc(churn.heap, 1), *kept = buddy_heap_alloc(churn.heap, 1);

	*freed = 1;
	*kept = 1;
	CHECK(!pthread_create(&churn.thread, NULL, churn_heap, &churn));
	while (forks--) {
		for (size_t seen = READ_ONCE(churn.rounds); seen == READ_ONCE(churn.rounds);)
			usleep(100);
		CHECK(CHILD_PASSES(CHECK(!buddy_heap_free(churn.heap, freed));
				   buddy_heap_destroy(churn.heap);
				   CHECK(!is_mapped(kept))));
	}
	WRITE_ONCE(churn.stop, true);
	CHECK(!pthread_join(churn.thread, NULL));
	CHECK(*freed && *kept);
	buddy_heap_destroy(churn.heap);
}

static char *guarded;
static sem_t holds_lock;

/* As /proc shows it, a real-time priority is negative. It includes an inherited one. */
static int effective_priority(void)
{
	char text[512] = {}, *field = text;
	int fd = open("/proc/thread-self/stat", O_RDONLY);

	CHECK(read(fd, text, sizeof(text) - 1) > 0 && !close(fd));
	field = strrchr(text, ')');
	for (int i = 2; i < 18; i++)
		field = strchr(field, ' ') + 1;
	return atoi(field);
}

/* This runs in the copy of buddy_heap_realloc(), which holds the heap's lock. */
static void wait_for_boost(int signal)
{
	sem_post(&holds_lock);
	while (effective_priority() != -1 - 42)
		usleep(1000);
	mprotect(guarded, PAGE, PROT_READ);
}

static void *move_guarded(void *heap)
{
	CHECK(buddy_heap_realloc(heap, guarded, 2 << 20) && effective_priority() >= 0);
	return NULL;
}

TEST(the_holder_of_a_heaps_lock_inherits_a_waiters_priority)
{
	struct buddy_heap *heap = buddy_heap_create(NULL, NULL);
	pthread_t holder;

	guarded = buddy_heap_alloc(heap, PAGE);
	sem_init(&holds_lock, 0, 0);
	signal(SIGSEGV, wait_for_boost);
	ASSERT_EQ(0, mprotect(guarded, PAGE, PROT_NONE));
	ASSERT_EQ(0, pthread_create(&holder, NULL, move_guarded, heap));
	sem_wait(&holds_lock);
	ASSERT_EQ(0, sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){ 42 }));
	EXPECT_NE(NULL, buddy_heap_alloc(heap, 1));
	pthread_join(holder, NULL);
}

/* Free what was inherited, and see that a buffer of its own does go back. */
static void free_in_child(struct buddy_dev *dev, struct buddy_buf *inherited)
{
	u64 before = granted(dev);
	struct buddy_buf *own = buddy_buf_alloc(dev, PAGE, NULL);

	CHECK(CHILD_PASSES(buddy_buf_free(own); buddy_buf_free(inherited)));
	buddy_buf_free(inherited);
	CHECK(own && granted(dev) == before + PAGE && !close(buddy_buf_export(own)));
	buddy_buf_free(own);
	CHECK(granted(dev) == before);
}

TEST(a_child_frees_only_its_own_buffers)
{
	struct buddy_dev *dev = open_device(0);

	for (u32 flags = 0; flags <= BUDDY_BUF_UNMAPPED; flags += BUDDY_BUF_UNMAPPED) {
		const struct buddy_buf_options options = { .flags = flags };
		struct buddy_buf *buf = buddy_buf_alloc(dev, PAGE, &options), *next;

		EXPECT_TRUE(CHILD_PASSES(free_in_child(dev, buf)));
		next = buddy_buf_alloc(dev, PAGE, NULL);
		EXPECT_NE(buf->phys_addr, next->phys_addr);
		EXPECT_EQ(0, close(buddy_buf_export(buf)));
		buddy_buf_free(buf);
		buddy_buf_free(next);
		EXPECT_EQ(0, granted(dev));
	}
}

/* The next child gets pid 1, if the kernel has pid namespaces. */
static void restart_pids(void)
{
	CHECK(access("/proc/self/ns/pid", F_OK) || !unshare(CLONE_NEWPID));
}

static void be_parent(struct buddy_dev *dev)
{
	struct buddy_buf *buf = buddy_buf_alloc(dev, PAGE, NULL);

	restart_pids();
	CHECK(CHILD_PASSES(buddy_buf_free(buf)));
	CHECK(!close(buddy_buf_export(buf)));
	buddy_buf_free(buf);
}

TEST(a_child_with_its_parents_pid_is_still_a_child)
{
	EXPECT_TRUE(CHILD_PASSES(restart_pids(); CHECK(CHILD_PASSES(be_parent(open_device(0))))));
}

static char *filled_block(struct buddy_heap *heap, size_t size)
{
	char *block = buddy_heap_alloc(heap, size);

	CHECK(block && is_filled(block, size, 0));
	return memset(block, 1, size);
}

static void free_blocks(struct buddy_heap *heap, char **blocks, size_t count)
{
	while (count--)
		CHECK(!buddy_heap_free(heap, blocks[count]));
}

TEST_F(policy, a_child_leaves_its_parents_blocks_alone)
{
	const size_t sizes[] = { 100, 100, 4 * PAGE, 9 * PAGE };
	struct buddy_dev *dev = open_device(0);
	char *blocks[ARRAY_SIZE(sizes)];
	struct buddy_heap *heap;
	u64 held;

	self->options.flags = BUDDY_HEAP_WIPE;
	self->options.chunk_size = 8 * PAGE;
	heap = buddy_heap_create(dev, &self->options);
	for (size_t i = 0; i < ARRAY_SIZE(sizes); i++)
		blocks[i] = filled_block(heap, sizes[i]);
	held = granted(dev);
	EXPECT_TRUE(CHILD_PASSES(buddy_heap_destroy(heap)));
	EXPECT_TRUE(CHILD_PASSES(free_blocks(heap, blocks, ARRAY_SIZE(blocks));
				 CHECK(!is_mapped(blocks[0]) && !is_mapped(blocks[3]))));
	EXPECT_TRUE(CHILD_PASSES(CHECK(buddy_heap_realloc(heap, blocks[2], PAGE) == blocks[2]);
				 CHECK(buddy_heap_realloc(heap, blocks[0], 10 * PAGE));
				 buddy_heap_destroy(heap)));
	for (size_t i = 0; i < ARRAY_SIZE(sizes); i++)
		EXPECT_TRUE(is_filled(blocks[i], sizes[i], 1));
	EXPECT_EQ(held, granted(dev));
	buddy_heap_destroy(heap);
	EXPECT_EQ(0, granted(dev));
}

/* The parent sees through its own mapping what the child wiped and what it left. */
static void use_and_destroy(struct buddy_heap *heap, char **blocks)
{
	blocks[0] = filled_block(heap, 100);
	blocks[1] = filled_block(heap, 4 * PAGE);
	CHECK(CHILD_PASSES(buddy_heap_destroy(heap)));
	CHECK(is_filled(blocks[0], 100, 1));
	CHECK(!buddy_heap_free(heap, blocks[0]) && is_filled(blocks[0], 100, 0));
	CHECK(buddy_heap_realloc(heap, blocks[1], PAGE) && is_filled(blocks[1] + PAGE, PAGE, 0));
	buddy_heap_destroy(heap);
}

TEST_F(policy, a_child_wipes_the_blocks_that_it_allocated)
{
	char **blocks = mmap(NULL, PAGE, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	char *kept;

	self->options.flags = BUDDY_HEAP_WIPE | BUDDY_HEAP_FIXED;
	self->options.chunk_size = 16 * PAGE;
	self->heap = buddy_heap_create(open_device(0), &self->options);
	kept = filled_block(self->heap, 100);
	ASSERT_TRUE(CHILD_PASSES(use_and_destroy(self->heap, blocks)));
	EXPECT_TRUE(is_filled(kept, 100, 1));
	EXPECT_TRUE(is_filled(blocks[1], 4 * PAGE, 0));
}

/* Each of the two blocks is half of the first chunk. */
static void be_daemon(struct buddy_dev *dev, struct buddy_heap *heap, char *low, char *high)
{
	CHECK(is_filled(low, 4 * PAGE, 1) && !buddy_heap_free(heap, high));
	CHECK(buddy_heap_realloc(heap, low, 8 * PAGE) == low && is_filled(high, 4 * PAGE, 0));
	memset(high, 1, 4 * PAGE);
	CHECK(buddy_heap_realloc(heap, low, 4 * PAGE) == low);
	CHECK(filled_block(heap, 4 * PAGE) == high);
	CHECK(!buddy_heap_free(heap, filled_block(heap, 100)) && granted(dev) == 8 * PAGE);
	CHECK(!buddy_heap_free(heap, low) && !buddy_heap_free(heap, high));
	CHECK(!granted(dev));
	buddy_heap_destroy(heap);
	buddy_dev_close(dev);
}

static void start_daemon(u32 policy, const int go[2], int done)
{
	const struct buddy_heap_options options = {
		.policy = policy, .flags = BUDDY_HEAP_WIPE, .chunk_size = 8 * PAGE
	};
	struct buddy_dev *dev = open_device(0);
	struct buddy_heap *heap = buddy_heap_create(dev, &options);
	char *low = filled_block(heap, 4 * PAGE), *high = filled_block(heap, 4 * PAGE), byte;

	if (fork())
		return;
	close(go[1]);
	CHECK(!read(go[0], &byte, 1));
	be_daemon(dev, heap, low, high);
	CHECK(write(done, "", 1) == 1);
}

TEST_F(policy, a_daemon_goes_on_with_the_heap_and_gives_its_chunks_back)
{
	int go[2], done[2];
	char byte;

	ASSERT_EQ(0, pipe(go) || pipe(done));
	EXPECT_TRUE(CHILD_PASSES(start_daemon(variant->policy, go, done[1])));
	close(done[1]);
	close(go[1]);
	EXPECT_EQ(1, read(done[0], &byte, 1));
}

TEST_F(policy, forking_while_a_thread_allocates_harms_no_one)
{
	struct buddy_dev *dev = open_device(0);

	fork_under_churn(dev, variant->policy, 20);
	EXPECT_EQ(0, granted(dev));
}

TEST(a_heap_in_a_huge_pool_leaves_nothing_behind)
{
	const size_t huge = PAGE / sizeof(u64) * PAGE;
	const struct buddy_heap_options options = {
		.policy = BUDDY_POLICY_FIRST_FIT, .chunk_size = huge + PAGE,
	};
	struct buddy_pool_request pool = { .size = 2 * huge, .flags = BUDDY_POOL_HUGE };
	struct buddy_dev *dev = open_device(0);
	struct buddy_heap *heap;

	ASSERT_EQ(0, buddy_dev_add_pool(dev, &pool));
	heap = buddy_heap_create(dev, &options);
	ASSERT_NE(NULL, buddy_heap_alloc(heap, 1));
	pool = (struct buddy_pool_request){ .pool = pool.pool };
	EXPECT_EQ(-1, buddy_dev_remove_pool(dev, &pool));
	buddy_heap_destroy(heap);
	ASSERT_EQ(0, buddy_dev_remove_pool(dev, &pool));
}

static bool is_test_guest(void)
{
	FILE *file = fopen("/proc/cmdline", "r");
	char text[4096];
	bool found = file && fgets(text, sizeof(text), file) && strstr(text, "buddy_guest=1");

	if (file)
		fclose(file);
	return found;
}

int main(int argc, char **argv)
{
	int status;

	if (!is_test_guest())
		ksft_exit_fail_msg("this test loads a module, so it runs only in a test guest\n");
	if (syscall(SYS_finit_module, open("buddy.ko", O_RDONLY), "pool_size=16M", 0))
		ksft_exit_fail_msg("cannot load buddy.ko: %m\n");

	/* The harness exits, so it gets a process of its own. */
	if (!fork())
		return test_harness_run(argc, argv);
	if (wait(&status) < 0 || syscall(SYS_delete_module, "buddy", 0))
		ksft_exit_fail_msg("cannot unload the module: %m\n");
	return !!status;
}
