// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Threads that end in ways which make the C library call malloc() or free() late. */

#include <pthread.h>
#include <string.h>
#include <sys/mman.h>

#include "forks.h"
#include "input.h"

#define THREADS	200
#define STACK	(256 * 1024)

static long pages_mapped(void)
{
	FILE *file = fopen("/proc/self/statm", "r");
	long pages;

	CHECK(file && fscanf(file, "%ld", &pages) == 1 && !fclose(file));
	return pages;
}

/* Its text is freed after all destructors. */
static void *name_an_error(void *unused)
{
	return strerror(9999 + !!unused);
}

static void *end_in_a_child(void *unused)
{
	int status;

	name_an_error(unused);
	if (!fork())
		alarm(HANG_SECONDS);
	else
		CHECK(wait(&status) > 0 && !status);
	return NULL;
}

static void run(void *(*work)(void *), char *stack)
{
	pthread_attr_t attr;
	pthread_t thread;

	pthread_attr_init(&attr);
	pthread_attr_setstack(&attr, stack, STACK);
	CHECK(!pthread_create(&thread, &attr, work, NULL) && !pthread_join(thread, NULL));
	pthread_attr_destroy(&attr);
}

int main(void)
{
	char *stacks = mmap(NULL, THREADS * STACK, PROT_READ | PROT_WRITE,
			    MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	pthread_key_t key;
	long pages;

	for (int i = 0; i < 40; i++)
		pthread_key_create(&key, NULL);
	run(end_in_a_child, stacks);
	pages_mapped();
	pages = pages_mapped();
	for (int i = 0; i < THREADS; i++)
		run(name_an_error, stacks + i * STACK);
	CHECK(pages_mapped() - pages < THREADS / 4);
	puts("nothing is left");
	return 0;
}
