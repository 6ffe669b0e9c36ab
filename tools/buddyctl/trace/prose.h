/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* Tells words that may be skipped from a step with a slip in it. In doubt, it is a step. */
#ifndef BUDDYCTL_PROSE_H
#define BUDDYCTL_PROSE_H

#include <linux/kernel.h>

bool hints_at_step(const char *text);
bool could_be_title(const char *text);

#endif /* BUDDYCTL_PROSE_H */
