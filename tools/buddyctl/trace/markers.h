/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* What stands before a name and is no part of it: list markers, and the types of C. */
#ifndef BUDDYCTL_MARKERS_H
#define BUDDYCTL_MARKERS_H

#include <linux/kernel.h>

/**
 * struct list - how a trace marks its steps; starts zeroed
 * @begun: it has had a step
 * @counted: it began with a plain 0 or 1, so plain numbers count its lines. In other
 *	traces they belong to names, such as "10 pages".
 * @bullet: the last line had a bullet
 */
struct list {
	bool begun;
	bool counted;
	bool bullet;
};

char *skip_markers(struct list *list, char *text);
char *skip_type(char *text);
char *skip_cast(char *text);

#endif /* BUDDYCTL_MARKERS_H */
