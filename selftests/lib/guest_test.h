/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* Makes a file of tests into a program for a guest: the helpers, the harness and main(). */
#ifndef BUDDY_SELFTEST_GUEST_TEST_H
#define BUDDY_SELFTEST_GUEST_TEST_H

#include "guest.h"
#include "kselftest_harness.h"

/* A fixture whose tests must leave every pool sound and whole, and the module idle. */
#define POOL_FIXTURE(name, params)					\
	FIXTURE(name) { int fd; };					\
	FIXTURE_SETUP(name) { self->fd = load_and_open(params); }	\
	FIXTURE_TEARDOWN_PARENT(name) { verify_and_unload(); }

/* Some programs are built a second time, to show the same of a huge pool. */
#ifdef HUGE_POOL
#define IF_HUGE(huge, plain)	(huge)
#else
#define IF_HUGE(huge, plain)	(plain)
#endif

TEST_HARNESS_MAIN

#endif /* BUDDY_SELFTEST_GUEST_TEST_H */
