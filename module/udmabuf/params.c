// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The module parameters: the defaults for every device, and the devices udmabuf0 to udmabuf7. */

#include <linux/module.h>

#include "udmabuf.h"

#define NR_FIXED	8

static unsigned long sizes[NR_FIXED];
static char *binds[NR_FIXED];

#define FIXED_DEVICE(n)								\
	module_param_named(udmabuf##n, sizes[n], ulong, 0444);			\
	MODULE_PARM_DESC(udmabuf##n, "Bytes in /dev/udmabuf" #n " (default 0, none)");	\
	module_param_named(udmabuf##n##_bind, binds[n], charp, 0444);		\
	MODULE_PARM_DESC(udmabuf##n##_bind, "The device that does DMA to /dev/udmabuf" #n)

FIXED_DEVICE(0);
FIXED_DEVICE(1);
FIXED_DEVICE(2);
FIXED_DEVICE(3);
FIXED_DEVICE(4);
FIXED_DEVICE(5);
FIXED_DEVICE(6);
FIXED_DEVICE(7);

static char *bind = "";
module_param(bind, charp, 0444);
MODULE_PARM_DESC(bind, "The device that does DMA to udmabuf0 to 7, as [BUS/]NAME (default none)");

static int dma_mask_bit = 32;
module_param(dma_mask_bit, int, 0444);
MODULE_PARM_DESC(dma_mask_bit, "Bits in a DMA address (default 32)");

static int quirk_mmap_mode = IS_ENABLED(CONFIG_ARM) || IS_ENABLED(CONFIG_ARM64) ?
			     UDMABUF_QUIRK_ON : UDMABUF_QUIRK_AUTO;
module_param(quirk_mmap_mode, int, 0444);
MODULE_PARM_DESC(quirk_mmap_mode, "1: no cached mappings unless DMA is coherent; 4: O_DIRECT even if uncached");

static int info_enable = 1;
module_param(info_enable, int, 0444);
MODULE_PARM_DESC(info_enable, "Log each new device (default 1)");

enum { STRICT_NONE, STRICT_NODES, STRICT_ALL };

#ifdef UDMABUF_REPLACES
static unsigned int strict = STRICT_ALL;
#else
static unsigned int strict = STRICT_NODES;
#endif
module_param(strict, uint, 0444);
MODULE_PARM_DESC(strict, "Which devices get u-dma-buf's addresses and memory types: 0 none, 1 nodes, 2 all");

int __init udmabuf_check_params(void)
{
	if (dma_mask_bit < UDMABUF_MIN_DMA_BITS || dma_mask_bit > 64)
		pr_err("dma_mask_bit=%d is not from %d to 64\n", dma_mask_bit,
		       UDMABUF_MIN_DMA_BITS);
	else if (quirk_mmap_mode < UDMABUF_QUIRK_OFF || quirk_mmap_mode > UDMABUF_QUIRK_PAGE)
		pr_err("quirk_mmap_mode=%d is not from 1 to 4\n", quirk_mmap_mode);
	else if (strict > STRICT_ALL)
		pr_err("strict=%u is not from 0 to 2\n", strict);
	else
		return 0;
	return -EINVAL;
}

struct udmabuf_spec udmabuf_default_spec(enum udmabuf_origin origin, const char *name)
{
	return (struct udmabuf_spec){
		.origin = origin,
		.name = name,
		.minor = UDMABUF_ANY_MINOR,
		.dma_bits = dma_mask_bit,
		.quirk = quirk_mmap_mode,
		.strict = strict >= (origin == UDMABUF_NODE ? STRICT_NODES : STRICT_ALL),
		.announce = info_enable,
		.settings.mode = UDMABUF_MODE_ORDERED,
		.settings.size = U64_MAX,
	};
}

/* Add a device for the target @bind_to, which is "", "BUS/NAME" or a platform device's name. */
int udmabuf_add_for_target(struct udmabuf_spec *spec, const char *bind_to)
{
	const char *slash = strchr(bind_to, '/');
	char bus[16] = "platform";
	int err;

	if (slash)
		snprintf(bus, sizeof(bus), "%.*s", (int)(slash - bind_to), bind_to);
	if (*bind_to) {
		spec->target = udmabuf_find_target(bus, slash ? slash + 1 : bind_to);
		if (!spec->target)
			return -ENODEV;
	}
	err = udmabuf_add(spec, NULL);
	put_device(spec->target);
	return err;
}

/* A bit for each minor number that udmabuf_add_params() will take. */
unsigned long __init udmabuf_param_minors(void)
{
	unsigned long minors = 0;
	int n;

	for (n = 0; n < NR_FIXED; n++)
		if (sizes[n])
			minors |= BIT(n);
	return minors;
}

int __init udmabuf_add_params(void)
{
	int n, err = 0;

	for (n = 0; n < NR_FIXED && !err; n++) {
		char name[] = "udmabufN";
		struct udmabuf_spec spec = udmabuf_default_spec(UDMABUF_PARAMETER, name);

		name[strlen(name) - 1] = '0' + n;
		spec.minor = n;
		spec.size = sizes[n];
		if (spec.size)
			err = udmabuf_add_for_target(&spec,
						     binds[n] && *binds[n] ? binds[n] : bind);
	}
	return err;
}
