// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Seeded random changes to files of buddyfs, against a model, while others ask where they are. */

#include <dirent.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <sys/xattr.h>

#include "guest_test.h"

#define LONGEST	(384 * KB)
#define FILES	4
#define STEPS	4000
#define BLOCKS	6

POOL_FIXTURE(tight, "pool_size=1M user_quota=1G")
POOL_FIXTURE(coarse, "pool_size=4M min_block=64K prezero=Y")

static struct file {
	int fd;
	int number;		/* its name, which is never used again */
	size_t length;
	size_t given;		/* or zero */
	bool grows;
	size_t stale;		/* where the bytes start that outlived its O_TRUNC */
	char *memory;		/* a mapping of the first "mapped" bytes, or NULL */
	size_t mapped;
	char bytes[LONGEST];
} files[FILES];

/* By number. An address is asked for only after "asked" is set. */
static struct place { uint64_t address; bool asked; } *places;
static struct { long everybody_asked, answers, reads; } *shared;
static long *born;		/* everybody_asked at that time, or -1 during a listing */

static struct buddy_alloc blocks[BLOCKS];
static int fd, last_number, grown, refused;

static const char *path_of(int number)
{
	static char path[64];

	sprintf(path, MOUNT "%d", number);
	return path;
}

/* Any byte that is not zero has this in its upper half. */
static char mark(int number, size_t at)
{
	return (number + at / 61) << 4;
}

static void note_address(int number, uint64_t address)
{
	uint64_t known = __sync_val_compare_and_swap(&places[number].address, 0, address);

	CHECK(!address || !known || known == address);
	__sync_fetch_and_add(&shared->answers, !!address);
}

static void ask(int number)
{
	char text[32] = "";

	__atomic_store_n(&places[number].asked, true, __ATOMIC_SEQ_CST);
	if (getxattr(path_of(number), "user.buddy.phys_addr", text, sizeof(text) - 1) > 0)
		note_address(number, strtoull(text, NULL, 16));
}

/* The count is odd meanwhile. */
static void ask_everybody(bool by_debugfs)
{
	char *text, *line, name[BUDDY_NAME_MAX + 1];
	struct buddy_name named = {};
	unsigned long long address;

	__sync_fetch_and_add(&shared->everybody_asked, 1);
	while (!by_debugfs && !call(fd, BUDDY_IOC_NEXT_NAME, &named))
		note_address(atoi(named.name), named.phys_addr);
	text = by_debugfs ? read_file(DEBUGFS "buffers") : NULL;
	for (line = text; line && (line = strchr(line, '\n')); line++)
		if (sscanf(line, "%llx %*u %*u %*s %*u %*d %63s", &address, name) == 2 &&
		    atoi(name))
			note_address(atoi(name), address);
	free(text);
	__sync_fetch_and_add(&shared->everybody_asked, 1);
}

/* Wherever a file is moving to, a reader sees only its bytes. */
static void peek(int number)
{
	static char bytes[LONGEST];
	int file = open(path_of(number), O_RDONLY);
	ssize_t size = file < 0 ? 0 : read(file, bytes, LONGEST);

	CHECK(size >= 0);
	for (ssize_t at = 0; at < size; at += 509)
		CHECK(!bytes[at] || (char)(bytes[at] & 0xf0) == mark(number, at));
	shared->reads += size > 0;
	close(file);
}

static void meddle(void)
{
	for (;; usleep(500)) {
		DIR *folder = opendir(MOUNT);

		for (struct dirent *entry; (entry = readdir(folder)); )
			if (atoi(entry->d_name))
				(random() % 40 ? peek : ask)(atoi(entry->d_name));
		closedir(folder);
		if (random() % 100 == 0)
			ask_everybody(random() % 2);
	}
}

/* Whether a call that needed @size bytes worked. If not, there must have been a reason. */
static bool granted(struct file *file, long ret, size_t size)
{
	int error = errno;

	if (file->given)
		CHECK(ret < 0 ? error == EFBIG && size > file->given : size <= file->given);
	else if (ret < 0 && error == EFBIG)
		CHECK(places[file->number].asked || born[file->number] != shared->everybody_asked);
	else if (ret < 0)
		CHECK(error == ENOSPC && try_alloc(fd, size, BUDDY_ALLOC_EXACT) == -ENOMEM);
	grown += ret >= 0 && size > file->length + PAGE;
	refused += ret < 0;
	return ret >= 0;
}

/* The writer takes all before @end that it has not written to be zero. */
static void leave_out(struct file *file, size_t end)
{
	size_t start = MIN(file->length, file->stale);

	if (start < end)
		memset(file->bytes + start, 0, end - start);
	file->stale = MAX(file->stale, end);
}

static void do_write(struct file *file)
{
	size_t at = random() % 2 ? file->length : random() % (file->length + 2 * PAGE);
	size_t size = 1 + random() % (PAGE << random() % 5);
	static char bytes[LONGEST];
	int version = 1 + random() % 15;
	ssize_t ret;

	if (at + size > LONGEST)
		return;
	for (size_t i = 0; i < size; i++)
		bytes[i] = mark(file->number, at + i) | version;
	ret = pwrite(file->fd, bytes, size, at);
	if (!granted(file, ret, at + (ret < 0 ? size : (size_t)ret)))
		return;
	CHECK(ret == (ssize_t)size || at + ret == file->given || (at + ret) % PAGE == 0);
	leave_out(file, at);
	memcpy(file->bytes + at, bytes, ret);
	file->stale = MAX(file->stale, at + ret);
	file->length = MAX(file->length, at + ret);
	file->grows = !file->given;
}

static void do_truncate(struct file *file)
{
	size_t length = random() % 4 ? random() % MIN(2 * file->length + PAGE, LONGEST) : 0;

	if (!granted(file, ftruncate(file->fd, length), length))
		return;
	leave_out(file, length);
	file->length = length;
	file->given = file->grows ? 0 : file->given ?: length;
}

static void do_punch(struct file *file)
{
	size_t at = random() % (file->length + 1), size = 1 + random() % (2 * PAGE);

	CHECK(!fallocate(file->fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, at, size));
	memset(file->bytes + at, 0, MIN(size, file->length - at));
}

static void unmap(struct file *file)
{
	CHECK(!file->memory || !munmap(file->memory, file->mapped));
	file->memory = NULL;
}

static void do_reopen(struct file *file)
{
	bool truncating = random() % 3 == 0;

	CHECK(!close(file->fd));
	file->fd = open(path_of(file->number), O_RDWR | (truncating ? O_TRUNC : 0));
	file->stale = truncating ? 0 : SIZE_MAX;
	if (truncating && file->grows)
		file->length = 0;
}

static void do_map(struct file *file)
{
	unmap(file);
	if (!file->length || random() % 2)
		return;
	places[file->number].asked = true;
	file->mapped = roundup(file->length, PAGE);
	file->memory = map_at(file->fd, 0, file->mapped);
	leave_out(file, file->mapped);
	ask(file->number);
	CHECK(is_at(file->memory, file->mapped, places[file->number].address));
}

static void do_store(struct file *file)
{
	size_t at = random() % (file->length + 1);

	if (file->memory && at < MIN(file->mapped, MIN(file->length, file->stale))) {
		file->bytes[at] = mark(file->number, at) | 1;
		file->memory[at] = file->bytes[at];
	}
}

static void do_replace(struct file *file)
{
	size_t size = 1 + random() % (LONGEST / 2);
	long listings = shared->everybody_asked;

	unmap(file);
	CHECK(!file->number || (!close(file->fd) && !unlink(path_of(file->number))));
	*file = (struct file){ .number = ++last_number, .stale = SIZE_MAX };
	born[file->number] = listings % 2 ? -1 : listings;
	file->fd = new_file(path_of(file->number), 0);
	if (random() % 6) {
		do_write(file);
	} else if (granted(file, ftruncate(file->fd, size), size)) {
		file->given = size;
		file->length = size;
	}
}

/* Small buffers land right behind growing files. */
static void do_block(struct file *file)
{
	struct buddy_alloc *block = &blocks[random() % BLOCKS];

	release(fd, block->handle);
	*block = (struct buddy_alloc){ .size = PAGE << random() % 3 };
	if (!call(fd, BUDDY_IOC_ALLOC, block)) {
		void *memory = map(fd, block);

		CHECK(is_zero(memory, block->size));
		munmap(memset(memory, 0xff, block->size), block->size);
	}
}

static void compare(const struct file *file)
{
	static char bytes[LONGEST + 1];
	struct stat now;

	CHECK(pread(file->fd, bytes, sizeof(bytes), 0) == (ssize_t)file->length);
	CHECK(!memcmp(bytes, file->bytes, file->length));
	CHECK(!file->memory || !memcmp(file->memory, bytes, MIN(file->length, file->mapped)));
	CHECK(!fstat(file->fd, &now) && now.st_size == (off_t)file->length);
	CHECK(now.st_blocks * 512 >= now.st_size);
}

static void run(int device)
{
	static void (* const steps[])(struct file *) = {
		do_write, do_write, do_write, do_write, do_write, do_write, do_write, do_write,
		do_write, do_write, do_truncate, do_truncate, do_punch, do_reopen, do_reopen,
		do_map, do_store, do_replace, do_block, do_block,
	};
	unsigned int seed = atoi(getenv("BUDDY_SEED") ?: "1");
	size_t most = STEPS * scale();
	pid_t meddler;

	printf("# BUDDY_SEED=%u\n", seed);
	fflush(stdout);
	srandom(seed);
	fd = device;
	places = mmap(NULL, most * sizeof(*places), RW, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	shared = mmap(NULL, sizeof(*shared), RW, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	born = calloc(most, sizeof(*born));
	CHECK(!mount_at(MOUNT, ""));
	meddler = SPAWN(meddle());

	for (size_t i = 0; i < most; i++) {
		struct file *file = &files[random() % FILES];

		(file->number ? steps[random() % ARRAY_SIZE(steps)] : do_replace)(file);
		compare(file);
	}
	kill(meddler, SIGKILL);
	CHECK(reap(meddler) == -SIGKILL);
	printf("# %d files, %d growths, %d refusals, %ld addresses, %ld racing reads\n",
	       last_number, grown, refused, shared->answers, shared->reads);
	fflush(stdout);
	CHECK(grown && refused && shared->answers && shared->reads);
}

TEST_F_TIMEOUT(tight, files_hold_what_the_model_holds, 3600)
{
	run(self->fd);
}

TEST_F_TIMEOUT(coarse, also_in_larger_frames_that_were_zeroed_ahead, 3600)
{
	run(self->fd);
}
