// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The record command: the module's events, through a tracefs instance that disturbs no other. */

#include <fcntl.h>
#include <glob.h>
#include <signal.h>
#include <spawn.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "command.h"

#define BUFFER_KIB	"4096"	/* for each CPU */
#define IDLE_NS		20000000

/* Static, so that every way out can remove the instance. */
static char instance[64];
static int events = -1;

static void remove_instance(void)
{
	if (events >= 0)
		close(events);
	rmdir(instance);
}

static int open_setting(const char *name, int flags)
{
	char path[2 * sizeof(instance)];

	snprintf(path, sizeof(path), "%s/%s", instance, name);
	return open(path, flags | O_CLOEXEC);
}

static bool set(const char *name, const char *value)
{
	int fd = open_setting(name, O_WRONLY);
	bool done = fd >= 0 && write(fd, value, strlen(value)) > 0;

	if (fd >= 0)
		close(fd);
	return done;
}

static void make_instance(void)
{
	static const char * const mounts[] = { "/sys/kernel/tracing", "/sys/kernel/debug/tracing" };

	for (size_t i = 0; i < ARRAY_SIZE(mounts); i++) {
		snprintf(instance, sizeof(instance), "%s/instances/buddyctl-%d", mounts[i],
			 getpid());
		if (!mkdir(instance, 0700)) {
			atexit(remove_instance);
			return;
		}
		if (errno != ENOENT)
			die(EXIT_FAILURE, "cannot make %s: %m%s", instance,
			    errno == EACCES || errno == EPERM ? "; run as root" : "");
	}
	die(EXIT_FAILURE, "there is no tracefs; if the kernel has tracing, run %s",
	    "'sudo mount -t tracefs none /sys/kernel/tracing'");
}

static void start_events(void)
{
	make_instance();
	/* The default clock does not order the events of different CPUs. */
	if (!set("trace_clock", "mono"))
		die(EXIT_FAILURE, "cannot set the clock of %s: %m", instance);
	/* An instance inherits the options, and these would hide the events' fields. */
	if (!set("options/raw", "0") || !set("options/hex", "0") || !set("options/bin", "0"))
		die(EXIT_FAILURE, "cannot set the format of %s: %m", instance);
	if (!set("buffer_size_kb", BUFFER_KIB))
		complain("warning: cannot enlarge the buffer of %s: %m", instance);
	events = open_setting("trace_pipe", O_RDONLY | O_NONBLOCK);
	if (events < 0 || !set("events/buddy/buddy_free/enable", "1") ||
	    !set("events/buddy/buddy_alloc/enable", "1") ||
	    !set("events/buddy/buddy_fail/enable", "1"))
		die(EXIT_FAILURE, "cannot start the module's events in %s: %m", instance);
}

/* Blocks that stay allocated throughout cause no event, yet need room. */
static void print_blocks_in_use(const struct buddy_dev *dev, u64 *lines)
{
	for (u32 pool = 0; pool < pool_info(dev, 0).nr_pools; pool++) {
		struct layout layout = layout_read(dev, pool);

		for (struct span *span = layout.spans; span < layout.spans + layout.count; span++) {
			if (span->state != BUDDY_BLOCK_USED && span->state != BUDDY_BLOCK_KERNEL)
				continue;
			printf(EARLIER_TASK " buddy_alloc: phys_addr=0x%" PRIx64 " size=%" PRIu64,
			       span->start, span->size);
			puts(span->state == BUDDY_BLOCK_USED ? " source=device" : " source=kernel");
			++*lines;
		}
		free(layout.spans);
	}
}

/* Returns false if nothing was waiting. */
static bool copy_events(u64 *lines)
{
	char text[16384];
	ssize_t length = read(events, text, sizeof(text));

	if (length < 0 && errno != EAGAIN)
		die(EXIT_FAILURE, "cannot read the events: %m");
	if (length <= 0) {
		fflush(stdout);
		return false;
	}
	fwrite(text, 1, length, stdout);
	for (ssize_t i = 0; i < length; i++)
		*lines += text[i] == '\n';
	progress_update(*lines);
	return true;
}

/*
 * Returns whether any events were lost. The kernel marks those that it overwrote, but
 * only counts those that it dropped, so they get their mark here.
 */
static bool mark_losses(void)
{
	char pattern[2 * sizeof(instance)], line[80];
	bool lost = false;
	glob_t stats;

	snprintf(pattern, sizeof(pattern), "%s/per_cpu/cpu*/stats", instance);
	if (glob(pattern, 0, NULL, &stats))
		die(EXIT_FAILURE, "cannot find %s, which counts lost events", pattern);
	for (char **path = stats.gl_pathv; *path; path++) {
		FILE *file = open_input(*path);
		u64 count;

		while (fgets(line, sizeof(line), file)) {
			if (sscanf(line, "%*[^:]: %" SCNu64, &count) != 1 || !count)
				continue;
			if (starts_with(line, "commit overrun") || starts_with(line, "dropped"))
				printf("CPU:%d [LOST %" PRIu64 " EVENTS]\n",
				       atoi(*path + strcspn(pattern, "*")), count);
			else if (!starts_with(line, "overrun"))
				continue;
			lost = true;
		}
		fclose(file);
	}
	globfree(&stats);
	return lost;
}

/* Its output goes to standard error, out of the trace's way. */
static pid_t start_program(char *const *argv, const sigset_t *mask)
{
	posix_spawn_file_actions_t actions;
	posix_spawnattr_t attributes;
	pid_t pid;

	errno = posix_spawn_file_actions_init(&actions) ?:
		posix_spawn_file_actions_adddup2(&actions, STDERR_FILENO, STDOUT_FILENO) ?:
		posix_spawnattr_init(&attributes) ?:
		posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK) ?:
		posix_spawnattr_setsigmask(&attributes, mask) ?:
		posix_spawnp(&pid, argv[0], &actions, &attributes, argv, environ);
	if (errno)
		die(EXIT_FAILURE, "cannot run %s: %m", argv[0]);
	posix_spawnattr_destroy(&attributes);
	posix_spawn_file_actions_destroy(&actions);
	return pid;
}

/* Copy until @program ends or, if there is none, until a signal. Returns its wait status. */
static int follow(pid_t program, const sigset_t *signals, u64 *lines)
{
	for (int status;;) {
		const struct timespec pause = { .tv_nsec = copy_events(lines) ? 0 : IDLE_NS };
		siginfo_t info;

		if (!program && ferror(stdout))
			return 0;
		if (sigtimedwait(signals, &info, &pause) < 0 || info.si_signo == SIGPIPE)
			continue;
		if (info.si_signo == SIGCHLD) {
			if (program && waitpid(program, &status, WNOHANG) == program)
				return status;
		} else if (!program) {
			return 0;
		} else if (info.si_code != SI_KERNEL) {
			/* A terminal's signal has reached the program already. */
			kill(program, info.si_signo);
		}
	}
}

static int cmd_record(const struct args *args)
{
	static const int awaited[] = { SIGCHLD, SIGHUP, SIGINT, SIGPIPE, SIGQUIT, SIGTERM };
	struct buddy_dev *dev = open_device(args->device, BUDDY_DEV_READ_ONLY);
	const char *name = args->operand[0];
	sigset_t signals, before;
	u64 lines = 0;
	int status;

	sigemptyset(&signals);
	for (size_t i = 0; i < ARRAY_SIZE(awaited); i++)
		sigaddset(&signals, awaited[i]);
	sigprocmask(SIG_BLOCK, &signals, &before);
	signal(SIGCHLD, SIG_DFL);

	start_events();
	print_blocks_in_use(dev, &lines);
	if (!name)
		complain("recording; stop with Ctrl-C");
	if (!name && !isatty(STDOUT_FILENO))
		progress_start("events", 0);
	status = follow(name ? start_program(args->operand, &before) : 0, &signals, &lines);
	if (!set("tracing_on", "0"))
		die(EXIT_FAILURE, "cannot stop the events in %s: %m", instance);
	while (copy_events(&lines))
		;
	progress_end();
	buddy_dev_close(dev);

	if (mark_losses())
		complain("warning: events came too fast, and some were lost");
	if (!lines)
		complain("warning: nothing used the pool, so the trace is empty");
	if (WIFSIGNALED(status))
		complain("%s ended with signal %d; the trace goes up to there", name,
			 WTERMSIG(status));
	else if (status)
		complain("%s ended with status %d; the trace goes up to there", name,
			 WEXITSTATUS(status));
	return status ? EXIT_FAILURE : 0;
}

const struct command record_command = {
	.name = "record", .operands = "[PROGRAM]...", .run = cmd_record, .runs_program = true,
	.summary = "print the module's events while a program runs",
	.details = "The events form a trace. Without a program, recording goes on until you\n"
		   "interrupt it. The program's own output goes to standard error, and if it\n"
		   "fails the exit status is 1. This needs root and tracefs.\n"
		   "Blocks that are already in use are listed first.\n",
	.examples = "sudo buddyctl record ./camera --frames 100 >camera.trace\n",
};
