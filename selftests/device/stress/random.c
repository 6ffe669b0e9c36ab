// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Seeded random calls by an unprivileged user, with good and bad arguments. */

#include <sys/param.h>

#include "guest_test.h"

#define POOL	(4 * MB)
#define SLOTS	24
#define STEPS	3000
#define JUNK	0xaa

POOL_FIXTURE(pool, "pool_size=4M")
POOL_FIXTURE(prezero, "pool_size=4M prezero=Y")

#define PICK(...) ({						\
	const uint64_t choices[] = { __VA_ARGS__ };		\
	choices[random() % ARRAY_SIZE(choices)];		\
})

/* Mostly @usual, but one time in @n a boundary value. */
static uint64_t mostly(uint64_t usual, int n)
{
	if (random() % n)
		return usual;
	return PICK(0, 1, 2, 3, PAGE - 1, PAGE, PAGE + 1, POOL, POOL + 1, INT32_MAX, UINT32_MAX,
		    1ULL << 32, 1ULL << 44, 1ULL << 62, INT64_MAX, 1ULL << 63, UINT64_MAX);
}

static int fd;
static bool uml;
static struct buddy_alloc slots[SLOTS];	/* live while size is not zero; handles go stale */
static uint32_t mapped[SLOTS];		/* for UIO_0: zero, or 1 + the flags */

static struct buddy_alloc *slot_of(uint64_t handle)
{
	for (int i = 0; i < SLOTS; i++)
		if (slots[i].size && slots[i].handle == handle)
			return &slots[i];
	return NULL;
}

static bool fits(uint64_t size, uint64_t align, uint64_t below)
{
	uint64_t base = info(fd).base, at = (base + align - 1) & -align;

	for (int i = 0; at + size <= base + POOL && at + size <= below; i++) {
		uint64_t end;

		if (i == SLOTS)
			return true;
		end = slots[i].phys_addr + slots[i].size;
		if (slots[i].size && slots[i].phys_addr < at + size && end > at) {
			at = (end + align - 1) & -align;
			i = -1;
		}
	}
	return false;
}

static void do_alloc(struct buddy_alloc *slot)
{
	struct buddy_alloc req = {
		.size = mostly(1 + random() % (1 << random() % 21), 8),
		.flags = mostly(random() % 4 | (random() % 8 ? 0 : 4 << random() % 4), 16),
		.node = mostly(0, 16),
		.align = mostly(random() % 4 ? 0 : 1 << random() % 22, 16),
		.reserved = { mostly(0, 32), mostly(0, 32) },
		.handle = -1, .phys_addr = -1, .mmap_offset = -1,
	};
	uint64_t size = PAGE, align = PAGE, base = info(fd).base, below = UINT64_MAX;
	int expected = 0;
	void *memory;

	if (req.flags & BUDDY_ALLOC_BELOW) {
		below = mostly(base + random() % POOL, 4);
		req.below = below;
	}
	if (req.flags > 63 || (req.below && !(req.flags & BUDDY_ALLOC_BELOW)) ||
	    (req.pool && !(req.flags & BUDDY_ALLOC_POOL)) ||
	    (req.node && !(req.flags & BUDDY_ALLOC_NODE)) || req.size - 1 >= 1ULL << 62 ||
	    __builtin_popcountll(req.align) > 1 || req.align > 1ULL << 62) {
		expected = -EINVAL;
	} else if (req.node || req.pool) {
		expected = -ENODEV;
	} else if (below < base + PAGE) {
		expected = -ERANGE;
	} else if (req.flags & (BUDDY_ALLOC_WRITECOMBINE | BUDDY_ALLOC_UNCACHED) && uml) {
		expected = -EOPNOTSUPP;
	} else {
		if (req.flags & BUDDY_ALLOC_EXACT)
			size = (req.size + PAGE - 1) & -PAGE;
		for (; size < req.size; size *= 2)
			align *= 2;
		align = req.align > align ? req.align : align;
		expected = fits(size, align, below) ? 0 : -ENOMEM;
	}

	CHECK(call(fd, BUDDY_IOC_ALLOC, &req) == expected);
	if (expected)
		return;
	CHECK(req.size == size && req.phys_addr % align == 0 && !slot_of(req.handle));
	CHECK(req.phys_addr + size <= below);
	memory = map(fd, &req);
	CHECK(is_zero(memory, size));
	fill(memory, size, req.handle);
	munmap(memory, size);
	*slot = req;
	mapped[slot - slots] = 0;
}

static void do_free(const struct buddy_alloc *slot)
{
	struct buddy_free req = { mostly(slot->handle, 8), mostly(0, 16), mostly(0, 16) };
	struct buddy_alloc *live = slot_of(req.handle);
	int ret;

	if (live) {
		void *memory = map(fd, live);

		CHECK(is_filled(memory, live->size, live->handle));
		munmap(memory, live->size);
	}
	ret = call(fd, BUDDY_IOC_FREE, &req);
	CHECK(ret == (req.flags || req.reserved ? -EINVAL : live ? 0 : -ENOENT));
	if (!ret)
		live->size = 0;
}

static void do_mmap(const struct buddy_alloc *slot)
{
	uint64_t offset = slot->mmap_offset + mostly(random() % 4 * PAGE, 4);
	size_t size = mostly(slot->size - random() % 4 * PAGE, 4);
	int flags = random() % 8 ? MAP_SHARED : MAP_PRIVATE;
	bool valid = false;

	/* The C library of a 32-bit program cuts off what mmap2() cannot take. */
	if (sizeof(long) == 4 && offset >> 44)
		return;
	for (int i = 0; i < SLOTS; i++) {
		uint64_t inside = offset - slots[i].mmap_offset;

		valid |= inside < slots[i].size && size - 1 < slots[i].size - inside;
	}
	valid &= flags == MAP_SHARED && offset % PAGE == 0;
	CHECK(!try_map(fd, offset, size, RW, flags) == valid);
}

static void do_export(const struct buddy_alloc *slot)
{
	struct buddy_export req = { mostly(slot->handle, 8), mostly(0, 8), mostly(0, 8) };
	const struct buddy_alloc *live = slot_of(req.handle);
	int ret = call(fd, BUDDY_IOC_EXPORT, &req);

	if (req.flags || req.reserved)
		CHECK(ret == -EINVAL);
	else if (!live)
		CHECK(ret == -ENOENT);
	else
		CHECK(lseek(ret, 0, SEEK_END) == live->size && !close(ret));
}

static void do_dma(const struct buddy_alloc *slot, bool map)
{
	struct buddy_map req = { mostly(slot->handle, 8), .flags = mostly(random() % 2, 8) };
	const struct buddy_alloc *live = slot_of(req.handle);
	uint32_t *state = live ? &mapped[live - slots] : NULL;
	bool attached = random() % 8;
	int expected = 0;

	strcpy(req.device, attached ? UIO_0 : UIO_1);
	req.reserved[random() % ARRAY_SIZE(req.reserved)] = mostly(0, 16);
	if (req.flags > 3 || !is_zero(req.reserved, sizeof(req.reserved)))
		expected = -EINVAL;
	else if (!live)
		expected = -ENOENT;
	else if (!map)
		expected = attached && *state ? 0 : -ENXIO;
	else if (!attached)
		expected = -ENODEV;
	else if (req.flags & BUDDY_MAP_KEEP)
		expected = -ENOLINK;
	else if (*state && *state != 1 + req.flags)
		expected = -EBUSY;

	CHECK(call(fd, map ? BUDDY_IOC_MAP : BUDDY_IOC_UNMAP, &req) == expected);
	CHECK(req.dma_addr == (map && !expected ? live->phys_addr : 0));
	if (!expected)
		*state = map ? 1 + req.flags : 0;
}

static void do_sync(const struct buddy_alloc *slot)
{
	struct buddy_sync req = {
		slot->handle, mostly(random() % PAGE, 4), mostly(slot->size / 2, 4),
		mostly(1 + random() % 2, 8), mostly(0, 16)
	};
	int expected = 0;

	if (req.offset > slot->size || req.size > slot->size - req.offset)
		expected = -EINVAL;
	if (!slot->size)
		expected = -ENOENT;
	if (req.flags - 1 > 1 || req.reserved)
		expected = -EINVAL;
	CHECK(call(fd, BUDDY_IOC_SYNC, &req) == expected);
}

/* What comes back must be known to the last byte, though junk went in. */
static void do_name(const struct buddy_alloc *slot)
{
	struct buddy_name req, expected = { .name = "n", .uid = getuid() };
	int ret;

	memset(&req, JUNK, sizeof(req));
	strcpy(req.name, "n");
	req.handle = slot->handle;
	req.flags = mostly(0, 8);
	req.reserved[0] = mostly(0, 8);
	req.reserved[1] = mostly(0, 8);
	ret = call(fd, BUDDY_IOC_NAME, &req);
	if (!slot->size)
		CHECK(ret == -ENOENT);
	else
		CHECK(ret == (req.flags || req.reserved[0] || req.reserved[1] ? -EINVAL : 0));
	if (ret)
		return;

	req.name[0] = '\0';
	CHECK(!call(fd, BUDDY_IOC_NEXT_NAME, &req));
	CHECK(req.requested - 1 < slot->size);
	expected.size = slot->size;
	expected.requested = req.requested;
	expected.phys_addr = slot->phys_addr;
	CHECK(!memcmp(&req, &expected, sizeof(req)));
	CHECK(!call(fd, BUDDY_IOC_REMOVE, &req));
}

/* The descriptor leads to a zeroed buffer of @size, which is gone afterwards. */
static void check_and_close(int file, uint64_t size)
{
	struct buddy_import got = { file, mostly(0, 8) };
	void *memory = map_at(file, 0, size);

	CHECK(is_zero(memory, size));
	fill(memory, size, size);
	CHECK(call(fd, BUDDY_IOC_IMPORT, &got) == (got.flags ? -EINVAL : 0));
	CHECK(got.flags || (got.requested == size && !release(fd, got.handle)));
	CHECK(!munmap(memory, size) && !close(file));
}

static bool fits_exactly(uint64_t size)
{
	return size <= POOL && fits((size + PAGE - 1) & -PAGE, PAGE, UINT64_MAX);
}

static void do_heap(void)
{
	uint64_t size = mostly(1 + random() % (1 << random() % 21), 8);
	int dmabuf = heap_alloc(size);

	if (size - 1 >= 1ULL << 62)
		CHECK(dmabuf == -EINVAL);
	else if (!fits_exactly(size))
		CHECK(dmabuf == -ENOMEM);
	else
		check_and_close(dmabuf, size);
}

static void do_file(void)
{
	int64_t size = mostly(1 + random() % (1 << random() % 21), 8) ?: 1;
	int64_t at = mostly(random() % size, 2) & (INT64_MAX / 2), other = mostly(size, 2);
	size_t count = random() % 64 + 1;
	int file = new_file(MOUNT "f", size);
	char zeroes[64] = "";

	if (size < 0 || !fits_exactly(size)) {
		CHECK(file == (size < 0 ? -EINVAL : size > LARGEST_FILE ? -EFBIG : -ENOSPC));
		return;
	}
	CHECK(pread(file, zeroes, count, at) == (at > size ? 0 : MIN(size - at, (int64_t)count)));
	CHECK(result(pwrite(file, zeroes, count, at)) ==
	      (at >= size ? -EFBIG : MIN(size - at, (int64_t)count)));
	CHECK(result(ftruncate(file, other)) == (other < 0 ? -EINVAL : other > size ? -EFBIG : 0));
	CHECK(!ftruncate(file, size));
	CHECK(random() % 2 ? !unlink(MOUNT "f") : !name_call(fd, BUDDY_IOC_REMOVE, "f", 0));
	check_and_close(file, size);
}

static void do_info(void)
{
	struct buddy_info now, clean = info(fd);
	uint64_t granted = 0, mapped_bytes = 0;
	bool bad;

	memset(&now, JUNK, sizeof(now));
	memset(now.reserved, 0, sizeof(now.reserved));
	now.pool = mostly(0, 8);
	now.flags = mostly(0, 8);
	now.reserved[random() % ARRAY_SIZE(now.reserved)] = mostly(0, 8);
	bad = now.pool || now.flags || !is_zero(now.reserved + 7, sizeof(now.reserved) - 56);
	CHECK(call(fd, BUDDY_IOC_INFO, &now) == (bad ? -EINVAL : 0));
	CHECK(bad || !memcmp(&now, &clean, sizeof(now)));

	for (int i = 0; i < SLOTS; i++) {
		granted += slots[i].size;
		mapped_bytes += mapped[i] ? slots[i].size : 0;
	}
	CHECK(describe(fd, UIO_0).mapped == mapped_bytes);
	CHECK(clean.largest_free <= clean.longest_free && clean.longest_free <= clean.free);
	clean.longest_free = 0;
	CHECK(clean.granted == granted && is_zero(clean.reserved, sizeof(clean.reserved)));
}

static void do_walk(void)
{
	static struct buddy_block blocks[POOL / (4 * KB)];
	uint64_t base = info(fd).base, cursor = mostly(base + random() % POOL, 2);
	struct buddy_walk walk = {
		(uintptr_t)blocks, cursor, mostly(3, 2), mostly(0, 8), mostly(0, 8), mostly(0, 8)
	};
	bool bad = !walk.count || walk.pool || walk.flags || walk.reserved;

	CHECK(call(fd, BUDDY_IOC_WALK, &walk) == (bad ? -EINVAL : 0));
	CHECK(bad || !walk.count == (cursor >= base + POOL));
	for (uint32_t i = 0; !bad && i < walk.count; i++)
		CHECK(blocks[i].phys_addr - base < POOL && blocks[i].state <= BUDDY_BLOCK_MORE &&
		      PAGE << blocks[i].root_order == POOL);
}

/* Any command with any bytes, on a file of its own, must leave this one's buffers alone. */
static void do_noise(void)
{
	static const unsigned long commands[] = {
		BUDDY_IOC_INFO, BUDDY_IOC_ALLOC, BUDDY_IOC_FREE, BUDDY_IOC_WALK,
		BUDDY_IOC_ALLOC_BATCH, BUDDY_IOC_FREE_BATCH, BUDDY_IOC_EXPORT, BUDDY_IOC_NAME,
		BUDDY_IOC_OPEN, BUDDY_IOC_REMOVE, BUDDY_IOC_NEXT_NAME, _IO(BUDDY_IOC_MAGIC, 1),
		BUDDY_IOC_ATTACH, BUDDY_IOC_DETACH, BUDDY_IOC_NEXT_DEVICE, BUDDY_IOC_MAP,
		BUDDY_IOC_UNMAP, BUDDY_IOC_NEXT_MAPPING, BUDDY_IOC_SYNC, BUDDY_IOC_ADD_POOL,
		BUDDY_IOC_REMOVE_POOL, BUDDY_IOC_ACCESS, BUDDY_IOC_IMPORT, BUDDY_IOC_DESCRIBE,
		BUDDY_IOC_SYNC_HINT, BUDDY_IOC_USAGE,
	};
	static uint64_t words[64], items[BUDDY_BATCH_MAX * 8];
	int other = open_buddy(O_RDWR), ret;

	for (size_t i = 0; i < ARRAY_SIZE(words); i++) {
		words[i] = mostly(0, 1 + i * i);
		items[i] = mostly(i % 8 ? 0 : slots[i / 8].handle, 16);
	}
	if (random() % 2)
		words[0] = (uintptr_t)items;
	ret = call(other, commands[random() % ARRAY_SIZE(commands)],
		   (void *)(uintptr_t)mostly((uintptr_t)words, 8));
	CHECK(!ret || ret == -EINVAL || ret == -EFAULT || ret == -ENOENT || ret == -ENOMEM ||
	      ret == -ENODEV || ret == -ENOTTY || ret == -EPERM || ret == -ERANGE ||
	      ret == -EBADF || ret == -EACCES);
	close(other);
}

static void step(void)
{
	struct buddy_alloc *slot = &slots[random() % SLOTS];

	switch (random() % 18) {
	case 0:
		return do_free(slot);
	case 1:
	case 2:
		return do_mmap(slot);
	case 3:
		return do_export(slot);
	case 4:
		return do_name(slot);
	case 5:
		return do_info();
	case 6:
		return do_walk();
	case 7:
		return do_noise();
	case 8:
	case 9:
		return do_dma(slot, random() % 4);
	case 10:
		return do_sync(slot);
	case 11:
		return do_heap();
	case 12:
		return do_file();
	default:
		return slot->size ? do_free(slot) : do_alloc(slot);
	}
}

/* With a @pause now and then, the zeroing thread gets to work between the steps. */
static void run(int admin, useconds_t pause)
{
	unsigned int seed = atoi(getenv("BUDDY_SEED") ?: "1");

	printf("# BUDDY_SEED=%u, %zu-bit\n", seed, 8 * sizeof(long));
	fflush(stdout);
	srandom(seed);
	uml = is_uml();
	load_uio();
	CHECK(!attach(admin, UIO_0, 64) && !mount_at(MOUNT, "uid=1000"));
	become(1000);
	fd = open_buddy(O_RDWR);
	for (unsigned long i = 0; i < STEPS * scale(); i++) {
		step();
		if (pause && i % 50 == 0)
			usleep(pause);
	}
}

TEST_F_TIMEOUT(pool, every_result_is_the_documented_one, 3600)
{
	run(self->fd, 0);
	ASSERT_GT(info(self->fd).allocations, STEPS / 20);
}

TEST_F_TIMEOUT(prezero, and_no_stale_byte_is_seen, 3600)
{
	run(self->fd, 20000);
	ASSERT_GT(info(self->fd).allocations, STEPS / 20);
}
