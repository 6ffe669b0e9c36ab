/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * The part of kselftest's interface that the guests' tests use, for machines without a kernel
 * source tree: no distribution ships the harness with its headers. Each test runs in a process
 * of its own, and the results are TAP. "-t NAME" runs only the tests of that name.
 */
#ifndef BUDDY_SELFTEST_STANDALONE_HARNESS_H
#define BUDDY_SELFTEST_STANDALONE_HARNESS_H

#include <ctype.h>
#include <errno.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/utsname.h>
#include <sys/wait.h>
#include <unistd.h>

#ifndef ARRAY_SIZE
#define ARRAY_SIZE(array)	(sizeof(array) / sizeof((array)[0]))
#endif

#define TEST_TIMEOUT_DEFAULT	30

struct harness_fixture {
	const char *name;
	size_t size;
	void (*setup)(void *self, const void *variant);
	void (*teardown)(void *self, const void *variant);
	bool teardown_in_parent;
	struct {
		const char *name;
		const void *data;
	} variants[32];
	unsigned int nr_variants;
};

struct harness_test {
	const char *name;
	const struct harness_fixture *fixture;
	void (*run)(void *self, const void *variant);
	unsigned int timeout;
	struct harness_test *next;
};

static struct harness_test *harness_tests, **harness_tail = &harness_tests;

/* Shared, so that a check also fails its test in a process which that test has forked. */
static struct {
	bool failed;
	bool setup_done;
} *harness_state;

#define HARNESS_INIT(name)	__attribute__((constructor)) static void name(void)

#define FIXTURE_VARIANT(f)	struct f##_variant
#define FIXTURE(f)								\
	FIXTURE_VARIANT(f);							\
	static struct harness_fixture f##_fixture = { .name = #f };		\
	struct f##_data

#define FIXTURE_VARIANT_ADD(f, v)						\
	extern const FIXTURE_VARIANT(f) f##_##v##_variant;			\
	HARNESS_INIT(f##_##v##_add)						\
	{									\
		if (f##_fixture.nr_variants == ARRAY_SIZE(f##_fixture.variants))	\
			abort();						\
		f##_fixture.variants[f##_fixture.nr_variants].name = #v ".";	\
		f##_fixture.variants[f##_fixture.nr_variants++].data = &f##_##v##_variant; \
	}									\
	const FIXTURE_VARIANT(f) f##_##v##_variant =

/* Starts a function of fixture @f. @init registers it, as @fn##_untyped. */
#define HARNESS_FUNCTION(f, fn, init)						\
	static void fn(struct f##_data *self, const struct f##_variant *variant);	\
	static void fn##_untyped(void *self, const void *variant)		\
	{									\
		fn(self, variant);						\
	}									\
	HARNESS_INIT(fn##_add)							\
	{									\
		init;								\
	}									\
	static void fn(struct f##_data *self, const struct f##_variant *variant)

#define FIXTURE_SETUP(f)							\
	HARNESS_FUNCTION(f, f##_setup, f##_fixture.setup = f##_setup_untyped;	\
			 f##_fixture.size = sizeof(struct f##_data))
#define FIXTURE_TEARDOWN(f)							\
	HARNESS_FUNCTION(f, f##_teardown, f##_fixture.teardown = f##_teardown_untyped)
#define FIXTURE_TEARDOWN_PARENT(f)						\
	HARNESS_FUNCTION(f, f##_teardown, f##_fixture.teardown = f##_teardown_untyped;	\
			 f##_fixture.teardown_in_parent = true)

#define TEST_F_TIMEOUT(f, t, seconds)						\
	static struct harness_test f##_##t##_test = { #t, &f##_fixture, NULL, seconds };	\
	HARNESS_FUNCTION(f, f##_##t, harness_add(&f##_##t##_test, f##_##t##_untyped))
#define TEST_F(f, t)	TEST_F_TIMEOUT(f, t, TEST_TIMEOUT_DEFAULT)
#define TEST(t)		TEST_F(global, t)

#define TH_LOG(format, ...)	printf("# %s:%d: " format "\n", __FILE__, __LINE__, ##__VA_ARGS__)

#define ksft_exit_fail_msg(...)	(printf("Bail out! " __VA_ARGS__), exit(1))

/* A block after a check runs if the check fails. After that, a fatal check ends the process. */
#define HARNESS_CHECK(holds, fatal)						\
	for (bool failed_ = !(holds); failed_; failed_ = harness_fail(fatal))

#define HARNESS_COMPARE(left, op, right, fatal) HARNESS_CHECK(({		\
	__typeof__(left) left_ = (left);					\
	__typeof__(right) right_ = (right);					\
	bool holds_ = left_ op right_;						\
										\
	if (!holds_)								\
		TH_LOG("expected %s (%jd) %s %s (%jd)", #left, (intmax_t)left_, #op,	\
		       #right, (intmax_t)right_);				\
	holds_;									\
}), fatal)

#define ASSERT_EQ(a, b)		HARNESS_COMPARE(a, ==, b, true)
#define ASSERT_NE(a, b)		HARNESS_COMPARE(a, !=, b, true)
#define ASSERT_LT(a, b)		HARNESS_COMPARE(a, <, b, true)
#define ASSERT_LE(a, b)		HARNESS_COMPARE(a, <=, b, true)
#define ASSERT_GT(a, b)		HARNESS_COMPARE(a, >, b, true)
#define ASSERT_GE(a, b)		HARNESS_COMPARE(a, >=, b, true)
#define ASSERT_TRUE(a)		HARNESS_COMPARE(0, !=, a, true)
#define ASSERT_FALSE(a)		HARNESS_COMPARE(0, ==, a, true)
#define ASSERT_STREQ(a, b)	HARNESS_CHECK(harness_same_text(a, b, __LINE__), true)
#define EXPECT_EQ(a, b)		HARNESS_COMPARE(a, ==, b, false)
#define EXPECT_NE(a, b)		HARNESS_COMPARE(a, !=, b, false)
#define EXPECT_LT(a, b)		HARNESS_COMPARE(a, <, b, false)
#define EXPECT_LE(a, b)		HARNESS_COMPARE(a, <=, b, false)
#define EXPECT_GT(a, b)		HARNESS_COMPARE(a, >, b, false)
#define EXPECT_GE(a, b)		HARNESS_COMPARE(a, >=, b, false)
#define EXPECT_TRUE(a)		HARNESS_COMPARE(0, !=, a, false)
#define EXPECT_FALSE(a)		HARNESS_COMPARE(0, ==, a, false)
#define EXPECT_STREQ(a, b)	HARNESS_CHECK(harness_same_text(a, b, __LINE__), false)

/* The fixture of TEST(), which has no data. */
struct global_data;
struct global_variant;
static const struct harness_fixture global_fixture = { .name = "global" };

static inline void harness_add(struct harness_test *test, void (*run)(void *, const void *))
{
	test->run = run;
	*harness_tail = test;
	harness_tail = &test->next;
}

static inline bool harness_fail(bool fatal)
{
	harness_state->failed = true;
	if (fatal)
		_exit(1);
	return false;
}

static inline bool harness_same_text(const char *expected, const char *seen, int line)
{
	if (!strcmp(expected, seen))
		return true;
	printf("# line %d: expected '%s', but got '%s'\n", line, expected, seen);
	return false;
}

/* Returns whether the child @pid exits with status 0. */
static inline bool harness_wait(pid_t pid)
{
	int status;

	if (pid < 0 || waitpid(pid, &status, 0) != pid)
		return false;
	if (WIFSIGNALED(status))
		printf("# ended by signal %d\n", WTERMSIG(status));
	return !status;
}

/* The body of a test's process. It outlives the test's files, so that a teardown can unload. */
static inline void harness_supervise(const struct harness_test *test, const void *variant)
{
	const struct harness_fixture *fixture = test->fixture;
	void *self = mmap(NULL, fixture->size + 1, PROT_READ | PROT_WRITE,
			  MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	pid_t pid;

	setpgid(0, 0);
	alarm(test->timeout);
	pid = fork();
	if (!pid) {
		if (fixture->setup)
			fixture->setup(self, variant);
		if (harness_state->failed)
			_exit(1);
		harness_state->setup_done = true;
		test->run(self, variant);
		if (fixture->teardown && !fixture->teardown_in_parent)
			fixture->teardown(self, variant);
		_exit(0);
	}
	if (!harness_wait(pid))
		harness_state->failed = true;
	if (harness_state->setup_done && fixture->teardown_in_parent)
		fixture->teardown(self, variant);
	_exit(0);
}

static inline bool harness_passes(const struct harness_test *test, const void *variant)
{
	pid_t pid;

	memset(harness_state, 0, sizeof(*harness_state));
	pid = fork();
	if (!pid)
		harness_supervise(test, variant);
	if (harness_wait(pid))
		return !harness_state->failed;
	if (pid > 0)
		kill(-pid, SIGKILL);
	return false;
}

static inline int test_harness_run(int argc, char **argv)
{
	const char *only = argc == 3 && !strcmp(argv[1], "-t") ? argv[2] : NULL;
	unsigned int count = 0, failures = 0;

	harness_state = mmap(NULL, sizeof(*harness_state), PROT_READ | PROT_WRITE,
			     MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	setvbuf(stdout, NULL, _IOLBF, 0);
	puts("TAP version 13");
	for (const struct harness_test *test = harness_tests; test; test = test->next) {
		const struct harness_fixture *fixture = test->fixture;

		if (only && strcmp(only, test->name))
			continue;
		for (unsigned int i = 0; i < (fixture->nr_variants ?: 1); i++) {
			bool passed = harness_passes(test, fixture->variants[i].data);

			failures += !passed;
			printf("%s %u %s.%s%s\n", passed ? "ok" : "not ok", ++count, fixture->name,
			       fixture->variants[i].name ?: "", test->name);
		}
	}
	printf("1..%u\n", count);
	exit(failures || !count);
}

#define TEST_HARNESS_MAIN							\
	int main(int argc, char **argv)						\
	{									\
		return test_harness_run(argc, argv);				\
	}

#endif /* BUDDY_SELFTEST_STANDALONE_HARNESS_H */
