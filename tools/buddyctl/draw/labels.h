/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* Where the live blocks of a running trace are, for the views that label them. */
#ifndef BUDDYCTL_OWNERS_H
#define BUDDYCTL_OWNERS_H

#include "trace/trace.h"

struct owners {
	const struct trace *trace;
	u64 *addresses;		/* for each block */
	void *tree;		/* tsearch() tree of the live ones among them */
};

struct owners owners_start(const struct trace *trace);
void owners_follow(struct owners *owners, const struct step *step, u64 address);
const char *owners_name_at(const struct owners *owners, u64 address);
void owners_end(struct owners *owners);

#endif /* BUDDYCTL_OWNERS_H */
