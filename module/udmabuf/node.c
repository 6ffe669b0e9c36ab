// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The device-tree binding. */

#include <linux/dma-mapping.h>
#include <linux/of.h>

#include "udmabuf.h"

/* Read a property of one or two cells. If it is absent, *@value stays as it is. */
static bool read_number(struct device *dev, const char *name, u64 least, u64 most, u64 *value)
{
	u32 cells[2];
	int count = of_property_read_variable_u32_array(dev->of_node, name, cells, 1, 2);

	if (count == -EINVAL)
		return true;
	if (count > 0)
		*value = count == 1 ? cells[0] : (u64)cells[0] << 32 | cells[1];
	if (count > 0 && *value >= least && *value <= most)
		return true;
	dev_err(dev, "\"%s\" must be a number from %llu to %llu\n", name, least, most);
	return false;
}

static bool read_node(struct device *dev, struct udmabuf_spec *spec)
{
	static const char * const quirks[] = {
		"quirk-mmap-off", "quirk-mmap-on", "quirk-mmap-auto", "quirk-mmap-page"
	};
	struct udmabuf_settings *settings = &spec->settings;
	u64 minor = U64_MAX, bits = spec->dma_bits;
	unsigned int i;

	if (!read_number(dev, "size", 1, S64_MAX, &spec->size))
		return false;
	if (!spec->size) {
		dev_err(dev, "it has no \"size\"\n");
		return false;
	}
	if (!read_number(dev, "minor-number", 0, UDMABUF_MINORS - 1, &minor) ||
	    !read_number(dev, "dma-mask", UDMABUF_MIN_DMA_BITS, 64, &bits) ||
	    !read_number(dev, "sync-mode", 0, UDMABUF_MODE_TYPE, &settings->mode) ||
	    !read_number(dev, "sync-direction", 0, DMA_FROM_DEVICE, &settings->direction) ||
	    !read_number(dev, "sync-offset", 0, spec->size, &settings->offset) ||
	    !read_number(dev, "sync-size", 0, spec->size - settings->offset, &settings->size))
		return false;
	spec->minor = minor == U64_MAX ? UDMABUF_ANY_MINOR : minor;
	spec->dma_bits = bits;
	if (of_property_read_bool(dev->of_node, "sync-always"))
		settings->mode |= UDMABUF_MODE_ALWAYS;
	for (i = 0; i < ARRAY_SIZE(quirks); i++)
		if (of_property_read_bool(dev->of_node, quirks[i]))
			spec->quirk = UDMABUF_QUIRK_OFF + i;
	return true;
}

/* Create the device for the node @defaults->target. Unbinding that platform device removes it. */
int udmabuf_add_node(const struct udmabuf_spec *defaults)
{
	struct udmabuf_spec spec = *defaults;
	struct device *dev = spec.target;
	struct device_node *region;
	char numbered[sizeof("udmabuf-2147483648")];
	int err;

	if (!read_node(dev, &spec))
		return -EINVAL;
	snprintf(numbered, sizeof(numbered), "udmabuf%d", spec.minor);
	if (of_property_read_string(dev->of_node, "device-name", &spec.name) &&
	    spec.minor != UDMABUF_ANY_MINOR)
		spec.name = numbered;
	if (dma_set_mask(dev, (dma_addr_t)GENMASK_ULL(spec.dma_bits - 1, 0)))
		return dev_err_probe(dev, -ERANGE, "this machine cannot serve %u bits\n",
				     spec.dma_bits);
	region = of_parse_phandle(dev->of_node, "memory-region", 0);
	if (!region && of_find_property(dev->of_node, "memory-region", NULL))
		return dev_err_probe(dev, -EINVAL, "\"memory-region\" refers to no node\n");

	spec.region = region ? kbasename(region->full_name) : NULL;
	spec.is_node = true;
	err = udmabuf_add(&spec);
	of_node_put(region);
	return err ?: devm_add_action_or_reset(dev, udmabuf_remove_node, dev);
}
