// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* buddyfs: how a file gets its length, its place and its times. */

#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/xattr.h>

#include "guest_test.h"

#define POOL	(6 * MB)	/* its first small buffer lies in the last third */
#define SIZE	(3 * PAGE + 104)
#define OTHER	"/tmp/other/"

static char data[POOL], seen[POOL];
static int fd;

FIXTURE(fs) {};
FIXTURE_TEARDOWN_PARENT(fs) { umount2(OTHER, MNT_DETACH); verify_and_unload(); }

static void start(const char *params)
{
	fd = load_and_open(params);
	CHECK(!mount_at(MOUNT, "mode=777"));
	fill(data, POOL, 1);
}

FIXTURE_SETUP(fs) { start("pool_size=6M"); }

static void restart(const char *params)
{
	close(fd);
	verify_and_unload();
	start(params);
}

static struct stat status(int file)
{
	struct stat now;

	CHECK(!fstat(file, &now));
	return now;
}

/* Go on copying the pattern until the file has @size bytes. Returns 0, or the first error. */
static int grow_to(int file, size_t size, size_t step)
{
	for (size_t at; (at = status(file).st_size) < size; )
		if (pwrite(file, data + at, size - at < step ? size - at : step, at) < 0)
			return -errno;
	return 0;
}

static int written_file(const char *path, size_t size)
{
	int file = new_file(path, 0);

	CHECK(!grow_to(file, size, 64 * KB));
	return file;
}

static int sized_file(const char *path)
{
	int file = new_file(path, SIZE);

	CHECK(pwrite(file, data, SIZE, 0) == SIZE);
	return file;
}

static bool holds(int file, const void *bytes, size_t size)
{
	return pread(file, seen, POOL, 0) == (ssize_t)size && !memcmp(seen, bytes, size);
}

static uint64_t address_of(const char *path)
{
	char text[32] = "";

	CHECK(getxattr(path, "user.buddy.phys_addr", text, sizeof(text) - 1) > 0);
	return strtoull(text, NULL, 16);
}

static struct buddy_block blocks[2048];

/* Returns the number of blocks. It names no file, so they can still move. */
static uint32_t walk(void)
{
	struct buddy_walk req = { (uintptr_t)blocks, .count = ARRAY_SIZE(blocks) };

	CHECK(!call(fd, BUDDY_IOC_WALK, &req));
	return req.count;
}

/* The sum of the places at which buffers start. */
static uint64_t layout(void)
{
	uint64_t sum = 0;

	for (uint32_t i = walk(); i--; )
		sum += blocks[i].state == BUDDY_BLOCK_USED ? blocks[i].phys_addr : 0;
	return sum;
}

TEST_F(fs, a_written_file_grows_shrinks_and_is_appended_to)
{
	int file = written_file(MOUNT "a", SIZE);

	ASSERT_TRUE(holds(file, data, SIZE));
	ASSERT_EQ(info(fd).granted, 4 * PAGE);
	ASSERT_EQ(write(open(MOUNT "a", O_WRONLY | O_APPEND), data + SIZE, PAGE), PAGE);
	ASSERT_TRUE(holds(file, data, SIZE + PAGE));
	ASSERT_EQ(info(fd).requested, SIZE + PAGE);

	ASSERT_EQ(ftruncate(file, 5), 0);
	ASSERT_EQ(info(fd).granted, PAGE);
	ASSERT_EQ(pwrite(file, data + SIZE, 1, SIZE), 1);
	memset(data + 5, 0, SIZE - 5);
	ASSERT_TRUE(holds(file, data, SIZE + 1));

	ASSERT_EQ(close(open(MOUNT "a", O_WRONLY | O_TRUNC)), 0);
	ASSERT_TRUE(holds(file, "", 0));
	ASSERT_EQ(info(fd).granted, 0);
	ASSERT_EQ(ftruncate(file, 1) ?: ftruncate(file, MB), 0);
	ASSERT_EQ(result(pwrite(file, "a", 1, INT64_MAX - 1)), -ENOSPC);
	ASSERT_EQ(status(file).st_size, MB);
}

TEST_F(fs, one_file_can_fill_the_pool_and_then_the_write_fails)
{
	int file = new_file(MOUNT "a", 0);

	ASSERT_EQ(grow_to(file, POOL, 100000), 0);
	ASSERT_EQ(result(pwrite(file, "a", 1, POOL)), -ENOSPC);
	ASSERT_EQ(info(fd).failures, 1);
	ASSERT_EQ(close(file), 0);
	file = open(MOUNT "a", O_RDWR);
	ASSERT_TRUE(holds(file, data, POOL));
	ASSERT_TRUE(is_at(map_at(file, 0, POOL), POOL, address_of(MOUNT "a")));
}

TEST_F(fs, it_slides_over_itself_into_room_that_is_too_small_alone)
{
	struct buddy_alloc first = alloc_exact(fd, 4 * MB), last = alloc_exact(fd, 2 * MB);
	int file;

	release(fd, first.handle);
	first = alloc_exact(fd, MB);
	file = written_file(MOUNT "a", 3 * MB);
	ASSERT_EQ(result(ftruncate(file, 3 * MB + 1)), -ENOSPC);
	release(fd, first.handle);
	ASSERT_EQ(ftruncate(file, 4 * MB), 0);
	memset(data + 3 * MB, 0, MB);
	ASSERT_TRUE(holds(file, data, 4 * MB));
	ASSERT_EQ(address_of(MOUNT "a"), first.phys_addr);
	release(fd, last.handle);
}

TEST_F(fs, files_that_grow_in_turn_seldom_move_and_their_spare_room_goes_back)
{
	for (int closing = 0; closing < 2; closing++) {
		int files[] = { new_file(MOUNT "a", 0), new_file(MOUNT "b", 0) }, moves = 0;

		for (size_t size = PAGE; size <= MB; size += PAGE) {
			for (int i = 0; i < 2; i++) {
				uint64_t before = layout();

				ASSERT_EQ(grow_to(files[i], size, PAGE), 0);
				moves += layout() != before;
				if (closing)
					close(open(i ? MOUNT "b" : MOUNT "a", O_WRONLY));
			}
		}
		TH_LOG("%d moves", moves);
		ASSERT_LE(moves, 4 * __builtin_ctzll(MB / PAGE));
		ASSERT_TRUE(holds(files[0], data, MB) && holds(files[1], data, MB));
		ASSERT_EQ(close(files[0]) ?: close(files[1]), 0);
		ASSERT_EQ(info(fd).granted, 2 * MB);
		ASSERT_EQ(unlink(MOUNT "a") ?: unlink(MOUNT "b"), 0);
	}
}

/* The page behind the one file, which is the longest buffer, or zero if that is not free. */
static uint64_t free_page_behind(uint64_t size)
{
	uint32_t count = walk();
	uint64_t length = 0;

	for (uint32_t i = 0; i < count; i++) {
		if (blocks[i].state == BUDDY_BLOCK_FREE && length >= size)
			return blocks[i].phys_addr;
		length = blocks[i].state == BUDDY_BLOCK_MORE ? length : 0;
		length += blocks[i].state == BUDDY_BLOCK_FREE ? 0 : PAGE << blocks[i].order;
	}
	return 0;
}

/* Fill the pool up to and including @address. */
static void take_up_to(uint64_t address)
{
	while (!call(fd, BUDDY_IOC_ALLOC, &(struct buddy_alloc){
		.size = PAGE, .flags = BUDDY_ALLOC_BELOW, .below = address + PAGE }))
		;
}

TEST_F(fs, nor_does_one_that_is_hemmed_in_after_every_write)
{
	int file;

	/* What a move leaves behind is taken too, so moving each time would use up the pool. */
	restart("pool_size=4M");
	file = new_file(MOUNT "a", 0);
	for (size_t size = 2 * PAGE; size <= 512 * KB; size += PAGE) {
		ASSERT_EQ(grow_to(file, size, PAGE), 0);
		take_up_to(free_page_behind(size));
	}
	ASSERT_TRUE(holds(file, data, 512 * KB));
}

static void reveal(int way, int file)
{
	char path[32];

	sprintf(path, "/proc/self/fdinfo/%d", file);
	switch (way) {
	case 0:
		address_of(MOUNT "a");
		break;
	case 1:
		CHECK(!name_call(fd, BUDDY_IOC_NEXT_NAME, "", 0));
		break;
	case 2:
		CHECK(!release(fd, open_name(fd, "a").handle));
		break;
	case 3:
		CHECK(!release(fd, import(fd, file)));
		break;
	case 4:
		CHECK(!try_map(file, 0, PAGE, PROT_READ, MAP_PRIVATE));
		break;
	case 5:
		read_file(path);
		break;
	case 6:
		read_file(DEBUGFS "buffers");
		break;
	default:
		CHECK(getxattr(MOUNT "a", "user.buddy.pool", NULL, 0) == 1);
		CHECK(listxattr(MOUNT "a", NULL, 0) > 0 && !fsync(file));
	}
}

TEST_F(fs, once_its_address_is_known_it_grows_in_place_or_not_at_all)
{
	for (int way = 0; way < 8; way++) {
		int file = written_file(MOUNT "a", PAGE);
		struct buddy_alloc next = alloc(fd, PAGE);

		reveal(way, file);
		EXPECT_EQ(grow_to(file, SIZE, PAGE), way < 7 ? -EFBIG : 0)
			TH_LOG("way %d", way);
		release(fd, next.handle);
		ASSERT_EQ(grow_to(file, SIZE, PAGE), 0);
		ASSERT_TRUE(holds(file, data, SIZE));
		ASSERT_EQ(address_of(MOUNT "a") == next.phys_addr - PAGE, way < 7);
		ASSERT_EQ(close(file) ?: unlink(MOUNT "a"), 0);
	}
}

TEST_F(fs, a_known_file_keeps_its_place_while_it_is_rewritten_or_empty)
{
	uint64_t address;
	int file;

	close(written_file(MOUNT "a", MB));
	address = address_of(MOUNT "a");
	file = open(MOUNT "a", O_RDWR | O_TRUNC);
	ASSERT_EQ(close(open(MOUNT "a", O_RDONLY)), 0);
	ASSERT_EQ(info(fd).granted, MB);
	ASSERT_EQ(grow_to(file, 8, 8), 0);
	ASSERT_EQ(close(file), 0);
	ASSERT_EQ(info(fd).granted, PAGE);
	ASSERT_TRUE(is_zero((char *)map_at(open(MOUNT "a", O_RDWR), 0, PAGE) + 8, PAGE - 8));
	ASSERT_EQ(truncate(MOUNT "a", 0), 0);
	ASSERT_EQ(address_of(MOUNT "a"), address);
}

TEST_F(fs, a_handle_or_a_device_keeps_its_size_too)
{
	int file = written_file(MOUNT "a", 2 * PAGE - 1);
	int64_t handle = import(fd, file);

	load_uio();
	ASSERT_EQ(attach(fd, UIO_0, 64), 0);
	ASSERT_EQ(grow_to(file, SIZE, PAGE), -EFBIG);
	ASSERT_EQ(status(file).st_size, 2 * PAGE);
	ASSERT_GT(dma_map(fd, handle, UIO_0, BUDDY_MAP_KEEP), 0);
	ASSERT_EQ(release(fd, handle), 0);
	ASSERT_EQ(grow_to(file, SIZE, PAGE), -EFBIG);
	ASSERT_EQ(truncate(MOUNT "a", 1), 0);
	ASSERT_EQ(info(fd).granted, 2 * PAGE);
	ASSERT_EQ(detach(fd, UIO_0), 0);
	ASSERT_EQ(close(open(MOUNT "a", O_RDONLY)), 0);
	ASSERT_EQ(info(fd).granted, PAGE);
	ASSERT_EQ(grow_to(file, SIZE, PAGE), 0);
}

TEST_F(fs, a_mapping_sees_it_grow_and_keeps_the_pages_that_it_loses)
{
	int file = written_file(MOUNT "a", PAGE), holder;
	char *memory = mmap(NULL, 8 * PAGE, RW, MAP_SHARED, file, 0);

	ASSERT_EQ(IN_CHILD(memory[PAGE] = 1), -SIGBUS);
	ASSERT_EQ(grow_to(file, SIZE, PAGE), 0);
	ASSERT_EQ(memcmp(memory, data, SIZE), 0);
	holder = hold_page(memory + 2 * PAGE);
	ASSERT_EQ(ftruncate(file, 1) ?: close(file), 0);
	ASSERT_TRUE(is_zero(memory + 1, SIZE - 1));
	ASSERT_EQ(info(fd).granted, 4 * PAGE);

	ASSERT_EQ(munmap(memory, 8 * PAGE), 0);
	ASSERT_EQ(info(fd).granted, PAGE);
	ASSERT_EQ(info(fd).quarantined, 3 * PAGE);
	close(holder);
	ASSERT_EQ(truncate(MOUNT "a", SIZE), 0);
}

TEST_F(fs, it_takes_room_from_the_kernels_caches_and_from_huge_pools)
{
	int file = written_file(MOUNT "a", PAGE);

	load_driver();
	address_of(MOUNT "a");
	ASSERT_EQ(kernel_free(kernel_alloc(ANY_NODE, 0)), 0);
	ASSERT_GT(info(fd).cached, 0);
	ASSERT_EQ(grow_to(file, MB, 64 * KB), 0);

	file = written_file(MOUNT "b", PAGE);
	while (!try_alloc(fd, info(fd).largest_free ?: PAGE, 0))
		;
	ASSERT_EQ(add_pool(fd, 2 * HUGE_PAGE, BUDDY_POOL_HUGE), 1);
	ASSERT_EQ(grow_to(file, MB, PAGE), 0);
	ASSERT_EQ(try_alloc(fd, PAGE, 0), 0);
	ASSERT_TRUE(holds(file, data, MB) && holds(written_file(MOUNT "c", 5), data, 5));
	ASSERT_EQ(pool_info(fd, 1).requested, MB + 5);
}

TEST_F(fs, a_quota_counts_a_moving_file_once_and_fails_the_write)
{
	int file;

	restart("pool_size=6M user_quota=3M");
	ASSERT_EQ(IN_CHILD(become(1000); file = new_file(MOUNT "a", 0);
			   CHECK(grow_to(file, POOL, 64 * KB) == -EDQUOT && !fchmod(file, 0666));
			   CHECK(holds(file, data, 3 * MB) && !close(file))), 0);
	ASSERT_EQ(IN_CHILD(become(1001); file = open(MOUNT "a", O_RDWR | O_TRUNC);
			   CHECK(grow_to(file, POOL, 64 * KB) == -EPERM);
			   CHECK(holds(file, data, 3 * MB) && !ftruncate(file, MB))), 0);

	/* The opener pays, whoever writes, and takes over the whole file. */
	file = open(MOUNT "a", O_RDWR);
	ASSERT_EQ(IN_CHILD(become(1001); CHECK(!grow_to(file, MB + 1, PAGE));
			   CHECK(!ftruncate(file, 2 * MB))), 0);
	ASSERT_EQ(IN_CHILD(become(1000); CHECK(!try_alloc(fd, 3 * MB, BUDDY_ALLOC_EXACT))), 0);
	ASSERT_EQ(try_alloc(fd, MB + 1, BUDDY_ALLOC_EXACT), -EDQUOT);
}

TEST_F(fs, a_mount_can_be_limited)
{
	struct statfs now;
	int file;

	EXPECT_EQ(mount_at(OTHER, "size=50%"), -EINVAL);
	EXPECT_EQ(mount_at(OTHER, "size=8388608T"), -EINVAL);
	ASSERT_EQ(mount_at(OTHER, "size=1m"), 0);
	ASSERT_NE(strstr(read_file("/proc/mounts"), ",size=1024k "), NULL);
	close(new_file(MOUNT "outside", MB));
	close(new_file(OTHER "a", 256 * KB));
	ASSERT_EQ(statfs(OTHER, &now), 0);
	ASSERT_EQ(now.f_blocks * now.f_bsize, MB);
	ASSERT_EQ(now.f_bavail * now.f_bsize, 768 * KB);
	EXPECT_EQ(new_file(OTHER "b", MB), -ENOSPC);

	file = new_file(OTHER "b", 0);
	ASSERT_EQ(grow_to(file, MB, PAGE), -ENOSPC);
	ASSERT_TRUE(holds(file, data, 768 * KB));
	ASSERT_EQ(unlink(OTHER "b"), 0);
	EXPECT_EQ(new_file(OTHER "c", 1), -ENOSPC);
	close(file);

	/* Growing a file that was made elsewhere is no way round it. */
	close(written_file(MOUNT "d", MB));
	file = open(OTHER "d", O_RDWR);
	ASSERT_EQ(grow_to(file, 2 * MB, PAGE), -ENOSPC);
	ASSERT_EQ(mount(NULL, OTHER, NULL, MS_REMOUNT, "size=0"), 0);
	ASSERT_EQ(grow_to(file, 2 * MB, 64 * KB), 0);
	ASSERT_EQ(mount(NULL, OTHER, NULL, MS_REMOUNT, "size=2M"), 0);
	ASSERT_EQ(statfs(OTHER, &now) ?: now.f_bavail, 0);
}

TEST_F(fs, a_limit_that_a_huge_pool_would_pass_is_met_in_another)
{
	char options[32];
	int file;

	restart(sized(2 * HUGE_PAGE, ""));
	sprintf(options, "size=%llu", (unsigned long long)(HUGE_PAGE + PAGE));
	ASSERT_EQ(mount_at(OTHER, options) ?: add_pool(fd, 2 * HUGE_PAGE, BUDDY_POOL_HUGE), 1);
	ASSERT_EQ(close(new_file(OTHER "a", HUGE_PAGE + PAGE)) ?: unlink(OTHER "a"), 0);
	file = written_file(OTHER "b", 1);
	ASSERT_EQ(ftruncate(file, 0) ?: ftruncate(file, HUGE_PAGE), 0);
	ASSERT_EQ(pool_info(fd, 1).granted, HUGE_PAGE);
	ASSERT_EQ(ftruncate(file, HUGE_PAGE + PAGE), 0);
	ASSERT_EQ(result(ftruncate(file, HUGE_PAGE + PAGE + 1)), -ENOSPC);
}

TEST_F(fs, a_sized_file_is_like_a_partition)
{
	int file = sized_file(MOUNT "a"), writer = open(MOUNT "a", O_WRONLY | O_TRUNC);
	struct buddy_name named = open_name(fd, "a");
	char *memory = map_at(fd, named.mmap_offset, named.size);

	ASSERT_EQ(write(writer, "new", 3), 3);
	ASSERT_EQ(lseek(writer, 0, SEEK_END), SIZE);
	ASSERT_EQ(close(writer), 0);
	ASSERT_TRUE(holds(file, memcpy(data, "new", 3), SIZE));
	ASSERT_EQ(pwrite(file, data + SIZE - 1, 2, SIZE - 1), 1);
	EXPECT_EQ(result(pwrite(file, "a", 1, SIZE)), -EFBIG);
	EXPECT_EQ(result(write(open(MOUNT "a", O_WRONLY | O_APPEND), "a", 1)), -EFBIG);
	EXPECT_EQ(result(ftruncate(file, SIZE + 1)), -EFBIG);
	EXPECT_EQ(result(fallocate(file, 0, SIZE, 1)), -EFBIG);

	ASSERT_EQ(truncate(MOUNT "a", 10), 0);
	ASSERT_TRUE(holds(file, data, 10));
	ASSERT_EQ(memcmp(memory, data, SIZE), 0);
	ASSERT_EQ(open_name(fd, "a").requested, SIZE);
	ASSERT_EQ(ftruncate(file, SIZE), 0);
	memset(data + 10, 0, SIZE - 10);
	ASSERT_TRUE(holds(file, data, SIZE));
	ASSERT_EQ(address_of(MOUNT "a"), named.phys_addr);
}

TEST_F(fs, after_o_trunc_what_the_writer_leaves_out_is_zero)
{
	int file = sized_file(MOUNT "a"), writer = open(MOUNT "a", O_RDWR | O_TRUNC);
	char *memory;

	ASSERT_EQ(pwrite(writer, data + 100, 8, 100), 8);
	memset(data, 0, 100);
	ASSERT_TRUE(holds(file, data, SIZE));
	ASSERT_EQ(lseek(writer, 200, SEEK_CUR), 200);
	memset(data + 108, 0, 92);
	ASSERT_TRUE(holds(file, data, SIZE));

	/* Others neither zero anything, nor lose what they have written since. */
	ASSERT_EQ(ftruncate(file, SIZE) ?: try_map(file, 0, SIZE, PROT_READ, MAP_SHARED), 0);
	ASSERT_EQ(pwrite(file, data + PAGE, 8, PAGE), 8);
	ASSERT_TRUE(holds(file, data, SIZE));
	ASSERT_EQ(ftruncate(writer, SIZE), 0);
	memset(data + 200, 0, PAGE - 200);
	memset(data + PAGE + 8, 0, SIZE - PAGE - 8);
	ASSERT_TRUE(holds(file, data, SIZE));

	/* Its mapping for writing extends the file too, as numpy.memmap() expects. */
	writer = open(MOUNT "a", O_RDWR | O_TRUNC);
	ASSERT_EQ(try_map(writer, 0, SIZE, PROT_READ, MAP_SHARED), 0);
	ASSERT_EQ(try_map(writer, 0, 2 * SIZE, RW, MAP_SHARED), -EINVAL);
	ASSERT_TRUE(holds(file, data, SIZE));
	memory = map_at(writer, 0, SIZE);
	ASSERT_TRUE(is_zero(memory, SIZE));
	fill(memory, SIZE, 1);
	ASSERT_EQ(ftruncate(writer, SIZE), 0);
	fill(data, SIZE, 1);
	ASSERT_TRUE(holds(file, data, SIZE));
	writer = open(MOUNT "a", O_RDWR | O_TRUNC);
	ASSERT_GT(import(fd, writer), 0);
	ASSERT_TRUE(!ftruncate(writer, SIZE) && holds(file, data, SIZE));
}

TEST_F(fs, a_write_that_faults_does_not_save_old_bytes)
{
	int file = sized_file(MOUNT "a"), writer = open(MOUNT "a", O_RDWR | O_TRUNC);
	char *source = mmap(NULL, 2 * PAGE, RW, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	ASSERT_EQ(mprotect(source + PAGE, PAGE, PROT_NONE), 0);
	/* Some CPUs stop a few bytes before the fault. */
	ASSERT_EQ((write(writer, source, 2 * PAGE) + 255) / 256 * 256, PAGE);
	ASSERT_EQ(ftruncate(writer, SIZE), 0);
	ASSERT_TRUE(holds(file, memset(data, 0, SIZE), SIZE));
}

TEST_F(fs, an_uncached_buffer_is_zeroed_too)
{
	struct buddy_alloc buffer = { .size = SIZE, .flags = BUDDY_ALLOC_UNCACHED };
	char *memory;

	if (is_uml())
		buffer.flags = 0;
	buffer = alloc_as(fd, buffer);
	memory = memcpy(map(fd, &buffer), data, SIZE);
	ASSERT_EQ(name_call(fd, BUDDY_IOC_NAME, "a", buffer.handle), 0);
	ASSERT_EQ(ftruncate(open(MOUNT "a", O_RDWR | O_TRUNC), 10), 0);
	ASSERT_EQ(memcmp(memory, memset(data, 0, 10), SIZE), 0);
}

TEST_F(fs, fallocate_zeroes_a_range)
{
	int files[] = { sized_file(MOUNT "a"), written_file(MOUNT "b", SIZE) };

	memset(data + 5, 0, PAGE);
	memset(data + SIZE - 3, 0, PAGE);
	for (int i = 0; i < 2; i++) {
		ASSERT_EQ(fallocate(files[i], FALLOC_FL_ZERO_RANGE, 5, PAGE), 0);
		ASSERT_EQ(fallocate(files[i], FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, SIZE - 3,
				    GB), 0);
		ASSERT_TRUE(holds(files[i], data, SIZE));
		EXPECT_EQ(result(fallocate(files[i], FALLOC_FL_COLLAPSE_RANGE, 0, 1)), -EOPNOTSUPP);
	}
	ASSERT_EQ(result(fallocate(files[0], FALLOC_FL_ZERO_RANGE, 0, SIZE + 1)), -EFBIG);
	ASSERT_TRUE(holds(files[0], data, SIZE));
	ASSERT_EQ(fallocate(files[1], FALLOC_FL_ZERO_RANGE, SIZE, 10), 0);
	ASSERT_TRUE(holds(files[1], data, SIZE + 10));
}

TEST_F(fs, a_private_mapping_is_and_stays_read_only)
{
	int file = written_file(MOUNT "a", SIZE);
	char *memory = mmap(NULL, SIZE, PROT_READ, MAP_PRIVATE, file, 0);

	ASSERT_EQ(memcmp(memory, data, SIZE), 0);
	EXPECT_EQ(result(mprotect(memory, PAGE, RW)), -EACCES);
	EXPECT_EQ(result(pwrite(open("/proc/self/mem", O_RDWR), "a", 1, (uintptr_t)memory)), -EIO);
	EXPECT_EQ(try_map(file, 0, SIZE, RW, MAP_PRIVATE), -EINVAL);
}

TEST_F(fs, a_shared_mapping_sizes_an_empty_file)
{
	int file = new_file(MOUNT "a", 0);
	char *memory;

	ASSERT_EQ(try_map(file, 0, PAGE, PROT_READ, MAP_SHARED), -EINVAL);
	ASSERT_EQ(try_map(file, 0, 2 * POOL, RW, MAP_SHARED), -ENOSPC);
	memory = map_at(file, PAGE, 2 * PAGE);
	memcpy(memory, data + PAGE, 2 * PAGE);
	ASSERT_TRUE(holds(file, memset(data, 0, PAGE), 3 * PAGE));
	ASSERT_EQ(result(ftruncate(file, 4 * PAGE)), -EFBIG);

	ASSERT_EQ(ftruncate(file, 0), 0);
	ASSERT_TRUE(is_zero(map_at(file, 0, 2 * PAGE), 2 * PAGE));
	ASSERT_EQ(status(file).st_size, 2 * PAGE);
}

/* As GNU Radio makes its rings. */
TEST_F(fs, the_first_half_can_be_mapped_twice_and_the_second_cut_off)
{
	int file = new_file(MOUNT "a", 2 * PAGE);
	char *ring = map_at(file, 0, 2 * PAGE);

	ASSERT_EQ(mmap(ring + PAGE, PAGE, RW, MAP_SHARED | MAP_FIXED, file, 0), ring + PAGE);
	ASSERT_EQ(ftruncate(file, PAGE), 0);
	ring[PAGE + 1] = 'x';
	ASSERT_EQ(((volatile char *)ring)[1], 'x');
}

TEST_F(fs, every_mount_knows_the_length_at_once)
{
	int file = new_file(MOUNT "a", 0), copy = new_file(MOUNT "b", 0);

	ASSERT_EQ(mount_at(OTHER, ""), 0);
	ASSERT_EQ(write(open(OTHER "a", O_WRONLY), data, SIZE), SIZE);
	ASSERT_EQ(copy_file_range(file, NULL, copy, NULL, MB, 0), SIZE);
	ASSERT_TRUE(holds(copy, data, SIZE));
}

static void backdate(const char *path)
{
	CHECK(!utimensat(AT_FDCWD, path, (struct timespec[]){ { 5 }, { 7 } }, 0));
}

/* Whether it has changed since it was backdated, which it then is again. */
static bool has_changed(const char *path)
{
	struct stat now;

	CHECK(!stat(path, &now));
	backdate(path);
	return now.st_mtime != 7;
}

static bool keeps_changing(const char *path)
{
	struct stat first, second;

	CHECK(!stat(path, &first));
	usleep(50000);
	CHECK(!stat(path, &second));
	return memcmp(&first.st_mtim, &second.st_mtim, sizeof(first.st_mtim));
}

TEST_F(fs, whatever_may_change_a_file_changes_its_time)
{
	int file = sized_file(MOUNT "a"), viewer = open(MOUNT "a", O_RDONLY);
	struct buddy_name named = open_name(fd, "a");
	char *memory;

	backdate(MOUNT "a");
	ASSERT_NE(mmap(NULL, SIZE, PROT_READ, MAP_SHARED, viewer, 0), MAP_FAILED);
	ASSERT_TRUE(holds(file, data, SIZE) && !fsync(file) && !has_changed(MOUNT "a"));
	ASSERT_EQ(close(new_file(MOUNT "b", 0)), 0);
	viewer = open(MOUNT "b", O_WRONLY | O_TRUNC);
	backdate(MOUNT "b");
	EXPECT_TRUE(lseek(viewer, 1, SEEK_CUR) == 1 && !has_changed(MOUNT "b"));
	EXPECT_TRUE(!truncate(MOUNT "a", SIZE - 1) && has_changed(MOUNT "a"));
	EXPECT_TRUE(!fallocate(file, FALLOC_FL_ZERO_RANGE, 0, 1) && has_changed(MOUNT "a"));

	memory = map_at(file, 0, SIZE);
	EXPECT_TRUE(has_changed(MOUNT "a") && !has_changed(MOUNT "a"));
	EXPECT_TRUE(!msync(memory, SIZE, MS_SYNC) && keeps_changing(MOUNT "a"));
	backdate(MOUNT "a");
	EXPECT_TRUE(!munmap(memory, SIZE) && !keeps_changing(MOUNT "a") && has_changed(MOUNT "a"));

	memory = map_at(fd, named.mmap_offset, PAGE);
	EXPECT_TRUE(keeps_changing(MOUNT "a") && !munmap(memory, PAGE));
	load_uio();
	ASSERT_EQ(attach(fd, UIO_0, 64), 0);
	ASSERT_GT(dma_map(fd, named.handle, UIO_0, 0), 0);
	EXPECT_TRUE(keeps_changing(MOUNT "a") && !detach(fd, UIO_0) && !keeps_changing(MOUNT "a"));
}

TEST_F(fs, the_directory_has_the_time_of_the_last_change_to_the_names)
{
	backdate(MOUNT);
	ASSERT_FALSE(has_changed(MOUNT));
	EXPECT_TRUE(!name_call(fd, BUDDY_IOC_NAME, "a", alloc(fd, 1).handle) && has_changed(MOUNT));
	EXPECT_TRUE(!rename(MOUNT "a", MOUNT ".b") && has_changed(MOUNT));
	EXPECT_TRUE(!truncate(MOUNT ".b", 0) && !has_changed(MOUNT));
	EXPECT_TRUE(!name_call(fd, BUDDY_IOC_REMOVE, ".b", 0) && has_changed(MOUNT));
}
