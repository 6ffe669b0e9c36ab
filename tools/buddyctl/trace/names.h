/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* The rules for names: what may be one, and which block it stands for. */
#ifndef BUDDYCTL_NAMES_H
#define BUDDYCTL_NAMES_H

#include "markers.h"
#include "statement.h"

bool names_add_step(struct trace *trace, struct statement *statement, struct list list,
		    struct report *report);
void names_find_setting(const struct trace *trace, struct report *report);
bool names_review(const struct trace *trace, struct report *report);

#endif /* BUDDYCTL_NAMES_H */
