// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * fragmentation ADDRESS: give a pool of 256 MiB and the kernel's CMA area, which has that size
 * and starts at ADDRESS, the same requests. The pool is mounted at "files".
 *
 * Each step draws a size, frees buffers until the total fits the occupancy, and allocates. A
 * refused buffer still counts towards the total, so that both sides see the same steps.
 */

#include <math.h>
#include <string.h>
#include <sys/resource.h>

#include "../../selftests/lib/util.h"
#include "module/buddy_bench.h"
#include "sample.h"

#define AREA		(256 * MB)
#define MAX_LIVE	4096
#define STEPS		3000
#define WARM_UP		1000
#define SEEDS		3

enum kind { EXACT, ALIGNED, BLOCK, GROWING };

struct workload {
	const char *name;
	uint64_t largest;
	unsigned int percent;	/* the occupancy */
	enum kind third;	/* what a third of the requests are */
	bool lifetimes;		/* a tenth of the buffers live twenty times as long */
};

struct buffer {
	enum kind kind;
	uint64_t size;
	bool lasting;
	bool served;
	uint64_t handle;	/* the pool's, a file's number, or a descriptor of CMA */
	uint64_t address;	/* in CMA */
};

struct side {
	const char *name;
	bool (*alloc)(struct buffer *buffer);
	bool (*grow)(struct buffer *buffer, uint64_t size);
	void (*free)(const struct buffer *buffer);
	uint64_t (*longest)(void);
};

static struct buffer live[MAX_LIVE];
static size_t nr_live;
static uint64_t cma_base;
static int device;

static const char *path_of(const struct buffer *buffer)
{
	static char path[32];

	sprintf(path, "files/%llu", (unsigned long long)buffer->handle);
	return path;
}

static bool pool_grow(struct buffer *buffer, uint64_t size)
{
	int file = open(path_of(buffer), O_RDWR | O_CREAT, 0600);
	/* A file that is given a size before it is written to could never grow. */
	bool served = pwrite(file, "", 1, size - 1) == 1;

	CHECK((served || errno == ENOSPC) && !close(file));
	return served;
}

static void pool_free(const struct buffer *buffer)
{
	if (buffer->kind == GROWING)
		CHECK(!unlink(path_of(buffer)));
	else
		CHECK(!release(device, buffer->handle));
}

static bool pool_alloc(struct buffer *buffer)
{
	struct buddy_alloc req = {
		.size = buffer->size,
		.flags = buffer->kind == BLOCK ? 0 : BUDDY_ALLOC_EXACT,
	};
	static uint64_t files;
	int ret;

	if (buffer->kind == GROWING) {
		buffer->handle = files++;
		if (pool_grow(buffer, buffer->size))
			return true;
		pool_free(buffer);
		return false;
	}
	/* What CMA gives every buffer. */
	if (buffer->kind == ALIGNED)
		req.align = fmin(exp2(ceil(log2(buffer->size))), MB);
	ret = call(device, BUDDY_IOC_ALLOC, &req);
	CHECK(!ret || ret == -ENOMEM);
	buffer->handle = req.handle;
	return !ret;
}

static uint64_t pool_longest(void)
{
	return info(device).longest_free;
}

static void cma_free(const struct buffer *buffer)
{
	CHECK(!close(buffer->handle));
}

/* When CMA has no room, the kernel tries its page allocator. That counts as a refusal. */
static bool cma_alloc(struct buffer *buffer)
{
	int file = open("/dev/buddy_bench_cma", O_RDWR), ret;

	CHECK(file >= 0);
	buffer->handle = file;
	buffer->address = buffer->size;
	ret = call(file, BENCH_CMA_ALLOC, &buffer->address);
	CHECK(!ret || ret == -ENOMEM);
	if (!ret && buffer->address - cma_base < AREA)
		return true;
	cma_free(buffer);
	return false;
}

/* A buffer of CMA grows as a driver would grow it: a new one replaces it. */
static bool cma_grow(struct buffer *buffer, uint64_t size)
{
	struct buffer larger = *buffer;

	larger.size = size;
	if (!cma_alloc(&larger))
		return false;
	cma_free(buffer);
	*buffer = larger;
	return true;
}

static uint64_t cma_longest(void)
{
	static bool used[AREA / (4 * KB)];
	uint64_t length = 0, longest = 0, page = PAGE;

	memset(used, 0, sizeof(used));
	for (const struct buffer *buffer = live; buffer < live + nr_live; buffer++)
		if (buffer->served)
			memset(used + (buffer->address - cma_base) / page, 1, buffer->size / page);
	for (size_t i = 0; i < AREA / page; i++) {
		length = used[i] ? 0 : length + page;
		longest = length > longest ? length : longest;
	}
	return longest;
}

static uint64_t free_one(const struct side *side, size_t index)
{
	uint64_t size = live[index].size;

	if (live[index].served)
		side->free(&live[index]);
	live[index] = live[--nr_live];
	return size;
}

/* Log-uniform from two pages up, since CMA serves no single page. */
static struct buffer draw(const struct workload *work)
{
	struct buffer buffer = { .size = 2 * pow(work->largest / PAGE / 2, drand48()) };

	buffer.kind = lrand48() % 3 ? EXACT : work->third;
	if (buffer.kind == BLOCK)
		buffer.size = exp2(ceil(log2(buffer.size)));
	buffer.size *= PAGE;
	buffer.lasting = work->lifetimes && !(lrand48() % 10);
	return buffer;
}

/* In a third of the steps, take a random buffer out of the list if it is a file that may grow. */
static bool pick_file(const struct workload *work, struct buffer *file)
{
	size_t index;

	if (!nr_live || lrand48() % 3)
		return false;
	index = lrand48() % nr_live;
	if (live[index].kind != GROWING || 2 * live[index].size > work->largest)
		return false;
	*file = live[index];
	live[index] = live[--nr_live];
	return true;
}

static bool grow_file(const struct side *side, struct buffer *file, uint64_t size)
{
	bool served = file->served && side->grow(file, size);

	if (file->served && !served)
		side->free(file);
	file->size = size;
	return file->served ? served : side->alloc(file);
}

struct totals {
	double asked;
	double refused;
	double longest;
	double looks;
};

static void run(const struct workload *work, const struct side *side, int seed, struct totals *sum)
{
	uint64_t held = 0;

	srand48(seed);
	for (int step = 0; step < STEPS; step++) {
		struct buffer buffer = draw(work);
		bool grows = pick_file(work, &buffer);

		held += buffer.size;
		while (held > AREA / 100 * work->percent) {
			size_t victim = lrand48() % nr_live;

			if (!live[victim].lasting || !(lrand48() % 20))
				held -= free_one(side, victim);
		}
		if (grows)
			buffer.served = grow_file(side, &buffer, 2 * buffer.size);
		else
			buffer.served = side->alloc(&buffer);
		CHECK(nr_live < MAX_LIVE);
		live[nr_live++] = buffer;
		if (step < WARM_UP)
			continue;
		sum->asked += buffer.size;
		sum->refused += buffer.served ? 0 : buffer.size;
		if (step % 10)
			continue;
		sum->longest += side->longest();
		sum->looks++;
	}
	while (nr_live)
		free_one(side, 0);
}

static void measure(const struct workload *work, const struct side *side)
{
	struct totals sum = {};

	for (int seed = 1; seed <= SEEDS; seed++)
		run(work, side, seed, &sum);
	sample(1, "refused", work->name, side->name, 100 * sum.refused / sum.asked);
	sample(1, "longest", work->name, side->name, sum.longest / sum.looks / MB);
}

int main(int argc, char **argv)
{
	static const struct workload workloads[] = {
		{ "up to 4M, 50% full", 4 * MB, 50 },
		{ "up to 4M, 70% full", 4 * MB, 70 },
		{ "up to 32M, 60% full", 32 * MB, 60 },
		{ "up to 32M, 80% full", 32 * MB, 80 },
		{ "mixed lifetimes", 8 * MB, 70, .lifetimes = true },
		{ "a third aligned", 8 * MB, 70, ALIGNED },
		{ "a third powers of two", 8 * MB, 70, BLOCK },
		{ "a third growing files", 8 * MB, 70, GROWING },
	};
	static const struct side sides[] = {
		{ "buddy", pool_alloc, pool_grow, pool_free, pool_longest },
		{ "CMA", cma_alloc, cma_grow, cma_free, cma_longest },
	};

	CHECK(argc == 2);
	CHECK(!setrlimit(RLIMIT_NOFILE, &(struct rlimit){ 2 * MAX_LIVE, 2 * MAX_LIVE }));
	cma_base = strtoull(argv[1], NULL, 0);
	device = open_buddy(O_RDWR);
	for (size_t i = 0; i < sizeof(workloads) / sizeof(*workloads); i++)
		for (int side = 0; side < 2; side++)
			measure(&workloads[i], &sides[side]);
	return 0;
}
