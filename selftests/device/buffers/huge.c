// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Page table entries for the buffers of a huge pool. io_huge and mapping_huge have the rest. */

#include <sys/prctl.h>

#include "guest_test.h"

#define SIZE	(2 * HUGE_PAGE)

POOL_FIXTURE(pool, sized(2 * SIZE, "huge=Y"))

static struct buddy_alloc buffer;

/* How much of this process's files huge entries map. Call it after touching them. */
static uint64_t mapped_huge(void)
{
	return field("/proc/self/smaps", "FilePmdMapped:") * KB;
}

static uint64_t if_supported(uint64_t bytes)
{
	return has_huge_entries() ? bytes : 0;
}

static bool shows_pattern(const void *memory)
{
	return is_filled(memory, SIZE, 1) && is_at(memory, SIZE, buffer.phys_addr);
}

TEST_F(pool, plain_mmap_gets_huge_entries)
{
	void *memory;

	ASSERT_EQ(info(self->fd).features, BUDDY_POOL_HUGE);
	ASSERT_EQ(field(DEBUGFS "state", "huge:"), 1);
	alloc(self->fd, 1);
	memory = map_filled(self->fd, SIZE, &buffer);
	ASSERT_TRUE(shows_pattern(memory));
	ASSERT_EQ(mapped_huge(), if_supported(SIZE));
	ASSERT_EQ(IN_CHILD(CHECK(shows_pattern(memory) && mapped_huge() == if_supported(SIZE))), 0);

	/* Only the huge page that lies wholly inside the mapping. */
	ASSERT_EQ(munmap(memory, SIZE), 0);
	fill(map_at(self->fd, buffer.mmap_offset + PAGE, SIZE - PAGE), SIZE - PAGE, 2);
	ASSERT_EQ(mapped_huge(), if_supported(HUGE_PAGE));
}

TEST_F(pool, so_does_a_dma_buf_at_an_aligned_address)
{
	ASSERT_EQ(munmap(map_filled(self->fd, SIZE, &buffer), SIZE), 0);
	ASSERT_TRUE(shows_pattern(map_aligned(export(self->fd, buffer.handle), 0, SIZE, 0)));
	ASSERT_EQ(mapped_huge(), if_supported(SIZE));
}

TEST_F(pool, another_address_gets_small_entries_at_once)
{
	void *memory;

	ASSERT_EQ(munmap(map_filled(self->fd, SIZE, &buffer), SIZE), 0);
	memory = map_aligned(self->fd, buffer.mmap_offset, SIZE, PAGE);
	ASSERT_TRUE(is_at(memory, SIZE, buffer.phys_addr));
	ASSERT_TRUE(shows_pattern(memory));
	ASSERT_EQ(mapped_huge(), 0);
}

/* Newer kernels free the emptied page table, and the next fault could then make a huge entry. */
TEST_F(pool, and_keeps_them_when_it_is_moved_to_a_border)
{
	void *memory, *border;

	ASSERT_EQ(munmap(map_filled(self->fd, SIZE, &buffer), SIZE), 0);
	memory = map_aligned(self->fd, buffer.mmap_offset, SIZE, PAGE);
	border = map_aligned(self->fd, buffer.mmap_offset, SIZE, 0);
	ASSERT_EQ(mremap(memory, SIZE, SIZE, MREMAP_MAYMOVE | MREMAP_FIXED, border), border);
	ASSERT_EQ(madvise(border, SIZE, MADV_DONTNEED), 0);
	fill(border, SIZE, 1);
	ASSERT_TRUE(shows_pattern(border));
	EXPECT_EQ(mapped_huge(), 0);
	ASSERT_EQ(munmap(border, PAGE), 0);
}

TEST_F(pool, a_process_that_turned_huge_pages_off_still_works)
{
	ASSERT_EQ(prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0), 0);
	ASSERT_TRUE(shows_pattern(map_filled(self->fd, SIZE, &buffer)));
}

TEST_F(pool, no_advice_splits_or_moves_a_frame)
{
	void *memory = map_filled(self->fd, SIZE, &buffer);

	ASSERT_EQ(madvise(memory + PAGE, PAGE, MADV_COLD), 0);
	ASSERT_EQ(madvise(memory + PAGE, HUGE_PAGE, MADV_PAGEOUT), 0);
	ASSERT_EQ(madvise(memory, SIZE, MADV_PAGEOUT), 0);
	ASSERT_EQ(mlock(memory, SIZE), 0);
	write_file("/proc/sys/vm/compact_memory", "1");
	ASSERT_TRUE(shows_pattern(memory));
	ASSERT_EQ(munmap(memory, SIZE), 0);
	ASSERT_TRUE(shows_pattern(map(self->fd, &buffer)));
	ASSERT_EQ(mapped_huge(), if_supported(SIZE));
}

TEST_F(pool, an_uncached_buffer_leaves_its_frames_fit_for_huge_entries)
{
	buffer = (struct buddy_alloc){ 2 * SIZE, BUDDY_ALLOC_WRITECOMBINE };
	ASSERT_EQ(call(self->fd, BUDDY_IOC_ALLOC, &buffer), is_uml() ? -EOPNOTSUPP : 0);
	if (buffer.handle) {
		void *memory = map(self->fd, &buffer);

		fill(memory, SIZE, 2);
		ASSERT_EQ(mapped_huge(), 0);
		CHECK(!munmap(memory, buffer.size) && !release(self->fd, buffer.handle));
	}
	ASSERT_TRUE(shows_pattern(map_filled(self->fd, SIZE, &buffer)));
	ASSERT_EQ(mapped_huge(), if_supported(SIZE));
}

TEST_F(pool, small_requests_and_the_kernel_api_get_whole_frames)
{
	int64_t block;

	ASSERT_EQ(alloc_exact(self->fd, 1).size, HUGE_PAGE);
	load_driver();
	block = kernel_alloc(ANY_NODE, 0);
	ASSERT_EQ(block % HUGE_PAGE, 0);
	ASSERT_EQ(info(self->fd).granted, 2 * HUGE_PAGE);
	ASSERT_EQ(kernel_free(block + PAGE), -EINVAL);
	ASSERT_EQ(kernel_free(block), 0);

	ASSERT_EQ(add_pool(self->fd, MB, 0), 1);
	ASSERT_EQ(alloc_exact(self->fd, 1).size, PAGE);
}
