// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Which DMA address a buffer gets. Needs the edu device behind an IOMMU, and 5 GiB of memory. */

#include "edu.h"
#include "libbuddy.h"

#define LARGE	(1025 * MB)

FIXTURE(edu) { int fd; };

FIXTURE_SETUP(edu)
{
	self->fd = load_and_open("pool_size=32M dma32=1");
	edu_bind_uio();
	edu_open();
	CHECK(!attach(self->fd, EDU, 64) && describe(self->fd, EDU).features & BUDDY_DEVICE_IOMMU);
}

FIXTURE_TEARDOWN_PARENT(edu)
{
	verify_and_unload();
}

static struct buddy_alloc buffer;

/* Behind AMD's IOMMU the top bit may be set. */
static bool is_address(uint64_t result)
{
	return result && result <= -PAGE;
}

static int64_t map_new(int fd, uint64_t size, uint64_t align, uint64_t below)
{
	buffer = alloc_as(fd, (struct buddy_alloc){
		.size = size, .flags = BUDDY_ALLOC_EXACT | (below ? BUDDY_ALLOC_BELOW : 0),
		.align = align, .below = below,
	});
	return dma_map(fd, buffer.handle, EDU, 0);
}

/* The device copies from the start of the last buffer to its end. */
static bool works(int fd, int64_t address)
{
	char *bytes = map(fd, &buffer);
	bool copied;

	CHECK(is_address(address));
	fill(bytes, EDU_LENGTH, 1);
	edu_copy(address, false);
	edu_copy(address + buffer.size - EDU_LENGTH, true);
	copied = is_filled(bytes + buffer.size - EDU_LENGTH, EDU_LENGTH, 1);
	CHECK(!munmap(bytes, buffer.size));
	return copied;
}

TEST_F(edu, the_alignment_holds)
{
	for (uint64_t align = 64 * KB; align <= 2 * MB; align *= 32) {
		for (uint64_t size = PAGE; size < 200 * KB; size *= 3) {
			int64_t address = map_new(self->fd, size, align, 0);

			ASSERT_EQ(address % align, 0);
			ASSERT_TRUE(works(self->fd, address));
		}
	}
}

TEST_F(edu, so_does_that_of_a_block_inside_the_buffer)
{
	for (int i = 0; i < 4; i++) {
		int64_t address = map_new(self->fd, 33 * PAGE, 0, 0);

		ASSERT_EQ(address % (32 * PAGE), buffer.phys_addr % (32 * PAGE));
		ASSERT_TRUE(works(self->fd, address));
	}
}

TEST_F(edu, the_limit_holds_and_others_leave_room_below_it)
{
	uint64_t below = info(self->fd).base + 16 * MB;
	int64_t ring = map_new(self->fd, 9 * MB, 0, below);

	ASSERT_LE(ring + 9 * MB, below);
	ASSERT_TRUE(works(self->fd, ring));
	ASSERT_GE(map_new(self->fd, MB, 0, 0), ring);
}

TEST_F(edu, a_lack_of_low_addresses_does_not_spread_to_higher_ones)
{
	new_log_lines();
	CHECK(!detach(self->fd, EDU) && !attach(self->fd, EDU, 21));
	ASSERT_EQ(map_new(self->fd, MB, MB, 0), MB);
	ASSERT_EQ(map_new(self->fd, MB, 0, 0), -ENOSPC);
	CHECK(!detach(self->fd, EDU) && !attach(self->fd, EDU, 32));
	ASSERT_TRUE(works(self->fd, map_new(self->fd, 2 * MB, 0, 0)));
	ASSERT_EQ(strstr(new_log_lines(), "out of DMA addresses"), NULL);
}

TEST_F(edu, alignment_uses_up_no_addresses)
{
	CHECK(!detach(self->fd, EDU) && !attach(self->fd, EDU, 22));
	ASSERT_EQ(map_new(self->fd, PAGE, 2 * MB, 0), 2 * MB);
	ASSERT_GT(map_new(self->fd, MB, MB, 0), 0);
	ASSERT_GT(map_new(self->fd, MB, MB, 0), 0);
}

TEST_F(edu, a_heaps_aligned_blocks_are_aligned_for_the_device)
{
	struct buddy_heap_options options = {
		.policy = BUDDY_POLICY_BEST_FIT, .flags = BUDDY_HEAP_FIXED, .device = EDU,
		.chunk_size = 32 * MB - PAGE,
	};
	struct buddy_heap *heap;
	uint64_t address;

	alloc(self->fd, PAGE);
	heap = buddy_heap_create(buddy_dev_open(NULL, 0), &options);
	ASSERT_EQ(buddy_heap_dma_addr(heap, buddy_heap_aligned_alloc(heap, MB, 1), &address), 0);
	ASSERT_EQ(address % MB, 0);
}

static void add_large_pool(int fd)
{
	CHECK(add_pool(fd, LARGE + 3 * MB, BUDDY_POOL_CONTIGUOUS) > 0);
}

TEST_F(edu, a_ring_stays_below_4_gib_after_a_large_buffer)
{
	int64_t address;

	add_large_pool(self->fd);
	ASSERT_TRUE(works(self->fd, map_new(self->fd, LARGE, 0, 0)));
	address = map_new(self->fd, PAGE, 0, 4 * GB);
	ASSERT_LE(address + PAGE, 4 * GB);
	ASSERT_TRUE(works(self->fd, address));
}

TEST_F(edu, a_large_buffer_fits_in_32_bits)
{
	int64_t address;

	add_large_pool(self->fd);
	CHECK(!detach(self->fd, EDU) && !attach(self->fd, EDU, 32));
	address = map_new(self->fd, LARGE, 0, 0);
	ASSERT_LE(address + LARGE, 4 * GB);
	ASSERT_TRUE(works(self->fd, address));
}

static int64_t map_and_abandon(const char *name)
{
	int fd = open_buddy(O_RDWR);
	int64_t address = dma_map(fd, open_name(fd, name).handle, EDU, 0);

	CHECK(is_address(address) && !close(fd));
	return address;
}

/* 64 of them are just more than is kept. */
TEST_F(edu, dead_drivers_addresses_are_not_kept_without_end)
{
	int64_t first;

	add_large_pool(self->fd);
	ASSERT_EQ(name_call(self->fd, BUDDY_IOC_NAME, "a", alloc_exact(self->fd, LARGE).handle), 0);
	first = map_and_abandon("a");
	sleep(3);
	for (int i = 1; i < 64; i++)
		ASSERT_NE(map_and_abandon("a"), first);
	ASSERT_EQ(map_and_abandon("a"), first);
}
