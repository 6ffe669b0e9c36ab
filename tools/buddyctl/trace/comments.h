/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* Comments, in the styles of the common languages. */
#ifndef BUDDYCTL_COMMENTS_H
#define BUDDYCTL_COMMENTS_H

#include "remarks.h"

/* These start a comment, but the first release let them start a name too. */
#define WEAK_COMMENT_MARKS	"%!'"

/**
 * struct comments - a comment that spans lines; starts zeroed
 * @closer: what will end it, or NULL outside one
 * @line: where it began
 * @depth: conditionals that are open in it, if it began with "#if 0"
 * @branches: those that follow an "#if 0" and still await their "#endif"
 */
struct comments {
	const char *closer;
	size_t line;
	size_t depth;
	size_t branches;
};

void comments_strip(struct comments *comments, char *text, struct report *report);
bool is_comment(const char *text);

#endif /* BUDDYCTL_COMMENTS_H */
