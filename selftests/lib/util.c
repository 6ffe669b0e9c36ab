// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include <linux/dma-heap.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/uio.h>
#include <sys/wait.h>

#include "util.h"

int result(long ret)
{
	return ret < 0 ? -errno : ret;
}

int open_buddy(int flags)
{
	int fd = open("/dev/buddy", flags);

	CHECK(fd >= 0);
	return fd;
}

int call(int fd, unsigned long cmd, void *arg)
{
	return result(ioctl(fd, cmd, arg));
}

struct buddy_info pool_info(int fd, unsigned int pool)
{
	struct buddy_info now = { .pool = pool };

	CHECK(!call(fd, BUDDY_IOC_INFO, &now));
	CHECK(now.total == now.free + now.cached + now.granted + now.quarantined);
	CHECK(now.granted <= now.total && now.requested <= now.granted);
	return now;
}

struct buddy_info info(int fd)
{
	return pool_info(fd, 0);
}

/* Everything but the counts of past events. */
bool is_unchanged(int fd, const struct buddy_info *before)
{
	struct buddy_info now = info(fd);

	now.allocations = before->allocations;
	now.failures = before->failures;
	now.splits = before->splits;
	now.merges = before->merges;
	return !memcmp(&now, before, sizeof(now));
}

int try_alloc(int fd, uint64_t size, uint32_t flags)
{
	return call(fd, BUDDY_IOC_ALLOC, &(struct buddy_alloc){ .size = size, .flags = flags });
}

struct buddy_alloc alloc_as(int fd, struct buddy_alloc req)
{
	CHECK(!call(fd, BUDDY_IOC_ALLOC, &req));
	return req;
}

struct buddy_alloc alloc(int fd, uint64_t size)
{
	return alloc_as(fd, (struct buddy_alloc){ .size = size });
}

struct buddy_alloc alloc_exact(int fd, uint64_t size)
{
	return alloc_as(fd, (struct buddy_alloc){ .size = size, .flags = BUDDY_ALLOC_EXACT });
}

struct buddy_alloc alloc_from(int fd, uint32_t pool, uint64_t size)
{
	return alloc_as(fd, (struct buddy_alloc){
		.size = size, .flags = BUDDY_ALLOC_EXACT | BUDDY_ALLOC_POOL, .pool = pool,
	});
}

int release(int fd, uint64_t handle)
{
	return call(fd, BUDDY_IOC_FREE, &(struct buddy_free){ .handle = handle });
}

int export(int fd, uint64_t handle)
{
	return call(fd, BUDDY_IOC_EXPORT, &(struct buddy_export){ .handle = handle });
}

int name_call(int fd, unsigned long cmd, const char *name, uint64_t handle)
{
	struct buddy_name req = { .handle = handle };

	memcpy(req.name, name, strnlen(name, sizeof(req.name)));
	return call(fd, cmd, &req);
}

struct buddy_name open_name(int fd, const char *name)
{
	struct buddy_name req = {};

	snprintf(req.name, sizeof(req.name), "%s", name);
	CHECK(!call(fd, BUDDY_IOC_OPEN, &req));
	return req;
}

int change_access(int fd, const char *name, uint32_t flags, uid_t uid, gid_t gid, mode_t mode)
{
	struct buddy_access req = { .flags = flags, .uid = uid, .gid = gid, .mode = mode };

	memcpy(req.name, name, strnlen(name, sizeof(req.name)));
	return call(fd, BUDDY_IOC_ACCESS, &req);
}

/* Returns the handle. */
int64_t import(int fd, int file)
{
	struct buddy_import req = { .fd = file };

	return call(fd, BUDDY_IOC_IMPORT, &req) ?: (int64_t)req.handle;
}

/* Returns the dma-buf. */
int heap_alloc(uint64_t size)
{
	struct dma_heap_allocation_data req = { .len = size, .fd_flags = O_RDWR };
	int heap = result(open(HEAP, O_RDONLY)), ret;

	if (heap < 0)
		return heap;
	ret = call(heap, DMA_HEAP_IOCTL_ALLOC, &req) ?: (int)req.fd;
	close(heap);
	return ret;
}

static int device_call(int fd, unsigned long cmd, const char *device, uint32_t dma_bits)
{
	struct buddy_device req = { .dma_bits = dma_bits };

	memcpy(req.device, device, strnlen(device, sizeof(req.device)));
	return call(fd, cmd, &req);
}

int attach(int fd, const char *device, uint32_t dma_bits)
{
	return device_call(fd, BUDDY_IOC_ATTACH, device, dma_bits);
}

int detach(int fd, const char *device)
{
	return device_call(fd, BUDDY_IOC_DETACH, device, 0);
}

/* All zero if the device is not attached. */
struct buddy_device describe(int fd, const char *device)
{
	struct buddy_device entry = {};

	while (!call(fd, BUDDY_IOC_NEXT_DEVICE, &entry))
		if (!strcmp(entry.device, device))
			return entry;
	return (struct buddy_device){};
}

static int64_t map_call(int fd, unsigned long cmd, uint64_t handle, const char *device,
			uint32_t flags)
{
	struct buddy_map req = { .handle = handle, .flags = flags };

	memcpy(req.device, device, strnlen(device, sizeof(req.device)));
	return call(fd, cmd, &req) ?: (int64_t)req.dma_addr;
}

int64_t dma_map(int fd, uint64_t handle, const char *device, uint32_t flags)
{
	return map_call(fd, BUDDY_IOC_MAP, handle, device, flags);
}

int dma_unmap(int fd, uint64_t handle, const char *device, uint32_t flags)
{
	return map_call(fd, BUDDY_IOC_UNMAP, handle, device, flags);
}

int dma_sync(int fd, uint64_t handle, uint64_t offset, uint64_t size, uint32_t flags)
{
	return call(fd, BUDDY_IOC_SYNC, &(struct buddy_sync){ handle, offset, size, flags });
}

/* Returns the pool's number. */
int add_pool(int fd, uint64_t size, uint32_t flags)
{
	struct buddy_pool_request req = { .size = size, .flags = flags };

	return call(fd, BUDDY_IOC_ADD_POOL, &req) ?: (int)req.pool;
}

int remove_pool(int fd, uint32_t pool)
{
	return call(fd, BUDDY_IOC_REMOVE_POOL, &(struct buddy_pool_request){ .pool = pool });
}

int try_map(int fd, uint64_t offset, size_t size, int prot, int flags)
{
	void *memory = mmap(NULL, size, prot, flags, fd, offset);

	return memory == MAP_FAILED ? -errno : result(munmap(memory, size));
}

void *map_at(int fd, uint64_t offset, size_t size)
{
	void *memory = mmap(NULL, size, RW, MAP_SHARED, fd, offset);

	CHECK(memory != MAP_FAILED);
	return memory;
}

void *map(int fd, const struct buddy_alloc *buffer)
{
	return map_at(fd, buffer->mmap_offset, buffer->size);
}

/* At @past bytes after the border of a huge page. */
void *map_aligned(int fd, uint64_t offset, size_t size, size_t past)
{
	void *room = mmap(NULL, size + past + HUGE_PAGE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS,
			  -1, 0);

	CHECK(room != MAP_FAILED);
	room += -(uintptr_t)room % HUGE_PAGE + past;
	CHECK(mmap(room, size, RW, MAP_SHARED | MAP_FIXED, fd, offset) == room);
	return room;
}

/* Allocate and map a buffer, and fill it with pattern 1. */
void *map_filled(int fd, uint64_t size, struct buddy_alloc *buffer)
{
	void *memory;

	*buffer = alloc(fd, size);
	memory = map(fd, buffer);
	fill(memory, size, 1);
	return memory;
}

/* Returns a pipe that holds a reference to the page until it is read or closed. */
int hold_page(void *page)
{
	int ends[2];

	CHECK(!pipe(ends));
	CHECK(vmsplice(ends[1], &(struct iovec){ page, PAGE }, 1, 0) == PAGE);
	close(ends[1]);
	return ends[0];
}

static uint64_t pattern(uint64_t seed, size_t word)
{
	return ~(seed << 32 | word);
}

void fill(void *memory, size_t size, uint64_t seed)
{
	for (size_t i = 0; i < size / sizeof(uint64_t); i++)
		((uint64_t *)memory)[i] = pattern(seed, i);
}

bool is_filled(const void *memory, size_t size, uint64_t seed)
{
	for (size_t i = 0; i < size / sizeof(uint64_t); i++)
		if (((const uint64_t *)memory)[i] != pattern(seed, i))
			return false;
	return true;
}

bool is_zero(const void *memory, size_t size)
{
	return !size || (!*(const char *)memory && !memcmp(memory, memory + 1, size - 1));
}

/* Whether pagemap shows these pages as present and contiguous from @phys_addr. */
bool is_at(const void *memory, size_t size, uint64_t phys_addr)
{
	size_t pages = size / PAGE, bytes = pages * sizeof(uint64_t), i = 0;
	int fd = open("/proc/self/pagemap", O_RDONLY);
	uint64_t *entries = malloc(bytes);

	CHECK(pread(fd, entries, bytes, (uintptr_t)memory / PAGE * sizeof(uint64_t)) == bytes);
	while (i < pages && entries[i] >> 63 &&
	       (entries[i] & ((1ULL << 55) - 1)) == phys_addr / PAGE + i)
		i++;
	free(entries);
	close(fd);
	return i == pages;
}

char *read_file(const char *path)
{
	FILE *file = fopen(path, "r");
	char *text = NULL;
	size_t size = 0;

	if (!file)
		err(1, "%s", path);
	if (getdelim(&text, &size, '\0', file) < 0) {
		CHECK(!ferror(file));
		*text = '\0';
	}
	fclose(file);
	return text;
}

void write_file(const char *path, const char *text)
{
	int fd = open(path, O_WRONLY | O_TRUNC);

	if (fd < 0 || write(fd, text, strlen(text)) < 0)
		err(1, "%s", path);
	close(fd);
}

/* The sum of the numbers on all lines of a file whose text starts with @key. */
uint64_t field(const char *path, const char *key)
{
	char *text = read_file(path), *rest = text, *line;
	bool found = false;
	uint64_t sum = 0;

	while ((line = strsep(&rest, "\n"))) {
		line += strspn(line, " ");
		if (strncmp(line, key, strlen(key)))
			continue;
		sum += strtoull(strchr(line, ' '), NULL, 0);
		found = true;
	}
	free(text);
	CHECK(found);
	return sum;
}

/* A child that outlived a failed test would keep its output open, and so hang the guest. */
pid_t fork_tied(void)
{
	pid_t parent = getpid(), pid = fork();

	CHECK(pid >= 0);
	if (!pid && (prctl(PR_SET_PDEATHSIG, SIGKILL) || getppid() != parent))
		_exit(1);
	return pid;
}

int reap(pid_t pid)
{
	int status;

	CHECK(waitpid(pid, &status, 0) == pid);
	return WIFSIGNALED(status) ? -WTERMSIG(status) : WEXITSTATUS(status);
}

void pin_to(int cpu)
{
	cpu_set_t set;

	CPU_ZERO(&set);
	CPU_SET(cpu, &set);
	CHECK(!sched_setaffinity(0, sizeof(set), &set));
}

/* How many times its usual work a stress test does. */
unsigned long scale(void)
{
	unsigned long factor = strtoul(getenv("BUDDY_SCALE") ?: "1", NULL, 10);

	CHECK(factor);
	return factor;
}
