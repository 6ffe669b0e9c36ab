// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* A line on standard error that tells how far a long run is, if that is a terminal. */

#include <time.h>
#include <unistd.h>

#include "util.h"

#define QUIET_MS	500	/* a run that is shorter shows nothing */
#define PERIOD_MS	200

static struct {
	const char *what;	/* NULL while nothing is to be shown */
	u64 total;
	u64 due;
	int columns;		/* that the line takes now */
} progress;

static u64 now_ms(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
	return now.tv_sec * 1000ULL + now.tv_nsec / 1000000;
}

void progress_start(const char *what, u64 total)
{
	progress_end();
	progress.what = isatty(STDERR_FILENO) ? what : NULL;
	progress.total = total;
	progress.due = now_ms() + QUIET_MS;
}

/* @done never falls, so each line covers the one before. */
void progress_update(u64 done)
{
	if (!progress.what || now_ms() < progress.due)
		return;
	progress.due = now_ms() + PERIOD_MS;
	if (progress.total)
		done = min(done, progress.total) * 100 / progress.total;
	progress.columns = fprintf(stderr, "%s: %" PRIu64 "%s\r", progress.what, done,
				   progress.total ? "%" : "") - 1;
}

void progress_end(void)
{
	if (progress.columns > 0)
		fprintf(stderr, "%*s\r", progress.columns, "");
	progress.columns = 0;
	progress.what = NULL;
}
