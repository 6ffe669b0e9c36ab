/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* The check for helpers, threads, children and fuzzers, where a harness cannot assert. */
#ifndef SELFTESTS_CHECK_H
#define SELFTESTS_CHECK_H

#include <stdio.h>
#include <stdlib.h>

#define CHECK(x)	((x) ? (void)0 : check_failed(__FILE__, __LINE__, #x))

__attribute__((__noreturn__))
static inline void check_failed(const char *file, int line, const char *condition)
{
	fprintf(stderr, "# %s:%d: failed: %s (errno: %m)\n", file, line, condition);
	abort();
}

#endif /* SELFTESTS_CHECK_H */
