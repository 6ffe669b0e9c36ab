// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* /dev/u-dma-buf-mgr, which creates and deletes devices. The log names the cause of each error. */

#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/slab.h>
#include <linux/uaccess.h>

#include "interface/interface.h"
#include "udmabuf.h"

#define MANAGER		"u-dma-buf-mgr"
#define MAX_COMMAND	1024

/* The command that has been written to an open file so far. */
struct command_buffer {
	struct mutex mutex;	/* guards the rest; nests outside every other lock */
	size_t length;
	char text[MAX_COMMAND + 1];
};

static bool registered;

static int bad_word(const char *word, const char *why, int err)
{
	pr_err(MANAGER ": \"%*pEhp\" %s\n", udmabuf_log_len(word), word, why);
	return err;
}

static char *next_word(char **rest)
{
	*rest = *rest ? skip_spaces(*rest) : NULL;
	return *rest && **rest ? strsep(rest, " \t\r") : NULL;
}

static int parse_option(struct udmabuf_spec *spec, const char *word, const char **bus,
			const char **device)
{
	static const char * const quirks[] = {
		"quirk-mmap-off", "quirk-mmap-on", "quirk-mmap-auto", "quirk-mmap-page"
	};
	int quirk = match_string(quirks, ARRAY_SIZE(quirks), word);
	const char *equals = strchr(word, '='), *value = equals ? equals + 1 : word;
	unsigned int bits;

	if (quirk >= 0) {
		spec->quirk = UDMABUF_QUIRK_OFF + quirk;
	} else if (strstarts(word, "bus=")) {
		*bus = value;
	} else if (strstarts(word, "device=")) {
		*device = value;
	} else if (strstarts(word, "dma-mask=")) {
		if (kstrtouint(value, 0, &bits) || (bits && bits < UDMABUF_MIN_DMA_BITS) ||
		    bits > 64)
			return bad_word(word, "is not from 12 to 64 bits", -EINVAL);
		spec->dma_bits = bits ?: spec->dma_bits;
	} else if ((equals && !strstarts(word, "size=")) || kstrtou64(value, 0, &spec->size)) {
		return bad_word(word, "is neither a number of bytes nor an option", -EINVAL);
	}
	return 0;
}

static int create_device(const char *name, char *options)
{
	struct udmabuf_spec spec = udmabuf_default_spec(UDMABUF_MANAGER, name);
	const char *word, *bus = "platform", *device = NULL;
	int err;

	while ((word = next_word(&options))) {
		err = parse_option(&spec, word, &bus, &device);
		if (err)
			return err;
	}
	if (!spec.size)
		return bad_word(name, "needs a size", -EINVAL);
	if (device) {
		spec.target = udmabuf_find_target(bus, device);
		if (!spec.target)
			return -ENODEV;
		/* The target's own mask takes precedence. */
		spec.dma_bits = 64;
	}
	err = udmabuf_add(&spec, NULL);
	put_device(spec.target);
	return err;
}

static int delete_device(const char *name, char *rest)
{
	const struct udmabuf_filter *filter =
		UDMABUF_FILTER(.name = name, .origins = BIT(UDMABUF_MANAGER));
	const char *extra = next_word(&rest);

	if (extra)
		return bad_word(extra, "follows the name to delete", -EINVAL);
	if (!udmabuf_remove(filter))
		return bad_word(name, "is no device that was made with create", -ENODEV);
	return 0;
}

static int run_command(struct command_buffer *command)
{
	char *rest = command->text, *verb, *name;

	command->text[command->length] = '\0';
	command->length = 0;
	verb = next_word(&rest);
	name = next_word(&rest);
	if (!verb)
		return 0;
	if (strcmp(verb, "create") && strcmp(verb, "delete"))
		return bad_word(verb, "is neither create nor delete", -EINVAL);
	if (!name)
		return bad_word(verb, "needs a name", -EINVAL);
	return strcmp(verb, "create") ? delete_device(name, rest) : create_device(name, rest);
}

static int add_character(struct command_buffer *command, char c)
{
	if (c == '\n' || c == ';' || c == '\0')
		return run_command(command);
	if (command->length == MAX_COMMAND) {
		command->length = 0;
		return bad_word(command->text, "begins a command that is too long", -EINVAL);
	}
	command->text[command->length++] = c;
	return 0;
}

/* A command may span several writes. The first one that fails ends the write. */
static ssize_t manager_write(struct file *file, const char __user *text, size_t size, loff_t *pos)
{
	struct command_buffer *command = file->private_data;
	int err = mutex_lock_killable(&command->mutex);
	size_t i;
	char c;

	if (err)
		return err;
	for (i = 0; i < size && !err; i++) {
		err = fatal_signal_pending(current) ? -EINTR : get_user(c, text + i);
		if (err)
			command->length = 0;
		else
			err = add_character(command, c);
		cond_resched();
	}
	mutex_unlock(&command->mutex);
	return err ?: (ssize_t)size;
}

static int manager_open(struct inode *inode, struct file *file)
{
	struct command_buffer *command = kzalloc(sizeof(*command), GFP_KERNEL_ACCOUNT);

	if (!command)
		return -ENOMEM;
	mutex_init(&command->mutex);
	file->private_data = command;
	return 0;
}

/* The writer may have died halfway, so an unfinished command is never run. */
static int manager_release(struct inode *inode, struct file *file)
{
	struct command_buffer *command = file->private_data;

	command->text[command->length] = '\0';
	if (*skip_spaces(command->text))
		bad_word(command->text, "was not run, because no newline ends it", 0);
	kfree(command);
	return 0;
}

static const struct file_operations manager_fops = {
	.owner = THIS_MODULE,
	.open = manager_open,
	.write = manager_write,
	.release = manager_release,
	.llseek = noop_llseek,
};

static struct miscdevice manager = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = MANAGER,
	.fops = &manager_fops,
	.mode = 0600,
};

void __init udmabuf_manager_register(void)
{
	/* A script that wrote to the manager before it existed has left a regular file. */
	if (buddy_check_path_unused("/dev/", MANAGER) == -EBUSY)
		pr_warn("a file is in the way of /dev/" MANAGER "; remove it and load again\n");
	registered = !misc_register(&manager);
	if (!registered)
		pr_warn("going on without /dev/" MANAGER "\n");
}

void udmabuf_manager_unregister(void)
{
	if (registered)
		misc_deregister(&manager);
}
