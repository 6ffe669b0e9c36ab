// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Prints the words that may come next on a command line, for completion.bash to choose from. */

#include <glob.h>

#include "command.h"

static struct args typed;

void offer_attached(void)
{
	struct buddy_dev *dev = open_device(typed.device, BUDDY_DEV_READ_ONLY);

	for (struct buddy_device device = {}; buddy_dev_next_device(dev, &device) > 0;)
		puts(device.device);
	buddy_dev_close(dev);
}

void offer_devices(void)
{
	glob_t found = {};

	glob("/sys/bus/pci/devices/*", 0, NULL, &found);
	glob("/sys/bus/platform/devices/*", GLOB_APPEND, NULL, &found);
	for (size_t i = 0; i < found.gl_pathc; i++)
		puts(basename(found.gl_pathv[i]));
	globfree(&found);
}

void offer_heaps(void)
{
	struct buddy_dev *dev = open_device(typed.device, BUDDY_DEV_READ_ONLY);

	for_each_added_heap(heap, dev)
		puts(heap.name);
	buddy_dev_close(dev);
}

void offer_names(void)
{
	struct buddy_dev *dev = open_device(typed.device, BUDDY_DEV_READ_ONLY);

	for (struct buddy_name entry = {}; buddy_dev_next_name(dev, &entry) > 0;)
		puts(entry.name);
	buddy_dev_close(dev);
}

void offer_pools(void)
{
	struct buddy_dev *dev = open_device(typed.device, BUDDY_DEV_READ_ONLY);

	for_each_pool(info, dev)
		printf("%u\n", info.pool);
	buddy_dev_close(dev);
}

/* The last word is the one that is being typed. */
void complete(const struct command *command, int argc, char **argv)
{
	const struct option_list list = list_options(command, &typed);
	int fault = scan_options(command, argc - 1, argv, &typed);

	if (fault == ':' && option_without_value(&list)->offer)
		option_without_value(&list)->offer();
	if (fault)
		return;
	if (*argv[argc - 1] == '-')
		for (int i = 0; i < list.count; i++)
			printf("--%s\n", list.all[i].name);
	else if (command->offer && (!typed.nr_operands || strstr(command->operands, "...")))
		command->offer();
}
