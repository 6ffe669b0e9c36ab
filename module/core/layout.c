// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Chooses a pool's extents among the runs of memory that could be had. */

#include <linux/kernel.h>
#include <linux/minmax.h>
#include <linux/sort.h>

#include "layout.h"

/*
 * Cut @run down to @frames, keeping the largest aligned block, at the start if
 * possible. Returns a score: twice that block's order, plus one if it is there.
 */
static int trim(struct buddy_extent *run, unsigned long frames)
{
	unsigned long block, end = run->base + run->frames;
	unsigned int order = __fls(frames);

	while (ALIGN(run->base, BIT(order)) + BIT(order) > end)
		order--;
	block = ALIGN(run->base, BIT(order));
	run->base = min(block, end - frames);
	run->frames = frames;
	return 2 * order + (run->base == block);
}

static int longest_first(const void *a, const void *b)
{
	const struct buddy_extent *x = a, *y = b;

	return (x->frames < y->frames) - (x->frames > y->frames);
}

static int lowest_first(const void *a, const void *b)
{
	const struct buddy_extent *x = a, *y = b;

	return (x->base > y->base) - (x->base < y->base);
}

/**
 * buddy_layout() - choose the extents of a pool
 * @runs: in, the runs on offer, no two touching; out, the extents by address
 * @nr: the number of runs
 * @frames: the pool's size, at least one
 *
 * One extent beats several, and among single ones the largest block wins.
 *
 * Return: the number of extents, or zero if the runs hold too little.
 */
unsigned int buddy_layout(struct buddy_extent *runs, unsigned int nr, unsigned long frames)
{
	unsigned int i;
	int best = -1;

	sort(runs, nr, sizeof(*runs), longest_first, NULL);

	for (i = 0; i < nr && runs[i].frames >= frames; i++) {
		int score = trim(&runs[i], frames);

		if (score > best) {
			best = score;
			runs[0] = runs[i];
		}
	}
	if (best >= 0)
		return 1;

	for (i = 0; i < nr && runs[i].frames < frames; i++)
		frames -= runs[i].frames;
	if (i == nr)
		return 0;
	trim(&runs[i], frames);
	sort(runs, i + 1, sizeof(*runs), lowest_first, NULL);
	return i + 1;
}
