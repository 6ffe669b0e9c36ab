// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Fails each allocation and user copy in turn. Needs CONFIG_FAULT_INJECTION. */

#include <sys/mount.h>

#include "udmabuf.h"

#define KNOBS	"/sys/kernel/debug/"
#define PARAMS	"pool_size=9M user_quota=9M prezero=Y"

POOL_FIXTURE(pool, PARAMS)

static int fail_nth;

static void prepare(void)
{
	write_file(KNOBS "failslab/ignore-gfp-wait", "N");
	write_file(KNOBS "failslab/verbose", "0");
	write_file(KNOBS "fail_page_alloc/ignore-gfp-wait", "N");
	write_file(KNOBS "fail_page_alloc/ignore-gfp-highmem", "N");
	write_file(KNOBS "fail_page_alloc/min-order", "0");
	write_file(KNOBS "fail_page_alloc/verbose", "0");
	write_file(KNOBS "fail_usercopy/verbose", "0");
	fail_nth = open("/proc/thread-self/fail-nth", O_RDWR);
	CHECK(fail_nth >= 0);
}

static void arm(int n)
{
	CHECK(dprintf(fail_nth, "%d", n) > 0);
}

/* Returns how many more chances were to pass: none if the fault happened. */
static int disarm(void)
{
	char text[16] = "";
	/* This read can only fail by taking the very last one. */
	int left = pread(fail_nth, text, sizeof(text) - 1, 0) > 0 ? atoi(text) : 1;

	while (write(fail_nth, "0", 1) != 1)
		;
	return left;
}

/* What the operations below work on. Each returns zero or a negative errno. */
static struct buddy_alloc buffer, items[3];
static int fd;

static int error_of(int64_t ret)
{
	return ret < 0 ? ret : 0;
}

static int do_open(void)
{
	int new = open("/dev/buddy", O_RDWR);

	return new < 0 ? -errno : close(new);
}

static int do_info(void)
{
	return call(fd, BUDDY_IOC_INFO, &(struct buddy_info){});
}

static int do_usage(void)
{
	return call(fd, BUDDY_IOC_USAGE, &(struct buddy_usage){});
}

static int do_walk(void)
{
	struct buddy_block blocks[3];

	return call(fd, BUDDY_IOC_WALK, &(struct buddy_walk){ (uintptr_t)blocks, .count = 3 });
}

/* A user who holds nothing yet needs an account, too. */
static int do_alloc(void)
{
	return try_alloc(fd, 1, 0);
}

static int do_alloc_batch(void)
{
	for (size_t i = 0; i < ARRAY_SIZE(items); i++)
		items[i] = (struct buddy_alloc){ .size = 3 * PAGE, .flags = BUDDY_ALLOC_EXACT };
	return call(fd, BUDDY_IOC_ALLOC_BATCH, &(struct buddy_batch){ (uintptr_t)items, 3 });
}

static int do_free(void)
{
	return release(fd, items[0].handle);
}

static int do_free_batch(void)
{
	struct buddy_free frees[] = { { items[0].handle }, { buffer.handle } };

	return call(fd, BUDDY_IOC_FREE_BATCH, &(struct buddy_batch){ (uintptr_t)frees, 2 });
}

/* At an address that has no page tables yet, and across two of them. */
static int map_far(int file, uint64_t offset)
{
	static uintptr_t address = 1ULL << 33;
	void *memory;

	address += GB;
	memory = mmap((void *)address, 4 * MB, RW, MAP_SHARED, file, offset);
	return memory == MAP_FAILED ? -errno : munmap(memory, 4 * MB);
}

static int do_mmap(void)
{
	return map_far(fd, buffer.mmap_offset);
}

static int do_export_and_map(void)
{
	int dmabuf = export(fd, buffer.handle), ret;

	if (dmabuf < 0)
		return dmabuf;
	ret = map_far(dmabuf, 0);
	close(dmabuf);
	return ret;
}

static int do_import(void)
{
	struct test_arg arg = { .fd = export(fd, buffer.handle) };
	int ret = arg.fd < 0 ? arg.fd : driver(TEST_IMPORT, &arg);

	while (driver(TEST_UNIMPORT, &(struct test_arg){}))
		;
	close(arg.fd);
	return ret;
}

static int do_name(void)
{
	return name_call(fd, BUDDY_IOC_NAME, "new", items[0].handle);
}

static int do_open_name(void)
{
	return name_call(fd, BUDDY_IOC_OPEN, "old", 0);
}

static int do_next_name(void)
{
	return name_call(fd, BUDDY_IOC_NEXT_NAME, "", 0);
}

static int do_remove(void)
{
	return name_call(fd, BUDDY_IOC_REMOVE, "old", 0);
}

static int offer_file, withdraw_file;

static int do_offer_and_export(void)
{
	int ret = result(write(offer_file, "old", 3)), device;

	if (ret < 0)
		return ret;
	device = result(open("/dev/old", O_RDWR));
	ret = device < 0 ? device : export_part(device, PAGE, PAGE, O_RDWR);
	close(ret);
	close(device);
	while (write(withdraw_file, "old", 3) < 0)
		CHECK(errno == ENOMEM || errno == EFAULT);
	return error_of(ret);
}

static int do_attach(void)
{
	return attach(fd, UIO_1, 64);
}

static int do_detach(void)
{
	return detach(fd, UIO_0);
}

static int do_describe(void)
{
	return call(fd, BUDDY_IOC_DESCRIBE, &(struct buddy_alloc){ .handle = items[0].handle });
}

static int do_dma_map(void)
{
	return error_of(dma_map(fd, buffer.handle, UIO_0, BUDDY_MAP_KEEP));
}

static int do_dma_unmap(void)
{
	return dma_unmap(fd, items[0].handle, UIO_0, 0);
}

static int do_sync(void)
{
	return dma_sync(fd, items[0].handle, 0, 1, BUDDY_SYNC_FOR_CPU);
}

static int do_next_device(void)
{
	return call(fd, BUDDY_IOC_NEXT_DEVICE, &(struct buddy_device){});
}

static int do_next_mapping(void)
{
	return call(fd, BUDDY_IOC_NEXT_MAPPING, &(struct buddy_mapping){ UIO_0 });
}

static int do_access(void)
{
	return change_access(fd, "old", 0, 0, 0, 0);
}

static int do_heap(void)
{
	int dmabuf = heap_alloc(1);

	return dmabuf < 0 ? dmabuf : close(dmabuf);
}

/*
 * A heap that a failed call left behind would make the next give EEXIST. The kernel reports a minor
 * number that finds no memory as one that is not free, and leaves a node that it fails to remove.
 */
static int do_add_heap(void)
{
	struct buddy_dma_heap heap = { "new", BUDDY_ALLOC_POOL }, name = { "new" };
	int ret = call(fd, BUDDY_IOC_ADD_HEAP, &heap);

	while (!ret && call(fd, BUDDY_IOC_REMOVE_HEAP, &name) == -EFAULT)
		;
	while (result(unlink("/dev/dma_heap/new")) != -ENOENT)
		;
	return ret == -ENOSPC ? -ENOMEM : ret;
}

static int do_next_heap(void)
{
	return call(fd, BUDDY_IOC_NEXT_HEAP, &(struct buddy_dma_heap){});
}

static int do_mount(void)
{
	int ret = result(mount("none", MOUNT, "buddyfs", 0, "mode=700"));

	while (!ret && umount(MOUNT))
		;
	return ret;
}

/* To a program, a file that finds no memory has found no space. */
static int do_new_file(void)
{
	int file = new_file(MOUNT "new", 1);

	if (file >= 0)
		close(file);
	while (name_call(fd, BUDDY_IOC_REMOVE, "new", 0) != -ENOENT)
		;
	return file == -ENOSPC ? -ENOMEM : error_of(file);
}

static int do_use_file(void)
{
	int file = result(open(MOUNT "old", O_RDWR)), ret;
	char byte = 0;

	if (file < 0)
		return file;
	ret = error_of(result(read(file, &byte, 1))) ?: error_of(result(write(file, &byte, 1))) ?:
	      map_far(file, 0) ?: error_of(import(fd, file));
	close(file);
	return ret;
}

/* The second write has to move it. Failing or not, the file is gone afterwards. */
static int do_grow_file(void)
{
	int file = result(open(MOUNT "new", O_RDWR | O_CREAT, 0600)), ret = error_of(file);
	struct buddy_alloc next = { .size = 1 };

	ret = ret ?: error_of(result(write(file, "a", 1))) ?: call(fd, BUDDY_IOC_ALLOC, &next) ?:
	      error_of(result(pwrite(file, "b", 1, MB))) ?: result(ftruncate(file, 1));
	while (next.handle && release(fd, next.handle) != -ENOENT)
		;
	close(file);
	while (name_call(fd, BUDDY_IOC_REMOVE, "new", 0) != -ENOENT)
		;
	return ret == -ENOSPC ? -ENOMEM : ret;
}

/* A pool that a failed call left behind would show in nr_pools. */
static int add_like(struct buddy_pool_request req)
{
	int ret = call(fd, BUDDY_IOC_ADD_POOL, &req);

	while (!ret && remove_pool(fd, req.pool))
		;
	return ret;
}

static int do_add_pool(void)
{
	return add_like((struct buddy_pool_request){ .size = 64 * KB });
}

/* Migration that finds no memory looks like pages that are busy; both move on to other pages. */
static int do_add_fixed_huge_pool(void)
{
	static uint64_t at = 512 * MB;
	int ret;

	while ((ret = add_like((struct buddy_pool_request){
		.size = 2 * HUGE_PAGE, .at = at, .flags = BUDDY_POOL_AT | BUDDY_POOL_HUGE,
	})) == -EBUSY)
		at += 2 * HUGE_PAGE;
	return ret;
}

static int do_debugfs(void)
{
	int file = open(DEBUGFS "tree", O_RDONLY), ret;
	char text[64];

	if (file < 0)
		return -errno;
	ret = read(file, text, sizeof(text)) < 0 ? -errno : 0;
	close(file);
	return ret;
}

/* Run @operation once with its @n-th chance to fail taken. Returns false if it has fewer. */
static bool try_once(int (*operation)(void), int n, bool *failed)
{
	struct buddy_info before;
	bool hit;
	int ret;

	fd = open_buddy(O_RDWR);
	CHECK(!attach(fd, UIO_0, 64));
	if (operation != do_alloc) {
		buffer = alloc(fd, 4 * MB);
		items[0] = alloc(fd, 1);
		CHECK(!name_call(fd, BUDDY_IOC_NAME, "old", buffer.handle));
		CHECK(dma_map(fd, items[0].handle, UIO_0, 0) > 0);
	}
	before = info(fd);

	arm(n);
	ret = operation();
	hit = !disarm();

	errno = -ret;
	CHECK(!ret || (hit && (ret == -ENOMEM || ret == -EFAULT)));
	CHECK(!ret || (is_unchanged(fd, &before) && !operation()));
	*failed |= ret;

	name_call(fd, BUDDY_IOC_REMOVE, "old", 0);
	name_call(fd, BUDDY_IOC_REMOVE, "new", 0);
	detach(fd, UIO_1);
	close(fd);
	return hit;
}

/* Returns at how many places it failed. */
static int exhaust(int (*operation)(void), int watcher)
{
	int places = 0;
	bool hit = true;

	for (int n = 1; hit; n++) {
		bool failed = false;

		/* Slab refills are chances too and shift the numbering, so try each n often. */
		hit = false;
		for (int again = 0; again < 6; again++) {
			hit |= try_once(operation, n, &failed);
			CHECK(info(watcher).free == 9 * MB && !describe(watcher, UIO_0).mappings);
		}
		places += failed;
	}
	return places;
}

#define EXHAUST(operation, least)	EXPECT_GE(exhaust(operation, self->fd), least)

TEST_F_TIMEOUT(pool, every_call_fails_cleanly, 1200)
{
	prepare();
	load_driver();
	load_uio();
	EXHAUST(do_open, 1);
	EXHAUST(do_info, 2);
	EXHAUST(do_usage, 2);
	EXHAUST(do_walk, 5);
	EXHAUST(do_alloc, 4);
	EXHAUST(do_alloc_batch, 10);
	EXHAUST(do_free, 1);
	EXHAUST(do_free_batch, 3);
	EXHAUST(do_mmap, 3);
	EXHAUST(do_export_and_map, 6);
	EXHAUST(do_import, 6);
	EXHAUST(do_name, 2);
	EXHAUST(do_open_name, 3);
	EXHAUST(do_next_name, 2);
	EXHAUST(do_remove, 1);
	EXHAUST(do_attach, 2);
	EXHAUST(do_detach, 1);
	EXHAUST(do_describe, 2);
	EXHAUST(do_dma_map, 4);
	EXHAUST(do_dma_unmap, 1);
	EXHAUST(do_sync, 1);
	EXHAUST(do_next_device, 2);
	EXHAUST(do_next_mapping, 2);
	EXHAUST(do_debugfs, 3);
	EXHAUST(do_access, 2);
	EXHAUST(do_heap, 6);
	EXHAUST(do_add_heap, 6);
	EXHAUST(do_next_heap, 2);
	ASSERT_EQ(mount_at(MOUNT, ""), 0);
	EXHAUST(do_mount, 6);
	EXHAUST(do_new_file, 6);
	EXHAUST(do_use_file, 8);
	EXHAUST(do_grow_file, 10);
	EXHAUST(do_add_pool, 6);
	EXHAUST(do_add_fixed_huge_pool, 6);

	/* No charge was left behind: the whole quota can still be had. */
	ASSERT_EQ(try_alloc(self->fd, 9 * MB, BUDDY_ALLOC_EXACT), 0);
}

POOL_FIXTURE(elastic, "pool_size=1M pool_max=16M user_quota=8M prezero=Y")

/* Reclaim takes the pool back, so that each request has to make one. */
TEST_F_TIMEOUT(elastic, growth_fails_cleanly, 1200)
{
	int places = 0, uid = 0;
	bool hit = true;

	prepare();
	for (int n = 1; hit; n++) {
		bool failed = false;

		/* As in exhaust(), slab refills shift the numbering. */
		hit = false;
		for (int again = 0; again < 6; again++) {
			struct buddy_alloc large = { .size = 8 * MB };
			int ret, left;

			/* Only a new user needs an account. */
			ASSERT_EQ(seteuid(++uid), 0);
			arm(n);
			ret = call(self->fd, BUDDY_IOC_ALLOC, &large);
			left = disarm();
			ASSERT_EQ(seteuid(0), 0);
			ASSERT_TRUE(!ret || (!left && (ret == -ENOMEM || ret == -EFAULT)));
			hit |= !left;
			failed |= ret;
			ASSERT_EQ(ret ? call(self->fd, BUDDY_IOC_ALLOC, &large) : 0, 0);
			ASSERT_EQ(release(self->fd, large.handle), 0);
			write_file("/proc/sys/vm/drop_caches", "2");
			ASSERT_EQ(info(self->fd).grown, 0);
		}
		places += failed;
	}
	EXPECT_GE(places, 8);
}

TEST_F_TIMEOUT(pool, udmabuf_fails_cleanly, 1200)
{
	prepare();
	load_driver();
	load_uio();
	ASSERT_EQ(load_udmabuf(""), 0);
	offer_file = open(UDMABUF_DRIVER "offer", O_WRONLY);
	withdraw_file = open(UDMABUF_DRIVER "withdraw", O_WRONLY);
	EXHAUST(do_offer_and_export, 14);
	ASSERT_EQ(close(offer_file) ?: close(withdraw_file), 0);
	ASSERT_EQ(unload_udmabuf(), 0);
}

/* A failure in gathering the pool is not among them, since migration then gets it. */
static const char * const reasons[] = {
	"list of pools", "metadata", "per-CPU caches", "cannot start zeroing",
	"for a shrinker", "cannot register the device",
};

/* Load with the @n-th chance taken. Returns the mask of reasons given, and the chances left. */
static unsigned int load_once(int module, int n, int *left)
{
	unsigned int given = 0;
	char *log;
	int ret;

	new_log_lines();
	arm(n);
	ret = syscall(SYS_finit_module, module, PARAMS, 0);
	*left = disarm();

	log = new_log_lines();
	for (size_t i = 0; i < ARRAY_SIZE(reasons); i++)
		given |= !!strstr(log, reasons[i]) << i;
	CHECK(!(ret && *left) && __builtin_popcount(given) <= !!ret);
	CHECK(unload() == (ret ? -ENOENT : 0) && access("/dev/buddy", F_OK));
	return given;
}

/*
 * Work back from the last chance to the module's first. Those before are the
 * module loader's, and there the tracing code warns about its own failures. The
 * numbering drifts with the state of the slab caches, so make several passes.
 */
TEST_F_TIMEOUT(pool, loading_fails_cleanly, 1200)
{
	const unsigned int all = (1U << ARRAY_SIZE(reasons)) - 1;
	const int plenty = 1000000, most = 200;
	int module = open("buddy.ko", O_RDONLY), tried = 0, left;
	unsigned int given = 0;
	int64_t lost = 0;

	prepare();
	close(self->fd);
	ASSERT_EQ(unload(), 0);
	for (int pass = 0; pass < 4 || (pass < 12 && given != all); pass++) {
		unsigned int now = load_once(module, plenty, &left);
		int last = plenty - left;

		for (int n = last; !(now & 1) && n > last - most; n--, tried++) {
			now = load_once(module, n, &left);
			given |= now;
		}
		/* The first pass is the warm-up for the count, as in cycles.c. */
		if (!pass) {
			lost = -pages_in_use();
			tried = 0;
		}
	}
	lost += pages_in_use();
	TH_LOG("%lld more pages in use after %d loads with a fault", (long long)lost, tried);
	ASSERT_EQ(load(PARAMS), 0);
	ASSERT_EQ(given, all);
	ASSERT_LT(lost, tried / 2);
}
