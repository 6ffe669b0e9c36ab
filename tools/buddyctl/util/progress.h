/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* A line on standard error that tells how far a long run is, if that is a terminal. */
#ifndef BUDDYCTL_PROGRESS_H
#define BUDDYCTL_PROGRESS_H

#include <linux/kernel.h>

/* Without a @total, the line shows a plain count. @what must last until the end. */
void progress_start(const char *what, u64 total);
void progress_update(u64 done);
void progress_end(void);

#endif /* BUDDYCTL_PROGRESS_H */
