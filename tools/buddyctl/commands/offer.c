// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The commands offer and withdraw, which show a buffer as a device of u-dma-buf. */

#include <fcntl.h>
#include <unistd.h>

#include "plan.h"

static struct config {
	const char *target;
} config;

/* The driver's file @name, whichever name our module has. The original u-dma-buf has none. */
const char *udmabuf_file(const char *name)
{
	const char *path = phrase("/sys/bus/platform/drivers/u-dma-buf/%s", name);

	if (!access(path, F_OK))
		return path;
	return phrase("/sys/bus/platform/drivers/buddy_udmabuf/%s", name);
}

/* Returns whether the module took the text. */
static bool tell(const char *file, const char *text)
{
	int fd = open(udmabuf_file(file), O_WRONLY), err;
	bool done;

	if (fd < 0 && errno == ENOENT)
		errno = ENOPKG;
	done = fd >= 0 && write(fd, text, strlen(text)) >= 0;
	err = errno;
	close(fd);
	errno = err;
	return done;
}

static const char *refusal(bool offering)
{
	switch (errno) {
	case ENOPKG:
		return "its module is not loaded; run 'sudo modprobe buddy_udmabuf'";
	case EACCES:
	case EPERM:
		return "only an administrator may; use sudo";
	case ENOENT:
		return offering ? "no buffer has that name" : "no buffer is offered as that";
	case ENODATA:
		return "the file is empty";
	case EEXIST:
		return "a device with another buffer or --for has that name; withdraw it first";
	case EBUSY:
		return "/dev has another file of that name";
	case ENXIO:
		return "the device has no driver; bind a UIO driver, or attach it";
	case ERANGE:
		return "its address has too many bits; create it --below, or raise dma_mask_bit";
	case EOPNOTSUPP:
		return "its memory type does not suit the device";
	default:
		return phrase("%m; the kernel's log has the cause");
	}
}

static const char *checked_name(const struct args *args, const char *verb)
{
	errno = EINVAL;
	if (!is_valid_name(args->operand[0]))
		die(EXIT_USAGE, "cannot %s '%s': %s", verb, args->operand[0], name_failure());
	return args->operand[0];
}

/* As with an attachment, a failure returns, and the rest of a file still runs. */
static int cmd_offer(const struct args *args)
{
	const char *name = checked_name(args, "offer"), *bus = "";
	struct device target = {};

	if (config.target) {
		target = args->setup ? look_up_device(config.target) : find_device(config.target);
		bus = device_has(&target, "vendor") ? "pci/" : "platform/";
	}
	if (is_checking(args))
		return 0;
	if (config.target && !*target.name) {
		complain(NO_DEVICE, config.target);
		return EXIT_FAILURE;
	}
	if (tell("offer", phrase("%s %s%s", name, bus, target.name)))
		return 0;
	complain("cannot offer '%s': %s", name, refusal(true));
	return EXIT_FAILURE;
}

const struct command offer_command = {
	.name = "offer", .operands = "NAME", .run = cmd_offer, .offer = offer_names,
	.summary = "show a buffer as /dev/NAME, for programs written for u-dma-buf",
	.options = {
		VALUE("for", "DEVICE", config.target, "phys_addr and the syncs are for this device",
		      .offer = offer_devices),
	},
	.details = "The module buddy_udmabuf must be loaded. The device holds the buffer until it\n"
		   "is withdrawn or that module is unloaded.\n",
	.examples = "sudo buddyctl create udmabuf0 16M --below 4G && sudo buddyctl offer udmabuf0\n"
		    "sudo buddyctl offer frames --for 0000:03:00.0\n",
};

static int cmd_withdraw(const struct args *args)
{
	const char *name = checked_name(args, "withdraw");

	if (!tell("withdraw", name))
		die(EXIT_FAILURE, "cannot withdraw '%s': %s", name, refusal(false));
	return 0;
}

const struct command withdraw_command = {
	.name = "withdraw", .operands = "NAME", .run = cmd_withdraw, .offer = offer_names,
	.summary = "remove a device that offer has made",
	.details = "The buffer keeps its name and its mappings, but its DMA address ends.\n",
	.examples = "sudo buddyctl withdraw udmabuf0\n",
};
