// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Who may do what with a name, through buddyfs and through the ioctls. */

#include <grp.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/statfs.h>

#include "guest_test.h"

#define DAEMON		1000
#define VIEWER		1001
#define STRANGER	1002
#define CAMERA		900	/* a group of the first two */

#define SET_ALL		(BUDDY_ACCESS_SET_UID | BUDDY_ACCESS_SET_GID | BUDDY_ACCESS_SET_MODE)

POOL_FIXTURE(pool, "pool_size=4M user_quota=1M")

static void log_in(uid_t uid)
{
	CHECK(!setgroups(uid != STRANGER, &(gid_t){ CAMERA }));
	become(uid);
}

/* What a call gives that user: zero, or its error. */
#define AS(uid, call)	(-IN_CHILD(log_in(uid); int ret_ = (call); _exit(ret_ < 0 ? -ret_ : 0)))

/* The same for opening "a", on which the file and the ioctl must agree. */
static int opens(uid_t uid, int access)
{
	int ret = AS(uid, result(open(MOUNT "a", access)));

	CHECK(AS(uid, name_call(open_buddy(access), BUDDY_IOC_OPEN, "a", 0)) == ret);
	return ret;
}

static int lists(uid_t uid)
{
	return AS(uid, name_call(open_buddy(O_RDONLY), BUDDY_IOC_NEXT_NAME, "", 0));
}

TEST_F(pool, a_daemon_shares_a_buffer_with_a_viewer_in_its_group)
{
	ASSERT_EQ(mount_at(MOUNT, "gid=900,mode=775"), 0);
	ASSERT_EQ(AS(DAEMON, new_file(MOUNT "a", PAGE)), 0);
	EXPECT_EQ(opens(DAEMON, O_RDWR), 0);
	EXPECT_EQ(opens(VIEWER, O_RDONLY), -EACCES);
	EXPECT_EQ(lists(VIEWER), -ENOENT);

	ASSERT_EQ(AS(DAEMON, result(chown(MOUNT "a", -1, CAMERA) ?: chmod(MOUNT "a", 0640))), 0);
	EXPECT_EQ(opens(VIEWER, O_RDONLY), 0);
	EXPECT_EQ(lists(VIEWER), 0);
	EXPECT_EQ(opens(VIEWER, O_RDWR), -EACCES);
	EXPECT_EQ(opens(STRANGER, O_RDONLY), -EACCES);

	ASSERT_EQ(AS(DAEMON, change_access(self->fd, "a", BUDDY_ACCESS_SET_MODE, 0, 0, 0466)), 0);
	EXPECT_EQ(opens(DAEMON, O_RDWR), -EACCES);
	EXPECT_EQ(opens(STRANGER, O_RDWR), 0);
}

TEST_F(pool, only_its_owner_changes_or_removes_a_name)
{
	int fd = self->fd;

	ASSERT_EQ(mount_at(MOUNT, "mode=777"), 0);
	ASSERT_EQ(AS(DAEMON, fchmod(new_file(MOUNT "a", PAGE), 0666)), 0);
	ASSERT_EQ(AS(VIEWER, new_file(MOUNT "b", PAGE)), 0);
	EXPECT_EQ(AS(VIEWER, result(unlink(MOUNT "a"))), -EACCES);
	EXPECT_EQ(AS(VIEWER, result(rename(MOUNT "a", MOUNT "c"))), -EACCES);
	EXPECT_EQ(AS(VIEWER, result(rename(MOUNT "b", MOUNT "a"))), -EACCES);
	EXPECT_EQ(AS(VIEWER, name_call(fd, BUDDY_IOC_REMOVE, "a", 0)), -EACCES);
	EXPECT_EQ(AS(VIEWER, result(chmod(MOUNT "a", 0600))), -EPERM);
	EXPECT_EQ(AS(VIEWER, change_access(fd, "a", BUDDY_ACCESS_SET_MODE, 0, 0, 0600)), -EPERM);
	EXPECT_EQ(AS(VIEWER, change_access(fd, "a", BUDDY_ACCESS_SET_GID, 0, CAMERA, 0)), -EPERM);
	EXPECT_EQ(AS(DAEMON, change_access(fd, "a", BUDDY_ACCESS_SET_GID, 0, 0, 0)), -EPERM);
	EXPECT_EQ(AS(DAEMON, change_access(fd, "a", BUDDY_ACCESS_SET_UID, VIEWER, 0, 0)), -EPERM);
	EXPECT_EQ(AS(DAEMON, change_access(fd, "b", 0, 0, 0, 0)), -EACCES);
}

TEST_F(pool, chown_gives_it_away_but_who_pays_can_still_remove_it)
{
	struct buddy_access now = { "a" };
	struct stat seen;

	ASSERT_EQ(mount_at(MOUNT, "mode=777"), 0);
	ASSERT_EQ(AS(DAEMON, new_file(MOUNT "a", PAGE)), 0);
	ASSERT_EQ(change_access(self->fd, "a", SET_ALL, STRANGER, 5, 0700), 0);
	ASSERT_EQ(stat(MOUNT "a", &seen), 0);
	ASSERT_TRUE(seen.st_uid == STRANGER && seen.st_gid == 5);
	ASSERT_EQ(seen.st_mode, S_IFREG | 0700);
	EXPECT_EQ(opens(STRANGER, O_RDWR), 0);
	EXPECT_EQ(opens(DAEMON, O_RDONLY), -EACCES);
	EXPECT_EQ(lists(DAEMON), 0);

	ASSERT_EQ(chmod(MOUNT "a", 06640), 0);
	ASSERT_EQ(call(self->fd, BUDDY_IOC_ACCESS, &now), 0);
	ASSERT_TRUE(now.uid == STRANGER && now.gid == 5 && now.mode == 0640);
	EXPECT_EQ(change_access(self->fd, "a", SET_ALL, 0, 0, 01600), -EINVAL);
	EXPECT_EQ(change_access(self->fd, "a", SET_ALL, -1, 0, 0600), -EINVAL);
	EXPECT_EQ(change_access(open_buddy(O_RDONLY), "a", SET_ALL, 0, 0, 0600), -EBADF);
	EXPECT_EQ(change_access(self->fd, "b", 0, 0, 0, 0), -ENOENT);
	EXPECT_EQ(AS(DAEMON, result(unlink(MOUNT "a"))), 0);
}

TEST_F(pool, a_mount_gives_no_more_than_the_administrator_chose)
{
	EXPECT_EQ(AS(DAEMON, mount_at("/tmp", "")), -EPERM);
	EXPECT_EQ(mount_at(MOUNT, "nr_inodes=1"), -EINVAL);
	EXPECT_EQ(mount_at(MOUNT, "mode=17777"), -EINVAL);
	EXPECT_EQ(mount_at(MOUNT, "uid=4294967295"), -EINVAL);
	ASSERT_EQ(mount_at(MOUNT, ""), 0);
	EXPECT_EQ(AS(DAEMON, new_file(MOUNT "a", PAGE)), -EACCES);
	ASSERT_EQ(close(new_file(MOUNT "empty", 0)) ?: chmod(MOUNT "empty", 0666), 0);
	EXPECT_EQ(AS(DAEMON, result(truncate(MOUNT "empty", PAGE))), -EPERM);

	ASSERT_EQ(mount(NULL, MOUNT, NULL, MS_REMOUNT, "uid=1000,gid=900,mode=2750"), 0);
	ASSERT_NE(strstr(read_file("/proc/mounts"), ",uid=1000,gid=900,mode=2750 "), NULL);
	EXPECT_EQ(AS(DAEMON, fchmod(new_file(MOUNT "a", PAGE), 0640)), 0);
	EXPECT_EQ(opens(VIEWER, O_RDONLY), 0);
	EXPECT_EQ(AS(STRANGER, result(open(MOUNT "empty", O_RDONLY))), -EACCES);
	ASSERT_EQ(mount(NULL, MOUNT, NULL, MS_REMOUNT | MS_BIND | MS_RDONLY, ""), 0);
	EXPECT_EQ(AS(DAEMON, result(open(MOUNT "a", O_RDWR))), -EROFS);
}

TEST_F(pool, a_path_that_needs_no_permission_keeps_no_buffer)
{
	char link[32];
	int path;

	ASSERT_EQ(mount_at(MOUNT, ""), 0);
	ASSERT_EQ(close(new_file(MOUNT "a", PAGE)), 0);
	path = open(MOUNT "a", O_PATH);
	ASSERT_EQ(unlink(MOUNT "a"), 0);
	ASSERT_EQ(info(self->fd).granted, 0);
	sprintf(link, "/proc/self/fd/%d", path);
	ASSERT_EQ(result(open(link, O_RDONLY)), -ESTALE);
	ASSERT_EQ(result(truncate(link, 2 * PAGE)), -EFBIG);
}

TEST_F(pool, a_sticky_directory_sees_a_new_owner_at_once)
{
	ASSERT_EQ(mount_at(MOUNT, "mode=1777"), 0);
	ASSERT_GE(new_file(MOUNT "a", PAGE), 0);
	ASSERT_EQ(change_access(self->fd, "a", BUDDY_ACCESS_SET_UID, VIEWER, 0, 0), 0);
	ASSERT_EQ(AS(VIEWER, result(unlink(MOUNT "a"))), 0);
}

TEST_F(pool, one_quota_covers_files_the_heap_and_the_device)
{
	struct statfs now;

	ASSERT_EQ(mount_at(MOUNT, "mode=777"), 0);
	become(DAEMON);
	ASSERT_GE(new_file(MOUNT "a", 512 * KB), 0);
	ASSERT_GE(heap_alloc(256 * KB), 0);
	ASSERT_EQ(statfs(MOUNT, &now), 0);
	ASSERT_EQ(now.f_bavail * now.f_bsize, 256 * KB);
	alloc(self->fd, 256 * KB);
	EXPECT_EQ(new_file(MOUNT "b", 1), -EDQUOT);
	EXPECT_EQ(heap_alloc(1), -EDQUOT);
	ASSERT_EQ(unlink(MOUNT "a"), 0);
}
