/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* Children of fork(), for the tests of heaps both on the device and off it. */
#ifndef SELFTESTS_FORKS_H
#define SELFTESTS_FORKS_H

#include <sys/wait.h>
#include <unistd.h>

#define HANG_SECONDS	600

/* Run the statements in a child, and tell whether it got through them. */
#define CHILD_PASSES(...) ({			\
	pid_t pid_ = fork();			\
	int status_;				\
						\
	if (!pid_) {				\
		alarm(HANG_SECONDS);		\
		__VA_ARGS__;			\
		_exit(0);			\
	}					\
	waitpid(pid_, &status_, 0) > 0 && !status_;	\
})

#endif /* SELFTESTS_FORKS_H */
