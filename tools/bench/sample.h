/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* The benchmark programs print one line for each sample, and report.py does the rest. */
#ifndef BUDDY_BENCH_SAMPLE_H
#define BUDDY_BENCH_SAMPLE_H

#include <err.h>
#include <sched.h>
#include <stdbool.h>
#include <stdio.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

/* Round 0 only warms up. */
#define ROUNDS	21

static inline void sample(int round, const char *table, const char *row, const char *column,
			  double value)
{
	if (round)
		printf("sample|%s|%s|%s|%.6g\n", table, row, column, value);
}

static inline double now_ns(void)
{
	struct timespec time;

	clock_gettime(CLOCK_MONOTONIC, &time);
	return time.tv_sec * 1e9 + time.tv_nsec;
}

/* Fill two sets, each with one of the CPUs that this process may use. */
static inline bool two_cpus(cpu_set_t *sets)
{
	cpu_set_t allowed;

	if (sched_getaffinity(0, sizeof(allowed), &allowed) || CPU_COUNT(&allowed) < 2) {
		warnx("left out: it needs two CPUs");
		return false;
	}
	for (int cpu = 0, i = 0; i < 2; cpu++) {
		CPU_ZERO(&sets[i]);
		CPU_SET(cpu, &sets[i]);
		i += CPU_ISSET(cpu, &allowed);
	}
	return true;
}

/* Write to each page of what mmap() has returned, and unmap it. */
static inline void touch(char *memory, size_t size)
{
	size_t page = getpagesize();

	if (memory == MAP_FAILED)
		err(1, "mmap");
	for (size_t i = 0; i < size; i += page)
		memory[i] = 1;
	munmap(memory, size);
}

#endif /* BUDDY_BENCH_SAMPLE_H */
