/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* The built-in workloads. A seed gives the same trace on every machine. */
#ifndef BUDDYCTL_WORKLOAD_H
#define BUDDYCTL_WORKLOAD_H

#include "trace.h"

struct workload {
	const char *name;
	const char *summary;
	size_t chunk_size;
	void (*make)(struct trace *trace, unsigned short random[3]);
};

/* Ends with an entry that has no name. */
extern const struct workload workloads[];

#endif /* BUDDYCTL_WORKLOAD_H */
