// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * pages TRACE [ONLY]: measures the kernel API and its peers. It loads and unloads
 * buddy.ko and buddy_bench.ko from the working folder. With ONLY, it runs just
 * the workloads whose names hold that text.
 */

#include <errno.h>
#include <fcntl.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "sample.h"
#include "scripts.h"

static const char * const subjects[BENCH_SUBJECTS] = {
	"buddy", "alloc_pages", "gen_pool", "gpu_buddy", "empty loop"
};

static int device;

static void insert(const char *path, const char *params)
{
	int fd = open(path, O_RDONLY);

	if (fd < 0 || syscall(SYS_finit_module, fd, params, 0))
		err(1, "loading %s %s", path, params);
	close(fd);
}

static void load(const char *params)
{
	insert("buddy.ko", params);
	insert("buddy_bench.ko", "");
	device = open("/dev/buddy_bench", O_RDWR);
}

static void unload(void)
{
	close(device);
	if (syscall(SYS_delete_module, "buddy_bench", 0) || syscall(SYS_delete_module, "buddy", 0))
		err(1, "unloading");
}

/* Returns false if this kernel lacks the allocator. */
static bool play(struct script *s, enum bench_subject subject)
{
	s->run.subject = subject;
	if (ioctl(device, BENCH_RUN, &s->run)) {
		if (errno != ENODEV)
			err(1, "%s", s->name);
		return false;
	}
	/* Only churn may fragment a pool that far, and its failures are reported. */
	if (s->run.failures && strncmp(s->name, "churn", 5))
		errx(1, "%s: %s failed %u times", s->name, subjects[subject], s->run.failures);
	return true;
}

static double ns_per_step(const struct script *s)
{
	return (double)s->run.ns / s->run.repeat / (s->run.end - s->run.first);
}

static int compare_u32(const void *a, const void *b)
{
	const uint32_t *x = a, *y = b;

	return (*x > *y) - (*x < *y);
}

static void measure_latency(int round, struct script s, enum bench_subject subject)
{
	size_t count = s.run.end - s.run.first;
	uint32_t *ns = calloc(count, sizeof(*ns));

	s.run.latencies = (uintptr_t)ns;
	if (play(&s, subject)) {
		qsort(ns, count, sizeof(*ns), compare_u32);
		sample(round, "latency", "median", subjects[subject], ns[count / 2]);
		sample(round, "latency", "99.9th percentile", subjects[subject],
		       ns[count - count / 1000]);
		sample(round, "failures", s.name, subjects[subject], s.run.failures);
	}
	free(ns);
}

static void compare_peers(const char *trace, const char *only)
{
	struct script scripts[] = {
		script_churn(1), script_trace(trace),
		script_pair(0), script_bulk(0, false), script_bulk(0, true),
		script_pair(3), script_bulk(3, false), script_bulk(3, true),
		script_pair(9), script_bulk(9, false), script_bulk(9, true),
	}, *end = scripts + sizeof(scripts) / sizeof(*scripts);

	load("pool_size=256M");
	for (int round = 0; round <= ROUNDS; round++) {
		for (struct script *s = scripts; s < end; s++) {
			/* Each round has another allocator go first. */
			for (int i = 0; i < BENCH_SUBJECTS && strstr(s->name, only); i++) {
				int subject = (round + i) % BENCH_SUBJECTS;

				if (play(s, subject))
					sample(round, "pages", s->name, subjects[subject],
					       2 * ns_per_step(s));
				if (s == scripts)
					measure_latency(round, *s, subject);
			}
		}
	}
	unload();
}

static long vmalloc_bytes(void)
{
	FILE *file = fopen("/proc/meminfo", "r");
	char line[128];
	long kib = -1;

	while (file && kib < 0 && fgets(line, sizeof(line), file))
		if (!strncmp(line, "VmallocUsed:", 12))
			kib = atol(line + 12);
	if (kib < 0)
		errx(1, "/proc/meminfo has no VmallocUsed");
	fclose(file);
	return kib * 1024;
}

static void compare_pool_sizes(int round, struct script pairs[2])
{
	static const char * const params[] = { "pool_size=256M", "pool_size=4G" };
	long used[2];

	for (int large = 0; large < 2; large++) {
		load(params[large]);
		for (int i = 0; i < 2; i++) {
			play(&pairs[i], BENCH_BUDDY);
			play(&pairs[i], BENCH_BUDDY);
			sample(round, "pool size", pairs[i].name, params[large],
			       2 * ns_per_step(&pairs[i]));
		}
		used[large] = vmalloc_bytes();
		unload();
	}
	sample(round, "metadata", "for each added frame", "buddy",
	       (double)(used[1] - used[0]) * getpagesize() / (15.0 * BENCH_POOL_SIZE));
}

static void compare_caches(int round, struct script halves[2])
{
	static const char * const names[] = { "without caches", "with caches" };
	struct script churn = script_churn(round);

	churn.run.probe_order = __builtin_ctz((2 << 20) / getpagesize());
	for (int cached = 0; cached < 2; cached++) {
		load(cached ? "pool_size=256M" : "pool_size=256M cpu_cache=0");
		for (int i = 0; i < 4 && !cached; i++) {
			play(&halves[i / 2], BENCH_BUDDY);
			sample(i % 2 ? round : 0, "halves", "upper halves, then lower",
			       halves[i / 2].name, ns_per_step(&halves[i / 2]));
		}
		play(&churn, BENCH_BUDDY);
		sample(round, "contiguity", churn.name, names[cached], churn.run.probed);
		unload();
	}
	free(churn.steps);
}

static void measure_gathering(void)
{
	static const unsigned int rounds[] = { 0, 60, 100 };
	unsigned int pages = (4ULL << 30) / getpagesize(), huge = (2 << 20) / getpagesize();

	for (size_t i = 0; i < sizeof(rounds) / sizeof(*rounds); i++) {
		struct script s = script_scatter(pages, rounds[i]);

		s.run.probe_order = __builtin_ctz(huge);
		load("pool_size=4G");
		play(&s, BENCH_BUDDY);
		sample(1, "gathering", s.name, "buddy",
		       100.0 * s.run.probed / ((pages - pages / 20 * 9) / huge));
		unload();
		free(s.steps);
	}
}

int main(int argc, char **argv)
{
	struct script pairs[] = { script_pair(0), script_pair(9) };
	struct script halves[] = {
		script_halves(BENCH_POOL_SIZE / getpagesize() / 20),
		script_halves(BENCH_POOL_SIZE / getpagesize() / 20 * 10),
	};

	if (argc < 2 || argc > 3)
		errx(2, "usage: pages TRACE [ONLY]");
	compare_peers(argv[1], argc > 2 ? argv[2] : "");
	for (int round = 0; round <= ROUNDS && argc == 2; round++) {
		compare_pool_sizes(round, pairs);
		compare_caches(round, halves);
	}
	if (argc == 2)
		measure_gathering();
	return 0;
}
