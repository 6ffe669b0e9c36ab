/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* Makes a guest's memory like that of a machine that has been up for long. */
#ifndef BUDDY_SELFTEST_AGE_H
#define BUDDY_SELFTEST_AGE_H

#include "util.h"

#define PIECE	(64 * KB)
#define INODES	20000

/* How much of the free memory is aged. */
static unsigned int aged_percent = 88;

static bool is_kept(size_t piece)
{
	return piece * 2654435761U % 1009 < 454;
}

/*
 * Fill memory while inodes, which cannot move, are made among the pages; then free more than half
 * in small pieces. Then, and at each signal, write to @pipe whether the rest is unchanged.
 */
static void age(int pipe)
{
	size_t pieces = field("/proc/meminfo", "MemFree:") * KB / 100 * aged_percent / PIECE;
	char *memory = mmap(NULL, pieces * PIECE, RW, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0), name[32];
	sigset_t signals;
	bool sound = true;

	CHECK(memory != MAP_FAILED);
	CHECK(!madvise(memory, pieces * PIECE, MADV_NOHUGEPAGE));
	for (size_t i = 0; i < pieces; i++) {
		CHECK(!madvise(memory + i * PIECE, PIECE, MADV_POPULATE_WRITE));
		fill(memory + i * PIECE, 64, i);
		sprintf(name, "/tmp/%zu", i * INODES / pieces);
		close(creat(name, 0600));
	}
	for (size_t i = 0; i < pieces; i++)
		CHECK(is_kept(i) || !madvise(memory + i * PIECE, PIECE, MADV_DONTNEED));

	CHECK(!sigfillset(&signals) && !sigprocmask(SIG_BLOCK, &signals, NULL));
	while (write(pipe, &sound, 1) == 1 && sigwaitinfo(&signals, NULL) > 0)
		for (size_t i = 0; i < pieces; i++)
			sound &= !is_kept(i) || is_filled(memory + i * PIECE, 64, i);
}

#endif /* BUDDY_SELFTEST_AGE_H */
