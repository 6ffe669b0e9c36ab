// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Everything at once, on one descriptor. Every buffer carries a pattern. */

#include <dirent.h>
#include <pthread.h>

#include "guest_test.h"

#define WORKERS		4
#define SLOTS		32
#define STEPS		400
#define MAX_SIZE	(16 * PAGE)
#define CPU1		"/sys/devices/system/cpu/cpu1/online"

/*
 * With the copies that child processes keep, and the timers' blocks, far fewer
 * buffers are ever alive than the pool has aligned places of MAX_SIZE. So there
 * is always a fit, and any ENOMEM is a fault. The pool is in one piece, but whether
 * that is aligned to its size depends on where the kernel's own pages happen to lie.
 */
FIXTURE(pool) { int fd; };
FIXTURE_VARIANT(pool) { const char *params; };
FIXTURE_VARIANT_ADD(pool, plain) { "contiguous=Y" };
FIXTURE_VARIANT_ADD(pool, prezero) { "contiguous=Y prezero=Y" };

FIXTURE_SETUP(pool)
{
	self->fd = load_and_open(sized(512 * MAX_SIZE, variant->params));
}

FIXTURE_TEARDOWN_PARENT(pool) { verify_and_unload(); }

struct item {
	struct buddy_alloc buffer;
	void *memory;
};

static struct item *slots[SLOTS];
static int shared_fd, volatile_fd;
static unsigned long operations, mapped, added;
static unsigned int yet_to_disturb;
static bool done;

static void count(unsigned int n)
{
	__atomic_add_fetch(&operations, n, __ATOMIC_RELAXED);
}

static void verify(const struct item *item, const void *memory)
{
	CHECK(is_filled(memory, item->buffer.size, item->buffer.handle));
}

static void verify_through(const struct item *item, int fd, uint64_t offset)
{
	void *memory = map_at(fd, offset, item->buffer.size);

	verify(item, memory);
	munmap(memory, item->buffer.size);
}

static struct item *create(int fd, unsigned int *seed)
{
	uint64_t size = 1 + rand_r(seed) % MAX_SIZE;
	struct item *item = malloc(sizeof(*item));

	item->buffer = rand_r(seed) % 2 ? alloc(fd, size) : alloc_exact(fd, size);
	item->memory = map(fd, &item->buffer);
	CHECK(is_zero(item->memory, item->buffer.size));
	fill(item->memory, item->buffer.size, item->buffer.handle);
	count(2);
	return item;
}

static void destroy(struct item *item)
{
	if (!item)
		return;
	CHECK(!release(shared_fd, item->buffer.handle));
	verify(item, item->memory);
	munmap(item->memory, item->buffer.size);
	free(item);
	count(1);
}

static void by_dmabuf(const struct item *item)
{
	int dmabuf = export(shared_fd, item->buffer.handle);

	verify_through(item, dmabuf, 0);
	close(dmabuf);
	count(2);
}

/* The device comes and goes meanwhile. The mapping is left for its owners to end. */
static void map_for_device(const struct item *item, uint64_t handle, uint32_t flags)
{
	int64_t address = dma_map(shared_fd, handle, UIO_0, flags);
	int ret = dma_sync(shared_fd, handle, 0, item->buffer.size, BUDDY_SYNC_FOR_DEVICE);

	CHECK(address == -ENODEV || address == item->buffer.phys_addr);
	CHECK(!ret || ret == -ENXIO);
	__atomic_add_fetch(&mapped, !ret, __ATOMIC_RELAXED);
	count(2);
}

static void by_name(const struct item *item)
{
	struct buddy_name named;
	char name[32];

	sprintf(name, "n%llu", item->buffer.handle);
	CHECK(!name_call(shared_fd, BUDDY_IOC_NAME, name, item->buffer.handle));
	named = open_name(shared_fd, name);
	map_for_device(item, named.handle, BUDDY_MAP_KEEP);
	CHECK(!name_call(shared_fd, BUDDY_IOC_REMOVE, name, 0));
	verify_through(item, shared_fd, named.mmap_offset);
	CHECK(!release(shared_fd, named.handle));
	count(5);
}

static void by_quarantine(unsigned int *seed)
{
	struct item *item = create(shared_fd, seed);
	uint64_t handle = item->buffer.handle, words[64];
	int pipe = hold_page(item->memory);

	destroy(item);
	destroy(create(shared_fd, seed));
	CHECK(read(pipe, words, sizeof(words)) > 0 && is_filled(words, sizeof(words), handle));
	close(pipe);
}

/* All workers fight over two names, by path and by ioctl. Whatever is opened must be whole. */
static void by_file(unsigned int *seed)
{
	static const char * const paths[] = { MOUNT "x", MOUNT "y" };
	const char *mine = paths[rand_r(seed) % 2], *other = paths[rand_r(seed) % 2];
	int file = result(open(mine, O_RDWR | O_CREAT, 0600)), ret;
	int64_t handle;
	uint64_t word;

	CHECK(file >= 0 || file == -ESTALE);
	if (file < 0)
		return;
	CHECK(!ftruncate(file, 2 * PAGE));
	CHECK(pread(file, &word, sizeof(word), PAGE) == sizeof(word) && !word);
	handle = import(shared_fd, file);
	CHECK(handle > 0 && !release(shared_fd, handle));

	ret = result(rename(mine, other));
	CHECK(!ret || ret == -ENOENT);
	ret = rand_r(seed) % 2 ? result(unlink(other)) :
				 name_call(shared_fd, BUDDY_IOC_REMOVE, other + strlen(MOUNT), 0);
	CHECK(!ret || ret == -ENOENT);
	close(file);
	count(6);
}

static void by_heap(void)
{
	int dmabuf = heap_alloc(PAGE);
	void *page = map_at(dmabuf, 0, PAGE);

	CHECK(!close(dmabuf) && is_zero(page, PAGE));
	fill(page, PAGE, 1);
	munmap(page, PAGE);
	count(2);
}

/* The pool comes and goes meanwhile, and is of either kind. */
static void in_added_pool(void)
{
	struct buddy_alloc buffer = { .size = PAGE, .flags = BUDDY_ALLOC_POOL, .pool = 1 };
	int ret = call(shared_fd, BUDDY_IOC_ALLOC, &buffer), pipe;
	void *page;

	CHECK(!ret || ret == -ENODEV || ret == -ENOMEM);
	if (ret)
		return;
	page = map_at(shared_fd, buffer.mmap_offset, PAGE);
	CHECK(is_zero(page, PAGE));
	fill(page, PAGE, buffer.handle);
	pipe = hold_page(page);
	CHECK(!release(shared_fd, buffer.handle) && is_filled(page, PAGE, buffer.handle));
	CHECK(!munmap(page, PAGE) && !close(pipe));
	__atomic_add_fetch(&added, 1, __ATOMIC_RELAXED);
	count(3);
}

/* The file behind this descriptor is closed and replaced under its users. */
static void with_volatile_fd(void)
{
	uint64_t handle = alloc(volatile_fd, 1).handle;
	int fresh = open_buddy(O_RDWR), ret = release(volatile_fd, handle);

	CHECK(!ret || ret == -ENOENT);
	CHECK(dup2(fresh, volatile_fd) >= 0);
	close(fresh);
	count(3);
}

/* However the threads are scheduled, the workers go on until they have met all the others. */
static bool all_has_happened(void)
{
	return !__atomic_load_n(&yet_to_disturb, __ATOMIC_RELAXED) &&
	       __atomic_load_n(&mapped, __ATOMIC_RELAXED) &&
	       __atomic_load_n(&added, __ATOMIC_RELAXED);
}

static void *work(void *number)
{
	unsigned int seed = (uintptr_t)number;

	for (unsigned long step = 0; step < STEPS * scale() || !all_has_happened(); step++) {
		struct item *item = create(shared_fd, &seed);
		int choice = rand_r(&seed) % 64;

		if (choice < 8)
			by_dmabuf(item);
		else if (choice < 16)
			by_name(item);
		else if (choice < 24)
			by_quarantine(&seed);
		else if (choice < 32)
			with_volatile_fd();
		else if (choice == 32)
			CHECK(!IN_CHILD(verify(item, item->memory)));
		else if (choice < 42)
			map_for_device(item, item->buffer.handle, 0);
		else if (choice < 50)
			in_added_pool();
		else if (choice < 60)
			by_file(&seed);
		else
			by_heap();
		destroy(__atomic_exchange_n(&slots[rand_r(&seed) % SLOTS], item, __ATOMIC_ACQ_REL));
	}
	return NULL;
}

static void be_victim(unsigned int seed)
{
	for (;;) {
		shared_fd = open_buddy(O_RDWR);
		dma_map(shared_fd, alloc(shared_fd, 1).handle, UIO_0, 0);
		destroy(create(shared_fd, &seed));
		close(shared_fd);
	}
}

static void kill_one(unsigned int round)
{
	pid_t pid = SPAWN(be_victim(round));

	usleep(round % 16 * 2000);
	kill(pid, SIGKILL);
	CHECK(reap(pid) == -SIGKILL);
}

static void read_everything(unsigned int round)
{
	char *check = read_file(DEBUGFS "check"), path[32];
	DIR *folder = opendir(MOUNT);

	CHECK(!strncmp(check, "pool 0: ok", 10));
	free(check);
	free(read_file(round % 2 ? DEBUGFS "tree" : DEBUGFS "buffers"));
	free(read_file(DEBUGFS "devices"));
	sprintf(path, "/proc/self/fdinfo/%d", shared_fd);
	free(read_file(path));
	while (readdir(folder))
		;
	closedir(folder);
	info(shared_fd);
}

static void cycle_device(unsigned int round)
{
	if (round % 2) {
		CHECK(!detach(shared_fd, UIO_0));
	} else {
		write_file(UIO_DRIVER "unbind", UIO_0);
		write_file(UIO_DRIVER "bind", UIO_0);
	}
	CHECK(!attach(shared_fd, UIO_0, 64));
}

static void cycle_pool(unsigned int round)
{
	int ret = add_pool(shared_fd, HUGE_PAGE, round % 2 ? BUDDY_POOL_HUGE : 0);

	CHECK(ret == 1);
	usleep(100000);
	while ((ret = remove_pool(shared_fd, 1)) == -EBUSY)
		usleep(1000);
	CHECK(!ret);
}

/* UML has one CPU and no such file. */
static void cycle_cpu(unsigned int round)
{
	usleep(200000);
	if (access(CPU1, F_OK))
		return;
	write_file(CPU1, "0");
	write_file(CPU1, "1");
}

static void *repeat(void *function)
{
	void (*disturb)(unsigned int round) = function;

	for (unsigned int round = 0; !__atomic_load_n(&done, __ATOMIC_RELAXED); round++) {
		disturb(round);
		/* Odd and even rounds differ. */
		if (round == 1)
			__atomic_sub_fetch(&yet_to_disturb, 1, __ATOMIC_RELAXED);
		usleep(20000);
	}
	return NULL;
}

TEST_F_TIMEOUT(pool, nothing_is_lost_or_shared, 7200)
{
	void *disturbances[] = { kill_one, read_everything, cycle_cpu, cycle_device, cycle_pool };
	pthread_t workers[WORKERS], others[ARRAY_SIZE(disturbances)];
	struct buddy_info before = info(self->fd);
	struct test_arg storm = {};
	struct buddy_alloc all;

	yet_to_disturb = ARRAY_SIZE(others);
	shared_fd = self->fd;
	volatile_fd = open_buddy(O_RDWR);
	load_driver();
	load_uio();
	ASSERT_EQ(attach(shared_fd, UIO_0, 64), 0);
	ASSERT_EQ(mount_at(MOUNT, ""), 0);
	ASSERT_EQ(driver(TEST_STORM_ON, &storm), 0);

	for (size_t i = 0; i < ARRAY_SIZE(others); i++)
		ASSERT_EQ(pthread_create(&others[i], NULL, repeat, disturbances[i]), 0);
	for (uintptr_t i = 0; i < WORKERS; i++)
		ASSERT_EQ(pthread_create(&workers[i], NULL, work, (void *)i), 0);
	for (size_t i = 0; i < WORKERS; i++)
		pthread_join(workers[i], NULL);
	__atomic_store_n(&done, true, __ATOMIC_RELAXED);
	for (size_t i = 0; i < ARRAY_SIZE(others); i++)
		pthread_join(others[i], NULL);

	for (size_t i = 0; i < SLOTS; i++)
		destroy(slots[i]);
	unlink(MOUNT "x");
	unlink(MOUNT "y");
	ASSERT_EQ(driver(TEST_STORM_OFF, &storm), 0);
	TH_LOG("%lu device operations, %llu from interrupts", operations, storm.count);
	ASSERT_EQ(storm.failures, 0);
	ASSERT_EQ(describe(self->fd, UIO_0).mappings, 0);

	all = (struct buddy_alloc){ .size = before.total, .flags = BUDDY_ALLOC_EXACT };
	ASSERT_EQ(call(self->fd, BUDDY_IOC_ALLOC, &all), 0)
		TH_LOG("\n%s%s", read_file(DEBUGFS "state"), read_file(DEBUGFS "buffers"));
	ASSERT_EQ(release(self->fd, all.handle), 0);
	ASSERT_TRUE(is_unchanged(self->fd, &before));
	ASSERT_EQ(info(self->fd).failures, 0);
}

POOL_FIXTURE(names, "pool_size=4M")

#define REPLACEMENTS	(3000 * scale())

/* As a daemon publishes a buffer. False if the draft was gone by then. */
static bool publish(void)
{
	int file = result(open(MOUNT "draft", O_RDWR | O_CREAT, 0600)), ret;

	if (file == -ESTALE)
		return false;
	CHECK(file >= 0 && !ftruncate(file, PAGE) && !close(file));
	ret = result(rename(MOUNT "draft", MOUNT "final"));
	CHECK(!ret || ret == -ENOENT);
	return !ret;
}

static void open_final(int fd)
{
	int file = result(open(MOUNT "final", O_RDONLY));

	CHECK(file == -ESTALE || (file >= 0 && !close(file)));
	CHECK(!release(fd, open_name(fd, "final").handle));
}

static void remove_draft(int folder)
{
	unlinkat(folder, "draft", 0);
}

static void keep_doing(void (*action)(int fd), int fd)
{
	for (;;)
		action(fd);
}

TEST_F_TIMEOUT(names, one_that_is_being_replaced_is_never_missing, 7200)
{
	pid_t reader;

	ASSERT_EQ(mount_at(MOUNT, ""), 0);
	ASSERT_TRUE(publish());
	reader = SPAWN(keep_doing(open_final, self->fd));
	for (unsigned long i = 0; i < REPLACEMENTS; i++)
		ASSERT_TRUE(publish());
	kill(reader, SIGKILL);
	EXPECT_EQ(reap(reader), -SIGKILL);
	ASSERT_EQ(unlink(MOUNT "final"), 0);
}

TEST_F_TIMEOUT(names, a_removal_does_not_follow_a_renamed_one, 7200)
{
	unsigned long lost = 0, removed = 0;
	pid_t remover;
	int folder;

	/* Two mounts share no lock of the VFS. */
	ASSERT_EQ(mount_at(MOUNT, ""), 0);
	folder = open(MOUNT, O_RDONLY);
	ASSERT_EQ(mount_at(MOUNT, ""), 0);
	remover = SPAWN(keep_doing(remove_draft, folder));
	for (unsigned long i = 0; i < REPLACEMENTS || !removed; i++) {
		if (publish())
			lost += !!unlink(MOUNT "final");
		else
			removed++;
	}
	kill(remover, SIGKILL);
	EXPECT_EQ(reap(remover), -SIGKILL);
	close(folder);
	ASSERT_EQ(lost, 0);
}
