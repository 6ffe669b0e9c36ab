/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* The workloads, as scripts for the benchmark's module. */
#ifndef BUDDY_BENCH_SCRIPTS_H
#define BUDDY_BENCH_SCRIPTS_H

#include <stdbool.h>

#include "module/buddy_bench.h"

struct script {
	char name[40];
	struct bench_run run;
	__u32 *steps;
};

struct script script_pair(unsigned int order);
struct script script_bulk(unsigned int order, bool shuffled);
struct script script_churn(unsigned int seed);
struct script script_scatter(unsigned int pool_pages, unsigned int rounds);
struct script script_trace(const char *path);
struct script script_halves(unsigned int pairs);

#endif /* BUDDY_BENCH_SCRIPTS_H */
