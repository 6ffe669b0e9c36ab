/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* /dev/buddy_bench runs one script of allocations and frees on one allocator. */
#ifndef BUDDY_BENCH_H
#define BUDDY_BENCH_H

#include <linux/ioctl.h>
#include <linux/types.h>

/* The size of the pools that the module makes for gen_pool and the GPU allocator. */
#define BENCH_POOL_SIZE		(256 << 20)
#define BENCH_SLOTS		(1 << 20)
#define BENCH_MAX_ORDER		10

/* A step allocates a block into an empty slot, or frees the one that is there. */
#define BENCH_FREE		0x80
#define BENCH_STEP(slot, order)	((slot) << 8 | (order))
#define BENCH_SLOT(step)	((step) >> 8)
#define BENCH_ORDER(step)	((step) & 0x7f)

enum bench_subject {
	BENCH_BUDDY,
	BENCH_ALLOC_PAGES,
	BENCH_GEN_POOL,
	BENCH_GPU_BUDDY,
	BENCH_NOTHING,		/* the cost of the loop itself */
	BENCH_SUBJECTS
};

/**
 * struct bench_run - a script, and its results
 * @steps: in, address of @count 32-bit steps; they must leave every slot empty
 * @latencies: in, address for the nanoseconds of each timed step, or zero
 * @ns: out, time for all timed steps
 * @subject: in, the allocator; ENODEV if this kernel lacks it
 * @count: in, number of steps
 * @first: in, the first timed step
 * @end: in, the first step after the timed ones
 * @repeat: in, how often the timed steps run
 * @probe_order: in, if not zero, count the blocks of this order left at @end
 * @probed: out, that count
 * @failures: out, allocations that failed
 */
struct bench_run {
	__aligned_u64 steps;
	__aligned_u64 latencies;
	__aligned_u64 ns;
	__u32 subject;
	__u32 count;
	__u32 first;
	__u32 end;
	__u32 repeat;
	__u32 probe_order;
	__u32 probed;
	__u32 failures;
};

#define BENCH_RUN		_IOWR('b', 0, struct bench_run)

/* On /dev/buddy_bench_cma: takes a size, gives the open file a buffer, and returns its address. */
#define BENCH_CMA_ALLOC		_IOWR('b', 1, __u64)

#endif /* BUDDY_BENCH_H */
