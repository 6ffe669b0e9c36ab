// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Syncs that make no system call, and the hints that allow them. */

#include <elf.h>
#include <sys/ptrace.h>
#include <sys/uio.h>
#include <sys/user.h>
#include <sys/wait.h>

#include "guest_test.h"
#include "libbuddy.h"

#define SIZE	(64 * KB)

#ifdef __aarch64__
#define NOT_COHERENT	BUDDY_SYNC_NEEDS_CACHES
#else
#define NOT_COHERENT	BUDDY_SYNC_NEEDS_CALL
#endif

FIXTURE(hints) {
	struct buddy_dev *dev;
	struct buddy_buf *buf;
	int fd;
	uint32_t need;	/* for UIO_0 */
};

FIXTURE_SETUP(hints)
{
	close(load_and_open("pool_size=4M dma32=1"));
	load_uio();
	self->dev = buddy_dev_open(NULL, 0);
	self->fd = buddy_dev_fd(self->dev);
	self->buf = buddy_buf_alloc(self->dev, SIZE, NULL);
	CHECK(!attach(self->fd, UIO_0, 64));
	self->need = describe(self->fd, UIO_0).features & BUDDY_DEVICE_COHERENT ?
		     BUDDY_SYNC_NEEDS_BARRIER : NOT_COHERENT;
}

FIXTURE_TEARDOWN_PARENT(hints)
{
	verify_and_unload();
}

/* Whether a sync works while the descriptor leads nowhere. */
#define NEEDS_NO_CALL(fd, sync) ({				\
	int saved_ = dup(fd), null_ = open("/dev/null", O_RDWR), err_;	\
								\
	CHECK(dup2(null_, fd) == (fd));				\
	err_ = result(sync);					\
	CHECK(dup2(saved_, fd) == (fd));			\
	CHECK(!err_ || err_ == -ENOTTY);			\
	close(saved_);						\
	close(null_);						\
	!err_;							\
})

static struct buddy_sync_hint hint_of(int fd, uint64_t handle)
{
	struct buddy_sync_hint hint = { handle };

	CHECK(!call(fd, BUDDY_IOC_SYNC_HINT, &hint));
	return hint;
}

static int sync_all(const struct buddy_buf *buf, unsigned int flags)
{
	return result(buddy_buf_sync(buf, 0, buf->size, flags));
}

TEST_F(hints, the_epoch_can_only_be_read)
{
	struct buddy_sync_hint hint = hint_of(self->fd, alloc(self->fd, PAGE).handle);
	uint32_t *epoch = mmap(NULL, PAGE, PROT_READ, MAP_SHARED, self->fd, hint.mmap_offset);

	ASSERT_NE(epoch, MAP_FAILED);
	EXPECT_EQ(*epoch, hint.epoch);
	EXPECT_TRUE(is_zero(epoch + 2, PAGE - 8));
	EXPECT_EQ(result(mprotect(epoch, PAGE, RW)), -EACCES);
	EXPECT_EQ(mremap(epoch, PAGE, 2 * PAGE, MREMAP_MAYMOVE), MAP_FAILED);
	EXPECT_EQ(try_map(self->fd, hint.mmap_offset, PAGE, RW, MAP_SHARED), -EINVAL);
	EXPECT_EQ(try_map(self->fd, hint.mmap_offset, PAGE, PROT_READ, MAP_PRIVATE), -EINVAL);
	EXPECT_LT(try_map(self->fd, hint.mmap_offset, 2 * PAGE, PROT_READ, MAP_SHARED), 0);
	hint.reserved = 1;
	EXPECT_EQ(call(self->fd, BUDDY_IOC_SYNC_HINT, &hint), -EINVAL);
	EXPECT_EQ(call(self->fd, BUDDY_IOC_SYNC_HINT, &(struct buddy_sync_hint){}), -ENOENT);
}

/* An importer's data goes through a bounce buffer in one job, and only a call carries it. */
TEST_F(hints, a_sync_notices_an_importer)
{
	struct test_arg import = { .fd = buddy_buf_export(self->buf) };
	struct test_arg word = { .address = 8, .value = 42 };

	load_driver();
	ASSERT_EQ(sync_all(self->buf, BUDDY_SYNC_FOR_DEVICE), 0);
	ASSERT_EQ(driver(TEST_IMPORT, &import), 0);
	ASSERT_EQ(driver(TEST_DMA_WRITE, &word), 0);
	ASSERT_EQ(sync_all(self->buf, BUDDY_SYNC_FOR_CPU), 0);
	ASSERT_EQ(((uint32_t *)self->buf->data)[2], 42);
	ASSERT_EQ(driver(TEST_UNIMPORT, &import), 0);
}

TEST_F(hints, only_a_change_of_need_begins_an_epoch)
{
	uint64_t handle = alloc(self->fd, PAGE).handle;
	struct buddy_sync_hint before;

	if (all_dma_bounces()) {
		ASSERT_EQ(dma_map(self->fd, handle, UIO_0, 0), -ERANGE);
		/* It is mapped for nobody, and on a board any device may be told its address. */
		ASSERT_EQ(hint_of(self->fd, handle).need,
			  IS_X86 ? BUDDY_SYNC_NEEDS_BARRIER : NOT_COHERENT);
		return;
	}
	ASSERT_GE(dma_map(self->fd, handle, UIO_0, 0), 0);
	before = hint_of(self->fd, handle);
	ASSERT_EQ(before.need, self->need);
	ASSERT_EQ(attach(self->fd, UIO_1, 64), 0);
	ASSERT_GE(dma_map(self->fd, handle, UIO_1, 0), 0);
	ASSERT_EQ(detach(self->fd, UIO_1), 0);
	ASSERT_EQ(hint_of(self->fd, handle).epoch, before.epoch);
	ASSERT_EQ(detach(self->fd, UIO_0), 0);
	ASSERT_EQ(hint_of(self->fd, handle).need, BUDDY_SYNC_NEEDS_CALL);
	ASSERT_EQ(hint_of(self->fd, handle).epoch != before.epoch,
		  self->need != BUDDY_SYNC_NEEDS_CALL);
}

TEST_F(hints, buffers_and_heaps_need_no_call_and_still_notice_a_detach)
{
	const struct buddy_heap_options options = { .chunk_size = SIZE, .device = UIO_0 };
	struct buddy_heap *heap = buddy_heap_create(self->dev, &options);
	bool quick = self->need != BUDDY_SYNC_NEEDS_CALL;
	const struct buddy_buf *buf = self->buf;
	char *first, *block;
	uint64_t address;
	int fd = self->fd;

	ASSERT_EQ(result(buddy_buf_map(buf, UIO_0, 0, &address)), all_dma_bounces() ? -ERANGE : 0);
	if (all_dma_bounces())
		return;
	first = buddy_heap_alloc(heap, SIZE);
	block = buddy_heap_alloc(heap, 3 * SIZE);
	ASSERT_EQ(sync_all(buf, BUDDY_SYNC_FOR_CPU), 0);
	ASSERT_EQ(buddy_heap_sync(heap, first, 1, BUDDY_SYNC_FOR_CPU), 0);
	for (int flags = BUDDY_SYNC_FOR_CPU; flags <= BUDDY_SYNC_FOR_DEVICE; flags++) {
		ASSERT_EQ(NEEDS_NO_CALL(fd, buddy_buf_sync(buf, 1, SIZE - 1, flags)), quick);
		ASSERT_EQ(NEEDS_NO_CALL(fd, buddy_heap_sync(heap, first, SIZE, flags)), quick);
		ASSERT_EQ(NEEDS_NO_CALL(fd, buddy_heap_sync(heap, block, 3 * SIZE, flags)), quick);
	}
	EXPECT_EQ(sync_all(buf, 3), -EINVAL);
	EXPECT_EQ(result(buddy_buf_sync(buf, 1, SIZE, BUDDY_SYNC_FOR_CPU)), -EINVAL);
	EXPECT_EQ(result(buddy_buf_sync(buf, 1, UINT64_MAX, BUDDY_SYNC_FOR_CPU)), -EINVAL);
	EXPECT_EQ(result(buddy_heap_sync(heap, first, 1, 0)), -EINVAL);
	EXPECT_EQ(result(buddy_heap_sync(heap, first + 1, SIZE, BUDDY_SYNC_FOR_CPU)), -EINVAL);
	EXPECT_EQ(result(buddy_heap_sync(heap, first + 1, SIZE_MAX, BUDDY_SYNC_FOR_CPU)), -EINVAL);
	EXPECT_EQ(result(buddy_heap_sync(heap, &fd, 1, BUDDY_SYNC_FOR_CPU)), -EFAULT);
	EXPECT_EQ(IN_CHILD(CHECK(buddy_heap_sync(heap, first, 1, 1) && errno == ENXIO)), 0);

	/* The hint was the first chunk's. */
	ASSERT_EQ(buddy_heap_free(heap, first), 0);
	ASSERT_EQ(buddy_heap_sync(heap, block, 1, BUDDY_SYNC_FOR_CPU), 0);
	ASSERT_EQ(buddy_buf_unmap(buf, UIO_0, 0), 0);
	ASSERT_EQ(detach(fd, UIO_0), 0);
	for (int i = 0; i < 2; i++)
		ASSERT_EQ(result(buddy_heap_sync(heap, block, 1, BUDDY_SYNC_FOR_CPU)), -ENXIO);

	ASSERT_EQ(attach(fd, UIO_0, 64), 0);
	ASSERT_EQ(buddy_buf_map(buf, UIO_0, 0, &address), 0);
	ASSERT_EQ(sync_all(buf, BUDDY_SYNC_FOR_CPU), 0);
	ASSERT_EQ(detach(fd, UIO_0), 0);
	for (int i = 0; i < 2; i++)
		ASSERT_EQ(sync_all(buf, BUDDY_SYNC_FOR_CPU), -ENXIO);
}

#ifdef __aarch64__
#define DC_CVAC		0xd50b7a20
#define DC_CIVAC	0xd50b7e20

/* Step through a sync. Returns how many bytes from @first on @opcode covers, line by line. */
static size_t covered(const struct buddy_buf *buf, unsigned int flags, uint32_t opcode,
		      const char *first, size_t line)
{
	pid_t pid = SPAWN(ptrace(PTRACE_TRACEME), raise(SIGSTOP),
			  CHECK(!buddy_buf_sync(buf, line + 1, 3 * line, flags)));
	struct user_regs_struct regs;
	size_t bytes = 0;
	int status;

	while (waitpid(pid, &status, 0) == pid && WIFSTOPPED(status)) {
		uint32_t word;

		CHECK(!ptrace(PTRACE_GETREGSET, pid, NT_PRSTATUS,
			      &(struct iovec){ &regs, sizeof(regs) }));
		word = *(uint32_t *)regs.pc;
		if ((word & ~31) == DC_CVAC || (word & ~31) == DC_CIVAC) {
			CHECK((word & ~31) == opcode);
			CHECK(regs.regs[word & 31] == (uintptr_t)first + bytes);
			bytes += line;
		}
		CHECK(!ptrace(PTRACE_SINGLESTEP, pid, 0, 0));
	}
	CHECK(!status);
	return bytes;
}

/* Here the test's UIO devices are not coherent. */
TEST_F(hints, a_program_cleans_and_invalidates_each_line_itself)
{
	size_t line = sysconf(_SC_LEVEL1_DCACHE_LINESIZE);
	const char *first = self->buf->data + line;
	uint64_t address;

	ASSERT_EQ(sync_all(self->buf, BUDDY_SYNC_FOR_CPU), 0);
	ASSERT_EQ(result(buddy_buf_map(self->buf, UIO_0, 0, &address)),
		  all_dma_bounces() ? -ERANGE : 0);
	if (all_dma_bounces())
		return;
	ASSERT_EQ(sync_all(self->buf, BUDDY_SYNC_FOR_CPU), 0);
	EXPECT_EQ(covered(self->buf, BUDDY_SYNC_FOR_DEVICE, DC_CVAC, first, line), 4 * line);
	EXPECT_EQ(covered(self->buf, BUDDY_SYNC_FOR_CPU, DC_CIVAC, first, line), 4 * line);
}
#endif
