// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * transcript SEED: make random calls on every u-dma-buf device, whichever module has made it, and
 * print each with its result. It needs buddy_test.ko, which reads a mapping's memory type.
 */

#include <dirent.h>
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/dma-buf.h>
#include <setjmp.h>
#include <signal.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <sys/uio.h>
#include <unistd.h>

#include "../../module/udmabuf/abi.h"
#include "../../selftests/driver/buddy_test.h"

#define CLASS		"/sys/class/u-dma-buf/"
#define STEPS		150
#define PAGE		4096

/* What the script "tree" reserves. Any other address is the page allocator's choice. */
#define RESERVED_START	0x68000000
#define RESERVED_END	0x78000000
#define FABRIC_OFFSET	0x80000000

#define COUNT(array)	(sizeof(array) / sizeof(*(array)))
#define PICK(...) ({							\
	const unsigned long long values_[] = { __VA_ARGS__ };		\
									\
	values_[random() % COUNT(values_)];				\
})

static struct {
	const char *name;
	char node[PATH_MAX];
	uint64_t size;
	uint64_t address;
	bool no_map;	/* u-dma-buf crashes the kernel if such memory is synced or pinned */
	bool may_sync;
	int step;
} device;

static sigjmp_buf after_fault;

__attribute__((format(printf, 1, 2)))
static void report(const char *format, ...)
{
	va_list args;

	printf("%s %d ", device.name, device.step);
	va_start(args, format);
	vprintf(format, args);
	va_end(args);
	putchar('\n');
}

static const char *outcome(long long result)
{
	static char text[32];

	if (result < 0)
		return strerrorname_np(errno);
	sprintf(text, "%lld", result);
	return text;
}

static const char *contents(const char *file)
{
	static char text[PAGE];
	int fd = open(file, O_RDONLY);
	ssize_t length = fd < 0 ? -1 : read(fd, text, sizeof(text) - 1);
	const char *result = length < 0 ? outcome(-1) : text;

	text[length > 0 ? length - 1 : 0] = '\0';
	close(fd);
	return result;
}

static const char *target_of(const char *link)
{
	static char path[PATH_MAX];

	return realpath(link, path) ?: outcome(-1);
}

static int is_visible(const struct dirent *entry)
{
	return entry->d_name[0] != '.';
}

static void describe(void)
{
	uint64_t phys = device.address;
	struct dirent **files;
	struct stat status;

	if (strstr(target_of("device"), "fabric"))
		phys -= FABRIC_OFFSET;
	report("exists = yes");
	if (phys >= RESERVED_START && phys < RESERVED_END)
		report("address = reserved %#llx", (unsigned long long)device.address);
	else
		report("address = ordinary");
	report("parent = %s", target_of("device"));
	report("driver = %s", target_of("device/driver"));
	if (stat(device.node, &status))
		err(1, "%s", device.node);
	report("node = %o minor %u", status.st_mode, minor(status.st_rdev));
	for (int i = scandir(".", &files, is_visible, alphasort); i-- > 0;) {
		const char *file = files[i]->d_name;

		if (!lstat(file, &status))
			report("mode %s = %o", file, status.st_mode);
		if (S_ISREG(status.st_mode) && !strstr("dev phys_addr uevent", file))
			report("initial-%s = %s", file, contents(file));
	}
}

static uint64_t random_offset(void)
{
	uint64_t size = device.size;

	return PICK(0, 0, 0, 1, 64, PAGE, PAGE, size / 2, size - 1, size, size + 1, size & -PAGE);
}

static uint64_t random_sync_value(void)
{
	uint64_t offset = random_offset(), size = random_offset();

	return PICK(0, 1, 1, offset << 32 | (size & ~15) | PICK(1, 2, 5, 9, 13));
}

static void use_sysfs(void)
{
	static const char * const files[] = {
		"sync_mode", "sync_direction", "debug_vma", "debug_export", "sync_owner", "size",
		"sync_offset", "sync_size", "sync_for_cpu", "sync_for_device",
	};
	unsigned int index = random() % COUNT(files);
	unsigned long long value = index < 6 ? PICK(0, 0, 1, 2, 3, 5, 6, 8) : random_offset();
	const char *file = files[index];
	char text[32];
	int fd;

	if (index >= 8)
		value = device.may_sync ? random_sync_value() : 0;
	sprintf(text, random() % 20 ? (random() % 2 ? "%llu" : "%#llx") : "%lluK", value);
	fd = open(file, O_WRONLY);
	report("store-%s %s = %s", file, text,
	       outcome(fd < 0 ? fd : write(fd, text, strlen(text))));
	close(fd);
	report("show-%s = %s", file, contents(file));
	/* The debug output would flood the console. */
	fd = index == 2 || index == 3 ? open(file, O_WRONLY) : -1;
	if (fd >= 0 && (write(fd, "0", 1) != 1 || close(fd)))
		err(1, "%s", file);
}

static void use_ioctls(int fd)
{
	struct udmabuf_sync sync = { .flags = PICK(0, 4, 8, 12) };
	uint64_t value = device.may_sync ? random_sync_value() : 0;
	struct udmabuf_driver_info driver = {};
	struct udmabuf_device_info info = {};

	sync.flags |= PICK(0, 0x100, 0x200, 0x500, 0x4200);
	sync.flags |= device.may_sync ? random() % 4 : 0;
	sync.size = random_offset();
	sync.offset = random_offset();
	if (random() % 2)
		report("set-sync %#llx %llu %llu = %s", sync.flags, sync.size, sync.offset,
		       outcome(ioctl(fd, UDMABUF_IOC_SET_SYNC, &sync)));
	else
		report("sync %#llx = %s", (unsigned long long)value,
		       outcome(ioctl(fd, PICK(UDMABUF_IOC_FOR_CPU, UDMABUF_IOC_FOR_DEVICE),
				     &value)));
	if (ioctl(fd, UDMABUF_IOC_GET_SYNC, &sync) || ioctl(fd, UDMABUF_IOC_DEVICE_INFO, &info) ||
	    ioctl(fd, UDMABUF_IOC_DRIVER_INFO, &driver))
		err(1, "%s", device.node);
	report("get-sync = %#llx %llu %llu", sync.flags, sync.size, sync.offset);
	report("device-info = %#llx %llu %d", info.flags, info.size,
	       info.address == device.address);
	report("driver-info = %#llx %s", driver.flags, driver.version);
	report("bad-ioctl = %s", outcome(ioctl(fd, PICK(_IO('U', 11), UDMABUF_IOC_OWNER), NULL)));
}

static void copy_bytes(int fd)
{
	uint32_t value = random();
	off_t offset = random_offset();
	int whence = PICK(SEEK_SET, SEEK_SET, SEEK_CUR, SEEK_END, SEEK_DATA);
	ssize_t result;

	report("lseek %d = %s", whence, outcome(lseek(fd, whence ? -offset : offset, whence)));
	if (!device.may_sync)
		return;
	if (random() % 2) {
		report("write = %s", outcome(write(fd, &value, sizeof(value))));
		return;
	}
	result = read(fd, &value, sizeof(value));
	report("read = %s %#x", outcome(result), value);
}

static void on_fault(int signal)
{
	siglongjmp(after_fault, signal);
}

static const char *memory_type(const void *memory)
{
	static const char * const types[] = { "cached", "write-combined", "uncached" };
	struct test_arg arg = { .address = (uintptr_t)memory };
	int fd = open("/dev/buddy_test", O_RDONLY);

	if (ioctl(fd, TEST_USER_TYPE, &arg) || close(fd))
		err(1, "/dev/buddy_test");
	return types[arg.value];
}

static const char *pin(const void *memory)
{
	struct iovec from = { (void *)memory, 1 }, to = { &(char){ 0 }, 1 };

	return outcome(process_vm_readv(getpid(), &to, 1, &from, 1, 0));
}

static void use_mapping(int fd)
{
	int prot = PICK(PROT_READ, PROT_READ | PROT_WRITE, PROT_READ | PROT_WRITE);
	int flags = PICK(MAP_SHARED, MAP_SHARED, MAP_SHARED, MAP_PRIVATE);
	size_t size = PICK(1, PAGE, device.size, device.size + PAGE);
	off_t offset = random_offset() & -PAGE;
	uint32_t *memory = mmap(NULL, size, prot, flags, fd, offset);
	bool coherent = *contents("dma_coherent") == '1';

	report("mmap-%s-%s %zu %lld = %s", flags == MAP_SHARED ? "shared" : "private",
	       prot & PROT_WRITE ? "rw" : "ro", size, (long long)offset,
	       outcome(memory == MAP_FAILED ? -1 : 0));
	if (memory == MAP_FAILED)
		return;
	/* u-dma-buf hits a BUG() on the first access to a private mapping. */
	if (flags == MAP_SHARED && !sigsetjmp(after_fault, 1)) {
		uint32_t word = *(volatile uint32_t *)memory;

		report("load = %#x", word);
		/* The test module cannot read a huge PTE, so fault the first page in alone. */
		if (size > PAGE && !munmap((char *)memory + PAGE, size - PAGE))
			word = *(volatile uint32_t *)memory;
		report("type-%s = %s", coherent ? "coherent" : device.no_map ? "no-map" : "plain",
		       memory_type(memory));
		if (!device.no_map)
			report("pin = %s", pin(memory));
		if (prot & PROT_WRITE)
			*memory = word + device.step;
	} else if (flags == MAP_SHARED) {
		report("load = SIGBUS");
	}
	munmap(memory, size);
}

static void use_export(int fd)
{
	struct udmabuf_export req = { .flags = PICK(O_RDONLY, O_RDWR, O_RDWR) };
	struct dma_buf_sync sync = { DMA_BUF_SYNC_RW };
	int result;

	req.flags |= PICK(0, O_CLOEXEC, O_SYNC, O_SYNC, O_APPEND);
	req.offset = PICK(0, 0, PAGE, 1);
	req.size = PICK(PAGE, PAGE, device.size & -PAGE, device.size);
	result = ioctl(fd, UDMABUF_IOC_EXPORT, &req);
	report("export%s%s %#llx %llu %llu = %s", req.size ? "" : "-empty",
	       fcntl(fd, F_GETFL) & O_RDWR ? "" : "-from-ro", req.flags, req.offset, req.size,
	       outcome(result));
	if (result)
		return;
	report("exported = %llu %s %d", req.address - device.address,
	       outcome(lseek(req.fd, 0, SEEK_END)), fcntl(req.fd, F_GETFD));
	if (device.may_sync && req.size && random() % 2)
		report("export-sync = %s", outcome(ioctl(req.fd, DMA_BUF_IOCTL_SYNC, &sync)));
	if (req.size && fcntl(fd, F_GETFL) & O_RDWR)
		use_mapping(req.fd);
	close(req.fd);
}

static void exercise(unsigned int seed)
{
	for (const char *c = device.name; *c; c++)
		seed = 31 * seed + *c;
	for (device.step = 1; device.step <= STEPS; device.step++) {
		int fd;

		/* Each step has its own sequence, so that one difference does not cause more. */
		srandom(seed * STEPS + device.step);
		fd = open(device.node, PICK(O_RDWR, O_RDWR, O_RDWR | O_SYNC, O_RDONLY));
		if (fd < 0)
			err(1, "%s", device.node);
		switch (random() % 5) {
		case 0:
			use_sysfs();
			break;
		case 1:
			use_ioctls(fd);
			break;
		case 2:
			copy_bytes(fd);
			break;
		case 3:
			use_mapping(fd);
			break;
		default:
			use_export(fd);
		}
		close(fd);
	}
}

int main(int argc, char **argv)
{
	struct dirent **devices;
	int count = scandir(CLASS, &devices, is_visible, alphasort);

	if (argc != 2)
		errx(2, "usage: transcript SEED");
	if (count < 0)
		err(1, CLASS);
	signal(SIGBUS, on_fault);
	for (int i = 0; i < count; i++) {
		device.name = devices[i]->d_name;
		device.step = 0;
		if (chdir(CLASS) || chdir(device.name))
			err(1, "%s", device.name);
		sprintf(device.node, "/dev/%s", device.name);
		for (char *c = device.node; (c = strchr(c, '!'));)
			*c = '/';
		device.size = strtoull(contents("size"), NULL, 0);
		device.address = strtoull(contents("phys_addr"), NULL, 0);
		device.no_map = !access("device/of_node/test,no-map", F_OK);
		device.may_sync = !device.no_map || *contents("dma_coherent") == '1';
		describe();
		exercise(strtoul(argv[1], NULL, 0));
	}
	return 0;
}
