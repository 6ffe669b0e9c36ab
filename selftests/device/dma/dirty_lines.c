// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * No write of the kernel is left in the caches, on the machine that regions-tree makes. Each step
 * syncs only what the program itself wrote. After it, a device must see what the CPU sees.
 */

#include <linux/falloc.h>
#include <sys/uio.h>

#include "udmabuf.h"

#define MODEL	"/sys/module/buddy_test_caches/parameters/is_clean"
#define SLOTS	4
#define LONGEST	(600 * KB)
#define STEPS	250

FIXTURE(board) { int fd; };
FIXTURE_VARIANT(board) { const char *params, *region; };

FIXTURE_VARIANT_ADD(board, plain) { "pool_size=8M" };
FIXTURE_VARIANT_ADD(board, tight) { "pool_size=2M" };
FIXTURE_VARIANT_ADD(board, prezero) { "pool_size=8M prezero=Y" };
FIXTURE_VARIANT_ADD(board, huge) { "pool_size=12M huge=Y" };
FIXTURE_VARIANT_ADD(board, grown) { "pool_size=64K pool_max=32M" };
FIXTURE_VARIANT_ADD(board, region) { "pool_size=64K", "plain" };
FIXTURE_VARIANT_ADD(board, high_region) { "pool_size=64K", "high-plain" };
#if HAS_CMA
FIXTURE_VARIANT_ADD(board, reusable_region) { "pool_size=64K", "reusable" };
#endif

static int fd, files[SLOTS];
static uint64_t handles[SLOTS];
static char data[LONGEST];

FIXTURE_SETUP(board)
{
	fd = load_and_open(variant->params);
	syscall(SYS_delete_module, "buddy_test_caches", O_NONBLOCK);
	load_stock("buddy_test_caches",
		   TEXT("ram_base=%llu ram_size=%llu", info(fd).base & -GB, GB));
	ASSERT_EQ(mount_at(MOUNT, ""), 0);
	if (variant->region)
		CHECK(!system(TEXT("buddyctl add-pool --region %s >/dev/null", variant->region)));
}

FIXTURE_TEARDOWN_PARENT(board)
{
	syscall(SYS_delete_module, "buddy_test_caches", O_NONBLOCK);
	verify_and_unload();
}

/* 0, or -EUCLEAN if a buffer has a dirty line. A walk leaves the files free to move. */
static int check_buffers(void)
{
	for (uint32_t pool = 0; pool < info(fd).nr_pools; pool++) {
		struct buddy_block block;
		struct buddy_walk walk = { (uintptr_t)&block, .count = 1, .pool = pool };

		while (!call(fd, BUDDY_IOC_WALK, &walk) && walk.count) {
			char range[48];
			int ret;

			if (block.state != BUDDY_BLOCK_USED && block.state != BUDDY_BLOCK_MORE)
				continue;
			sprintf(range, "%llu %llu", block.phys_addr, walk.cursor - block.phys_addr);
			ret = try_write(MODEL, range);
			if (ret)
				return ret;
		}
	}
	return 0;
}

static uint64_t some_length(void)
{
	return 1 + random() % (LONGEST >> random() % 8);
}

static void expect_room_or_none(long ret)
{
	CHECK(ret >= 0 || errno == ENOSPC || errno == ENOMEM || errno == EFBIG);
}

static void reopen(int slot, int flags)
{
	if (files[slot])
		CHECK(!close(files[slot]));
	files[slot] = open(TEXT(MOUNT "%d", slot), O_RDWR | O_CREAT | flags, 0600);
	CHECK(files[slot] > 0);
}

/* RWF_DSYNC syncs just the bytes that were written. */
static void write_some(int file, off_t offset)
{
	struct iovec part = { data, some_length() / 2 + 1 };

	fill(data, part.iov_len, random());
	expect_room_or_none(pwritev2(file, &part, 1, offset, RWF_DSYNC));
}

static void replace_buffer(int slot)
{
	static const uint32_t flags[] = { 0, BUDDY_ALLOC_EXACT, BUDDY_ALLOC_UNCACHED };
	struct buddy_alloc req = { some_length() / 4 + 1, flags[random() % ARRAY_SIZE(flags)] };
	void *memory;

	if (handles[slot])
		CHECK(!release(fd, handles[slot]));
	handles[slot] = call(fd, BUDDY_IOC_ALLOC, &req) ? 0 : req.handle;
	if (!handles[slot] || req.flags & BUDDY_ALLOC_UNCACHED)
		return;
	CHECK(!check_buffers());

	/* So that the next owner's zeroes are a change. */
	memory = map(fd, &req);
	fill(memory, req.size, random());
	CHECK(!munmap(memory, req.size));
	CHECK(!dma_sync(fd, req.handle, 0, req.size, BUDDY_SYNC_FOR_DEVICE));
}

/* Returns what it did. */
static const char *step(void)
{
	static const int modes[] = {
		0, FALLOC_FL_ZERO_RANGE, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE
	};
	int slot = random() % SLOTS, file = files[slot];

	switch (random() % 10) {
	case 0 ... 2:
		write_some(file, some_length() / 2);
		return "write";
	case 3 ... 4:
		expect_room_or_none(ftruncate(file, some_length()));
		return "ftruncate";
	case 5:
		expect_room_or_none(fallocate(file, modes[random() % ARRAY_SIZE(modes)],
					      some_length() / 2, some_length() / 2 + 1));
		return "fallocate";
	case 6:
		reopen(slot, random() % 2 ? O_TRUNC : 0);
		expect_room_or_none(lseek(files[slot], some_length(), SEEK_CUR));
		return "reopen and seek";
	case 7:
		CHECK(!unlink(TEXT(MOUNT "%d", slot)));
		reopen(slot, 0);
		return "unlink";
	default:
		replace_buffer(slot);
		return "allocate";
	}
}

TEST_F(board, no_step_leaves_a_dirty_line)
{
	srandom(1);
	for (int slot = 0; slot < SLOTS; slot++)
		reopen(slot, 0);
	for (unsigned long i = 0; i < STEPS * scale(); i++) {
		const char *what = step();

		ASSERT_EQ(check_buffers(), 0)
			TH_LOG("step %lu: %s", i, what);
	}
}

TEST_F(board, a_file_that_moves_is_clean_and_a_store_is_not)
{
	int file = new_file(MOUNT "a", 0);
	char *memory;

	write_some(file, 0);
	ASSERT_EQ(fsync(file), 0);
	alloc_exact(fd, PAGE);
	ASSERT_EQ(ftruncate(file, LONGEST), 0);
	ASSERT_EQ(check_buffers(), 0);

	memory = map_at(file, 0, PAGE);
	memory[100]++;
	ASSERT_EQ(check_buffers(), -EUCLEAN);
	ASSERT_EQ(msync(memory, PAGE, MS_SYNC), 0);
	ASSERT_EQ(check_buffers(), 0);
}
