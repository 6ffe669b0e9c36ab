// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The quota inside a user namespace. */

#include <sched.h>

#include "guest_test.h"

POOL_FIXTURE(quota, "pool_size=4M user_quota=1M")

static void enter_namespace(void)
{
	CHECK(!unshare(CLONE_NEWUSER));
	raise(SIGSTOP);
}

/* What newuidmap does for a user who is listed in /etc/subuid. */
static int map_ids_and_reap(pid_t pid, const char *map)
{
	char path[32];

	CHECK(waitpid(pid, NULL, WUNTRACED) == pid);
	sprintf(path, "/proc/%d/uid_map", pid);
	write_file(path, map);
	sprintf(path, "/proc/%d/gid_map", pid);
	write_file(path, map);
	kill(pid, SIGCONT);
	return reap(pid);
}

static void switch_ids(int fd)
{
	CHECK(!setgid(1000) && !setuid(1000));
	enter_namespace();
	CHECK(!seteuid(1) && !try_alloc(fd, MB, 0));
	CHECK(!seteuid(0) && !seteuid(2) && try_alloc(fd, 1, 0) == -EDQUOT);
}

static void check_subordinate_ids(int fd)
{
	CHECK(!map_ids_and_reap(SPAWN(switch_ids(fd)), "0 1000 1\n1 100000 100\n"));
	CHECK(!IN_CHILD(CHECK(!setuid(1000) && try_alloc(fd, 1, 0) == -EDQUOT)));
	CHECK(!IN_CHILD(CHECK(!setuid(1001) && !try_alloc(fd, 1, 0))));
}

TEST_F(quota, subordinate_ids_share_their_owners)
{
	ASSERT_EQ(IN_CHILD(check_subordinate_ids(self->fd)), 0);
}

TEST_F(quota, so_they_do_inside_a_container_that_root_made)
{
	pid_t pid = SPAWN(enter_namespace(); check_subordinate_ids(self->fd));

	ASSERT_EQ(map_ids_and_reap(pid, "0 0 200000\n"), 0);
}
