// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The device-tree binding. */

#include <linux/dma-mapping.h>
#include <linux/of.h>

#include "dma/direct.h"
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
	struct udmabuf_settings *settings = &spec->settings;
	u64 minor = U64_MAX, bits = spec->dma_bits;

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
	/* Of several, the last here wins. */
	if (of_property_read_bool(dev->of_node, "quirk-mmap-on"))
		spec->quirk = UDMABUF_QUIRK_ON;
	if (of_property_read_bool(dev->of_node, "quirk-mmap-off"))
		spec->quirk = UDMABUF_QUIRK_OFF;
	if (of_property_read_bool(dev->of_node, "quirk-mmap-auto"))
		spec->quirk = UDMABUF_QUIRK_AUTO;
	if (of_property_read_bool(dev->of_node, "quirk-mmap-page"))
		spec->quirk = UDMABUF_QUIRK_PAGE;
	return true;
}

static void set_dma_mask(struct device *dev, struct udmabuf_spec *spec)
{
	u64 mask = (dma_addr_t)GENMASK_ULL(spec->dma_bits - 1, 0);
	struct buddy_device caps;

	spec->reported_bits = fls64(min_not_zero(mask, dev->bus_dma_limit));
	/* The tree chose a no-map region's address, and the DMA API ignores masks there. */
	buddy_device_describe(dev, &caps);
	if (of_property_read_bool(spec->region, "no-map") &&
	    !(caps.features & BUDDY_DEVICE_IOMMU)) {
		spec->dma_bits = 64;
		mask = (dma_addr_t)U64_MAX;
	}
	/* dma_set_mask() refuses a mask narrower than ZONE_DMA, but one buffer may fit it. */
	*dev->dma_mask = mask;
}

static void remove_node_device(void *dev)
{
	udmabuf_remove(UDMABUF_FILTER(.parent = dev, .origins = BIT(UDMABUF_NODE)));
}

/* Create the device for the node of @dev, which is being probed. Unbinding @dev removes it. */
int udmabuf_add_node(struct device *dev)
{
	struct udmabuf_spec spec = udmabuf_default_spec(UDMABUF_NODE, dev_name(dev));
	char numbered[sizeof("udmabuf-2147483648")];
	int err;

	if (!read_node(dev, &spec))
		return -EINVAL;
	snprintf(numbered, sizeof(numbered), "udmabuf%d", spec.minor);
	if (of_property_read_string(dev->of_node, "device-name", &spec.name) &&
	    spec.minor != UDMABUF_ANY_MINOR)
		spec.name = numbered;
	spec.region = of_parse_phandle(dev->of_node, "memory-region", 0);
	if (!spec.region && of_find_property(dev->of_node, "memory-region", NULL))
		return dev_err_probe(dev, -EINVAL, "\"memory-region\" refers to no node\n");

	spec.target = dev;
	set_dma_mask(dev, &spec);
	err = udmabuf_add(&spec, NULL);
	of_node_put(spec.region);
	return err ?: devm_add_action_or_reset(dev, remove_node_device, dev);
}
