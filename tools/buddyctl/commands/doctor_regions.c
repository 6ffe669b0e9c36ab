// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Which children of the device tree's /reserved-memory could be pools. The module has the say. */

#include <dirent.h>
#include <endian.h>
#include <glob.h>

#include "doctor.h"

/* Where /proc/device-tree leads. */
#define TREE		"/sys/firmware/devicetree/base"
#define RESERVED	TREE "/reserved-memory"

struct property {
	bool exists;
	size_t nr_cells;
	union {
		u32 cells[64];	/* big-endian */
		char text[256];	/* its first string */
	};
};

static struct property read_property(const char *node, const char *name)
{
	char path[PATH_MAX + NAME_MAX + 1];
	struct property property = {};
	FILE *file;

	snprintf(path, sizeof(path), "%s/%s", node, name);
	file = fopen(path, "rb");
	if (!file)
		return property;
	property.exists = true;
	property.nr_cells = fread(property.text, 1, sizeof(property.text) - 1, file) / sizeof(u32);
	fclose(file);
	return property;
}

/* The number in @count cells from the @first on. */
static u64 number_in(struct property property, size_t first, size_t count)
{
	u64 number = 0;

	for (size_t i = first; i < property.nr_cells && i - first < count; i++)
		number = number << 32 | be32toh(property.cells[i]);
	return number;
}

static bool is_enabled(const char *node)
{
	const struct property status = read_property(node, "status");

	return !status.exists || !strcmp(status.text, "okay") || !strcmp(status.text, "ok");
}

/* A node that has no platform device of its own is read by some other driver, or by the kernel. */
static bool may_use_memory(const char *node)
{
	char target[PATH_MAX];
	bool uses = true;
	glob_t links;

	if (glob("/sys/bus/platform/devices/*/of_node", 0, NULL, &links))
		return true;
	for (char **link = links.gl_pathv; *link; link++) {
		struct device device;

		if (!realpath(*link, target) || strcmp(target, node))
			continue;
		*strrchr(*link, '/') = '\0';
		device = device_at(*link);
		uses = has_kernel_driver(&device);
	}
	globfree(&links);
	return uses;
}

/* Whether @node or one below it has @phandle in its memory-region, and may use that memory. */
static bool has_user(const char *node, u32 phandle)
{
	const struct property regions = read_property(node, "memory-region");
	const struct dirent *entry;
	bool found = false;
	DIR *folder;

	for (size_t i = 0; i < regions.nr_cells; i++)
		if (regions.cells[i] == phandle && is_enabled(node) && may_use_memory(node))
			return true;
	folder = opendir(node);
	if (!folder)
		return false;
	while (!found && (entry = readdir(folder))) {
		char child[PATH_MAX];

		if (entry->d_type == DT_DIR && *entry->d_name != '.' &&
		    snprintf(child, sizeof(child), "%s/%s", node, entry->d_name) < PATH_MAX)
			found = has_user(child, phandle);
	}
	closedir(folder);
	return found;
}

static bool is_available(const char *region)
{
	const struct property compatible = read_property(region, "compatible");
	const struct property phandle = read_property(region, "phandle");

	return is_enabled(region) && !read_property(region, "linux,dma-default").exists &&
	       !read_property(region, "linux,cma-default").exists &&
	       (!compatible.exists || !strcmp(compatible.text, "shared-dma-pool")) &&
	       !(phandle.exists && has_user(TREE, *phandle.cells));
}

/* The tree does not tell where the kernel has @placed a region, so then only its size can. */
static bool is_pool(const struct buddy_dev *dev, u64 base, u64 size, bool placed)
{
	for_each_pool(info, dev)
		if (info.features & BUDDY_POOL_REGION &&
		    (placed ? info.total == size : info.base - base < size))
			return true;
	return false;
}

/* Report it if the module knows that the region cannot be a pool. An older one cannot tell. */
static bool is_refused(const struct buddy_dev *dev, const char *name)
{
	struct buddy_pool_request req = { .flags = BUDDY_POOL_REGION | BUDDY_POOL_DRY_RUN };

	snprintf(req.name, sizeof(req.name), "%s", name);
	if (!buddy_dev_add_pool(dev, &req) || (errno != ENXIO && errno != EBUSY))
		return false;
	report(NOTE, "the region %s cannot be a pool: %s", name, req.reason);
	return true;
}

static void examine_region(const struct buddy_dev *dev, const char *region)
{
	size_t address_cells = number_in(read_property(RESERVED, "#address-cells"), 0, 1);
	size_t size_cells = number_in(read_property(RESERVED, "#size-cells"), 0, 1);
	const struct property reg = read_property(region, "reg");
	u64 base = number_in(reg, 0, address_cells);
	u64 size = reg.exists ? number_in(reg, address_cells, size_cells) :
		   number_in(read_property(region, "size"), 0, size_cells);

	if (!size || !is_available(region) || (dev && is_pool(dev, base, size, !reg.exists)))
		return;
	if (dev && is_refused(dev, basename(region)))
		return;
	report(NOTE, "the device tree reserves %s as %s, which could be a pool", SIZE_TEXT(size),
	       basename(region));
	report(CURE, "sudo buddyctl add-pool --region %s", basename(region));
}

/* @dev is NULL if the module could not be reached. */
void examine_regions(const struct buddy_dev *dev)
{
	glob_t children;

	/* The node's own properties are among them, and have no size. */
	if (glob(RESERVED "/*", 0, NULL, &children))
		return;
	for (char **child = children.gl_pathv; *child; child++)
		examine_region(dev, *child);
	globfree(&children);
}
