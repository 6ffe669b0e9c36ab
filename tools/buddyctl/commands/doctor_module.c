// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Why the device cannot be opened: the module is missing, shadowed or refused, or the user is. */

#include <grp.h>
#include <pwd.h>
#include <sys/stat.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "doctor.h"

#define GROUP		"buddy"
#define OTHER_NAME	"buddy_pool"	/* where the kernel has a "buddy" of its own */
#define DKMS_KEY	"/var/lib/dkms/mok.pub"
#define INSTALL		"make && sudo make install    # in buddy's source; or install buddy-dkms"

static const char *release(void)
{
	static struct utsname system;

	uname(&system);
	return system.release;
}

/* Whether one of depmod's lists has @module, among the kernel's own or among the others. */
static bool is_listed(const char *list, const char *module, bool kernels_own)
{
	char path[PATH_MAX], *line = NULL;
	bool found = false;
	size_t size;
	FILE *file;

	snprintf(path, sizeof(path), "/lib/modules/%s/%s", release(), list);
	file = fopen(path, "r");
	if (!file)
		return false;
	while (!found && getline(&line, &size, file) > 0) {
		char *name;

		line[strcspn(line, ":\n")] = '\0';
		name = basename(line);
		name[strcspn(name, ".")] = '\0';
		found = !strcmp(name, module) && !strncmp(line, "kernel/", 7) == kernels_own;
	}
	free(line);
	fclose(file);
	return found;
}

/* What to tell modprobe. An alias can stand in for a built-in, but not for a real module. */
const char *module_name(void)
{
	return is_listed("modules.order", "buddy", true) ? OTHER_NAME : "buddy";
}

static void examine_installation(void)
{
	bool taken = is_listed("modules.builtin", "buddy", true) ||
		     is_listed("modules.order", "buddy", true);

	if (is_listed("modules.dep", "buddy", false) && taken) {
		report(PROBLEM, "the module is shadowed: Linux %s has a \"buddy\" of its own, %s",
		       release(), "so this one must be installed under another name");
		report(CURE, INSTALL);
	} else if (is_listed("modules.dep", taken ? OTHER_NAME : "buddy", false)) {
		report(PROBLEM, "the module is not loaded; if loading fails, dmesg says why");
		report(CURE, "sudo modprobe %s", module_name());
	} else {
		report(PROBLEM, "the module is not installed for Linux %s", release());
		report(CURE, "sudo apt install linux-headers-%s", release());
		report(CURE, INSTALL);
	}
}

static void examine_signing(void)
{
	if (!lockdown_mode() &&
	    strcmp(first_line("/sys/module/module/parameters/sig_enforce"), "Y"))
		return;
	report(PROBLEM, "lockdown: modules must be signed with a key that is enrolled");
	if (access(DKMS_KEY, F_OK))
		report(NOTE, "buddy-dkms signs the module if openssl is installed; %s",
		       "'make install' does not");
	else
		report(CURE, "sudo mokutil --import " DKMS_KEY "    # then reboot");
}

static void examine_absence(const char *path)
{
	unsigned int major, minor;

	if (sscanf(first_line("/sys/class/misc/buddy/dev"), "%u:%u", &major, &minor) != 2) {
		examine_installation();
		examine_signing();
		return;
	}
	report(PROBLEM, "the module is loaded, but %s is not its node, as in a container", path);
	report(CURE, "sudo rm -f %s && sudo mknod -m 600 %s c %u %u", BUDDY_DEV_PATH,
	       BUDDY_DEV_PATH, major, minor);
}

static bool is_member(const struct group *group, const struct passwd *user)
{
	for (char *const *name = group->gr_mem; user && *name; name++)
		if (!strcmp(*name, user->pw_name))
			return true;
	return false;
}

static void examine_permission(const char *path)
{
	const struct passwd *user = getpwuid(geteuid());
	const struct group *group = getgrnam(GROUP);
	struct stat node;

	if (!group || stat(path, &node) || node.st_gid != group->gr_gid ||
	    (node.st_mode & 060) != 060) {
		report(PROBLEM, "no permission: udev has not given %s to the group " GROUP, path);
		report(CURE, "sudo groupadd --system --force " GROUP " && %s",
		       "sudo udevadm control --reload && sudo udevadm trigger --sysname-match=buddy");
	} else if (is_member(group, user)) {
		report(PROBLEM, "no permission: you joined the group " GROUP " after logging in");
		report(CURE, "newgrp " GROUP "    # or log in again");
	} else {
		report(PROBLEM, "no permission: you are not in the group " GROUP);
		report(CURE, "sudo usermod -aG " GROUP " %s    # then log in again",
		       user ? user->pw_name : "USER");
	}
}

/* What else rmmod must unload first, with a space after it. */
static const char *udmabuf_module(void)
{
	if (!access(phrase("%s/holders/u_dma_buf", module_folder()), F_OK))
		return "u_dma_buf ";
	return access("/sys/module/buddy_udmabuf", F_OK) ? "" : "buddy_udmabuf ";
}

/* srcversion is a hash of the sources. Only modinfo can read it from a compressed file. */
static void examine_version(void)
{
	const char *loaded = first_line("%s/srcversion", module_folder());
	char installed[64] = "";
	FILE *modinfo;

	if (!*loaded)
		return;
	modinfo = popen(phrase("/sbin/modinfo -F srcversion %s 2>/dev/null",
			       is_listed("modules.dep", OTHER_NAME, false) ? OTHER_NAME : "buddy"),
			"r");
	if (!modinfo)
		return;
	if (fscanf(modinfo, "%63s", installed) == 1 && strcmp(loaded, installed)) {
		report(PROBLEM, "the loaded module is not the one that is installed; %s",
		       "stop its users and remove its named buffers, and then reload it");
		report(CURE, "sudo rmmod %s%s && sudo modprobe %s", udmabuf_module(),
		       basename(module_folder()), module_name());
	}
	pclose(modinfo);
}

/* Returns the open device, or NULL after reporting why not. */
struct buddy_dev *examine_module(const char *path)
{
	struct buddy_dev *dev = buddy_dev_open(path, 0);

	if (dev) {
		report(FINE, "the module is loaded, and you may use %s", path);
		examine_version();
		if (lockdown_mode())
			report(NOTE, "lockdown (%s) restricts debugfs; buddyctl does without it",
			       lockdown_mode());
	} else if (errno == EACCES) {
		examine_permission(path);
	} else if (errno == ENOENT || errno == ENODEV || errno == ENXIO) {
		examine_absence(path);
	} else if (errno == ENOTTY || errno == EINVAL) {
		report(PROBLEM, "%s is not the buddy device", path);
	} else {
		report(PROBLEM, "cannot open %s: %m", path);
	}
	return dev;
}
