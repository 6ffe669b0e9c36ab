/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * Enough of KUnit to run the core's suites as programs, where gcov counts the
 * branches of the source and not those that the kernel's instrumentation adds.
 */
#ifndef BUDDY_HOST_KUNIT_H
#define BUDDY_HOST_KUNIT_H

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "../../lib/check.h"

struct kunit;

struct kunit_case {
	void (*run)(struct kunit *test);
	const char *name;
};

struct kunit_suite {
	const char *name;
	const struct kunit_case *test_cases;
};

#define KUNIT_CASE(function)		{ function, #function }
#define kunit_kmalloc(test, size, gfp)	malloc(size)

#define KUNIT_ASSERT_TRUE(test, x)	CHECK(x)
#define KUNIT_ASSERT_FALSE(test, x)	CHECK(!(x))
#define KUNIT_ASSERT_EQ(test, a, b)	KUNIT_ASSERT_TRUE(test, (a) == (b))
#define KUNIT_ASSERT_LE(test, a, b)	KUNIT_ASSERT_TRUE(test, (a) <= (b))
#define KUNIT_ASSERT_STREQ(test, a, b)	KUNIT_ASSERT_TRUE(test, !strcmp(a, b))

static inline int run_suite(const struct kunit_suite *suite)
{
	int n;

	for (n = 0; suite->test_cases[n].run; n++) {
		suite->test_cases[n].run(NULL);
		printf("ok %d %s.%s\n", n + 1, suite->name, suite->test_cases[n].name);
	}
	printf("1..%d\n", n);
	return 0;
}

#define kunit_test_suite(suite)		int main(void) { return run_suite(&(suite)); }

#endif /* BUDDY_HOST_KUNIT_H */
