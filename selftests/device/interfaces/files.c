// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* buddyfs: what system calls do to a file. */

#include <dirent.h>
#include <sys/mount.h>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/xattr.h>

#include "guest_test.h"

#define SIZE	(3 * PAGE + 104)
#define OTHER	"/tmp/other/"

static int mounted(const char *params)
{
	int fd = load_and_open(params);

	CHECK(!mount_at(MOUNT, ""));
	return fd;
}

FIXTURE(fs) { int fd; };
FIXTURE_SETUP(fs) { self->fd = mounted("pool_size=4M"); }
FIXTURE_TEARDOWN_PARENT(fs) { umount2(OTHER, MNT_DETACH); verify_and_unload(); }

static struct stat status(const char *path)
{
	struct stat now;

	CHECK(!stat(path, &now));
	return now;
}

static const char *listing(const char *path)
{
	static char text[4096];
	struct dirent **entries;
	int count = scandir(path, &entries, NULL, alphasort), length = 0;

	for (int i = 0; i < count; i++)
		length += sprintf(text + length, "%s ", entries[i]->d_name);
	return text;
}

static const char *attribute(const char *path, const char *name)
{
	static char text[32];
	ssize_t length = getxattr(path, name, text, sizeof(text) - 1);

	text[length < 0 ? 0 : length] = '\0';
	return text;
}

static int filled_file(const char *path)
{
	int file = new_file(path, SIZE);
	void *memory = map_at(file, 0, SIZE);

	fill(memory, SIZE, 1);
	munmap(memory, SIZE);
	return file;
}

static bool holds_pattern(int file)
{
	char *copy = malloc(2 * SIZE);

	return pread(file, copy, 2 * SIZE, 0) == SIZE && is_filled(copy, SIZE, 1);
}

TEST_F(fs, truncate_and_fallocate_make_an_exact_zeroed_buffer)
{
	int file = open(MOUNT "b", O_RDWR | O_CREAT, 0666);
	char names[64] = "", byte;

	close(filled_file(MOUNT "a"));
	ASSERT_EQ(unlink(MOUNT "a"), 0);
	ASSERT_EQ(status(MOUNT "b").st_size, 0);
	ASSERT_EQ(read(file, &byte, 1), 0);
	ASSERT_EQ(try_map(file, 0, PAGE, PROT_READ, MAP_SHARED), -EINVAL);
	ASSERT_EQ(name_call(self->fd, BUDDY_IOC_OPEN, "b", 0), -ENODATA);
	ASSERT_EQ(listxattr(MOUNT "b", names, sizeof(names)), 0);
	ASSERT_EQ(result(ftruncate(file, 5 * MB)), -ENOSPC);
	ASSERT_EQ(result(ftruncate(file, LARGEST_FILE)), -ENOSPC);
	ASSERT_EQ(result(fallocate(file, FALLOC_FL_KEEP_SIZE, 0, 1)), -EOPNOTSUPP);
	ASSERT_EQ(info(self->fd).granted, 0);

	ASSERT_EQ(fallocate(file, 0, PAGE, SIZE - PAGE), 0);
	ASSERT_EQ(info(self->fd).granted, 4 * PAGE);
	ASSERT_EQ(status(MOUNT "b").st_size, SIZE);
	ASSERT_EQ(status(MOUNT "b").st_blocks * 512, 4 * PAGE);
	ASSERT_EQ(status(MOUNT "b").st_mode, S_IFREG | 0600);
	ASSERT_TRUE(is_zero(map_at(file, 0, SIZE), 4 * PAGE));

	ASSERT_EQ(listxattr(MOUNT "b", names, sizeof(names)), 37);
	ASSERT_TRUE(is_at(map_at(file, 0, SIZE), 4 * PAGE,
			  strtoull(attribute(MOUNT "b", names), NULL, 16)));
	ASSERT_STREQ(names, "user.buddy.phys_addr");
	ASSERT_STREQ(attribute(MOUNT "b", "user.buddy.pool"), "0");
	ASSERT_EQ(result(getxattr(MOUNT "b", names, &byte, 1)), -ERANGE);
	ASSERT_EQ(result(getxattr(MOUNT, names, NULL, 0)), -ENODATA);
	ASSERT_EQ(result(setxattr(MOUNT "b", names, "0", 1, 0)), -EOPNOTSUPP);
}

TEST_F(fs, read_write_seek_and_sync)
{
	int file = new_file(MOUNT "a", SIZE);
	char *data = malloc(SIZE), *memory = map_at(file, 0, SIZE), two[2];
	const struct timespec long_ago[2] = { { 5 }, { 7 } };

	ASSERT_EQ(futimens(file, long_ago), 0);
	ASSERT_EQ(status(MOUNT "a").st_mtime, 7);
	fill(data, SIZE, 1);
	ASSERT_EQ(write(file, data, 5), 5);
	ASSERT_EQ(write(file, data + 5, SIZE - 5), SIZE - 5);
	ASSERT_GT(status(MOUNT "a").st_mtime, 7);
	ASSERT_TRUE(is_filled(memory, SIZE, 1) && holds_pattern(file));

	memory[SIZE - 1] = 'x';
	ASSERT_EQ(lseek(file, -1, SEEK_END), SIZE - 1);
	ASSERT_EQ(read(file, two, 2), 1);
	ASSERT_EQ(two[0], 'x');
	ASSERT_EQ(read(file, two, 2), 0);
	ASSERT_EQ(pread(file, two, 2, GB), 0);
	ASSERT_EQ(lseek(file, 0, SEEK_HOLE), SIZE);
	ASSERT_EQ(result(pread(file, (void *)(uintptr_t)PAGE, 1, 0)), -EFAULT);
	ASSERT_EQ(msync(memory, SIZE, MS_SYNC), 0);
	ASSERT_EQ(fsync(file), 0);
	ASSERT_EQ(fsync(open(MOUNT, O_RDONLY)), 0);
	ASSERT_EQ(pwrite(open(MOUNT "a", O_WRONLY | O_SYNC), "y", 1, 1), 1);
	ASSERT_EQ(try_map(file, 0, SIZE, PROT_EXEC, MAP_SHARED), -EPERM);
	ASSERT_EQ(try_map(file, PAGE, SIZE, RW, MAP_SHARED), -EINVAL);
}

TEST_F(fs, sendfile_both_ways)
{
	int plain = memfd_create("plain", 0), second = new_file(MOUNT "b", SIZE);

	ASSERT_EQ(sendfile(plain, filled_file(MOUNT "a"), NULL, 2 * SIZE), SIZE);
	ASSERT_EQ(sendfile(second, plain, &(off_t){ 0 }, SIZE), SIZE);
	ASSERT_TRUE(holds_pattern(second));
}

TEST_F(fs, the_ioctls_and_every_mount_see_the_same_entries)
{
	struct buddy_alloc buffer;
	int file;

	ASSERT_EQ(mount_at(OTHER, ""), 0);
	ASSERT_EQ(access(MOUNT "a", F_OK), -1);
	map_filled(self->fd, SIZE, &buffer);
	ASSERT_EQ(name_call(self->fd, BUDDY_IOC_NAME, "a", buffer.handle), 0);
	file = open(MOUNT "a", O_RDONLY);
	ASSERT_TRUE(holds_pattern(file));
	close(new_file(OTHER "b", 1));
	ASSERT_EQ(open_name(self->fd, "b").requested, 1);
	ASSERT_STREQ(listing(MOUNT), ". .. a b ");

	/* The open file keeps the old name in the kernel's cache. */
	ASSERT_EQ(rename(OTHER "a", OTHER "c"), 0);
	ASSERT_EQ(access(MOUNT "a", F_OK), -1);
	ASSERT_EQ(status(MOUNT "c").st_ino, status(OTHER "c").st_ino);
	ASSERT_NE(strstr(read_file(DEBUGFS "buffers"), " c "), NULL);
	ASSERT_EQ(name_call(self->fd, BUDDY_IOC_REMOVE, "c", 0), 0);
	ASSERT_EQ(access(MOUNT "c", F_OK), -1);
	ASSERT_TRUE(holds_pattern(file));
}

TEST_F(fs, rename_replaces_and_a_removed_file_lasts_while_it_is_open)
{
	int old = new_file(MOUNT "b", MB);
	struct stat gone;

	close(filled_file(MOUNT "a"));
	ASSERT_EQ(result(renameat2(0, MOUNT "a", 0, MOUNT "b", RENAME_NOREPLACE)), -EEXIST);
	ASSERT_EQ(result(renameat2(0, MOUNT "a", 0, MOUNT "b", RENAME_EXCHANGE)), -EINVAL);
	ASSERT_EQ(result(rename(MOUNT "a", MOUNT "a b")), -EINVAL);
	ASSERT_EQ(rename(MOUNT "a", MOUNT "b"), 0);
	ASSERT_STREQ(listing(MOUNT), ". .. b ");
	ASSERT_TRUE(holds_pattern(open(MOUNT "b", O_RDONLY)));

	ASSERT_EQ(fstat(old, &gone), 0);
	ASSERT_EQ(gone.st_nlink, 0);
	ASSERT_EQ(info(self->fd).granted, MB + 4 * PAGE);
	close(old);
	ASSERT_EQ(info(self->fd).granted, 4 * PAGE);
}

TEST_F(fs, names_follow_the_rules_of_the_ioctls)
{
	char path[128] = MOUNT;

	EXPECT_GE(new_file(MOUNT ".hidden", 1), 0);
	EXPECT_EQ(new_file(MOUNT "-a", 1), -EINVAL);
	EXPECT_EQ(new_file(MOUNT "a\n", 1), -EINVAL);
	memset(path + strlen(MOUNT), 'x', BUDDY_NAME_MAX + 1);
	EXPECT_EQ(new_file(path, 1), -ENAMETOOLONG);
	path[strlen(path) - 1] = '\0';
	EXPECT_GE(new_file(path, 1), 0);
	EXPECT_EQ(result(link(path, MOUNT "twin")), -EPERM);
	EXPECT_EQ(result(mkdir(MOUNT "folder", 0700)), -EPERM);
}

TEST_F(fs, empty_files_are_bounded_and_a_listing_survives_their_removal)
{
	struct dirent *entry;
	int count = 0, file;
	char path[64];
	DIR *folder;

	do {
		sprintf(path, MOUNT "%d", count++);
		file = result(creat(path, 0600));
	} while (file >= 0 && !close(file));
	ASSERT_EQ(file, -ENOSPC);
	ASSERT_EQ(count, 1025);
	ASSERT_EQ(chmod(MOUNT, 0777), 0);
	ASSERT_EQ(IN_CHILD(become(1000); CHECK(creat(MOUNT "theirs", 0600) >= 0)), 0);
	ASSERT_EQ(unlink(MOUNT "theirs"), 0);
	ASSERT_EQ(truncate(MOUNT "0", 1), 0);
	ASSERT_EQ(close(creat(path, 0600)), 0);

	folder = opendir(MOUNT);
	while ((entry = readdir(folder)))
		count -= !unlinkat(dirfd(folder), entry->d_name, 0);
	ASSERT_EQ(count, 0);
}

TEST_F(fs, df_counts_all_pools)
{
	struct statfs now;

	ASSERT_EQ(add_pool(self->fd, 2 * MB, 0), 1);
	close(new_file(MOUNT "a", MB));
	ASSERT_EQ(statfs(MOUNT, &now), 0);
	ASSERT_EQ(now.f_type, BUDDY_FS_MAGIC);
	ASSERT_EQ(now.f_blocks * now.f_bsize, 6 * MB);
	ASSERT_EQ(now.f_bavail * now.f_bsize, 5 * MB);
}

TEST_F(fs, a_mount_holds_the_module_and_names_outlast_it)
{
	close(self->fd);
	ASSERT_EQ(unload(), -EWOULDBLOCK);
	close(filled_file(MOUNT "a"));
	ASSERT_EQ(umount(MOUNT), 0);
	ASSERT_EQ(unload(), -EWOULDBLOCK);
	ASSERT_EQ(mount_at(MOUNT, ""), 0);
	ASSERT_TRUE(holds_pattern(open(MOUNT "a", O_RDONLY)));
}

TEST_F(fs, an_open_file_leads_to_a_handle)
{
	int file = filled_file(MOUNT "a"), viewer = open(MOUNT "a", O_RDONLY);
	struct buddy_import got = { .fd = file };

	ASSERT_EQ(call(self->fd, BUDDY_IOC_IMPORT, &got), 0);
	ASSERT_EQ(got.requested, SIZE);
	ASSERT_TRUE(is_at(map_at(self->fd, got.mmap_offset, got.size), 4 * PAGE, got.phys_addr));
	ASSERT_TRUE(is_filled(map_at(export(self->fd, got.handle), 0, SIZE), SIZE, 1));
	load_uio();
	ASSERT_EQ(attach(self->fd, UIO_0, 64), 0);
	ASSERT_EQ(dma_map(self->fd, got.handle, UIO_0, 0), got.phys_addr);
	ASSERT_EQ(fsync(file), 0);

	EXPECT_GT(import(open_buddy(O_RDONLY), viewer), 0);
	EXPECT_EQ(import(self->fd, viewer), -EACCES);
	EXPECT_EQ(import(self->fd, open(MOUNT "a", O_WRONLY)), -EACCES);
	EXPECT_EQ(import(self->fd, open(MOUNT "a", O_PATH)), -EBADF);
	EXPECT_EQ(import(self->fd, new_file(MOUNT "empty", 0)), -ENODATA);
	EXPECT_EQ(import(self->fd, memfd_create("plain", 0)), -EINVAL);
	EXPECT_EQ(import(self->fd, self->fd), -EINVAL);
}

TEST_F(fs, fdinfo_lists_what_a_descriptor_holds)
{
	struct buddy_alloc buffer = alloc(self->fd, PAGE);
	int file = filled_file(MOUNT "a");
	struct buddy_name named = open_name(self->fd, "a");
	char path[32], lines[256];

	sprintf(path, "/proc/self/fdinfo/%d", self->fd);
	sprintf(lines, "buddy-buffer:\t%#llx %llu %llu -\nbuddy-buffer:\t%#llx %llu %llu a\n",
		buffer.phys_addr, buffer.size, buffer.handle, named.phys_addr, named.size,
		named.handle);
	ASSERT_STREQ(strstr(read_file(path), "buddy-"), lines);
	sprintf(path, "/proc/self/fdinfo/%d", file);
	sprintf(lines, "buddy-buffer:\t%#llx %llu 0 a\n", named.phys_addr, named.size);
	ASSERT_STREQ(strstr(read_file(path), "buddy-"), lines);
}

TEST_F(fs, a_large_file_maps_with_huge_entries)
{
	void *memory;
	int file;

	ASSERT_EQ(add_pool(self->fd, HUGE_PAGE, BUDDY_POOL_HUGE), 1);
	file = new_file(MOUNT "a", HUGE_PAGE);
	ASSERT_STREQ(attribute(MOUNT "a", "user.buddy.pool"), "1");
	memory = map_at(file, 0, HUGE_PAGE);
	fill(memory, HUGE_PAGE, 1);
	ASSERT_EQ(field("/proc/self/smaps", "FilePmdMapped:") * KB,
		  has_huge_entries() ? HUGE_PAGE : 0);
	ASSERT_EQ(pread(file, memory, SIZE, SIZE), SIZE);
}
