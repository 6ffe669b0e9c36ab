/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* buddy_udmabuf.ko exposes buffers as u-dma-buf devices. Every call here may sleep. */
#ifndef BUDDY_UDMABUF_H
#define BUDDY_UDMABUF_H

#undef pr_fmt
#define pr_fmt(fmt)	"buddy_udmabuf: " fmt

#include <linux/bitfield.h>
#include <linux/device.h>
#include <linux/pci.h>

#include "abi.h"
#include "dma/mapping.h"

#ifdef CONFIG_PCI
#define UDMABUF_PCI_BUS		(&pci_bus_type)
#else
#define UDMABUF_PCI_BUS		NULL
#endif

#define UDMABUF_MIN_DMA_BITS	12
#define UDMABUF_MINORS		256
#define UDMABUF_ANY_MINOR	(-1)

/*
 * Fields of sync_mode: the memory type for O_SYNC mappings, and a flag to use it for all mappings.
 */
#define UDMABUF_MODE_TYPE	3
#define UDMABUF_MODE_ORDERED	1
#define UDMABUF_MODE_ALWAYS	4

/*
 * Only UDMABUF_QUIRK_OFF has an effect here: it makes every mapping uncached unless DMA is
 * coherent.
 */
enum { UDMABUF_QUIRK_OFF = 1, UDMABUF_QUIRK_ON, UDMABUF_QUIRK_AUTO, UDMABUF_QUIRK_PAGE };

/* The values of the sync_* files in sysfs. @direction is an enum dma_data_direction. */
struct udmabuf_settings {
	u64 mode;
	u64 offset;
	u64 size;
	u64 direction;
	u64 owner;
};

/**
 * struct udmabuf_spec - the description of a new device
 * @name: its name
 * @minor: its minor number, or UDMABUF_ANY_MINOR
 * @size: the bytes of a new buffer; or zero to expose the existing buffer called @name
 * @region: the name of the reserved region for a new buffer, or NULL
 * @target: the device that does DMA, which the caller holds
 * @is_node: @target is the device-tree node's own, and is being probed
 * @dma_bits: the most bits that its DMA address may have, even if @target has more
 * @quirk: its quirk-mmap mode
 * @announce: log the new device
 * @settings: the initial settings. A size of zero stands for the whole buffer.
 */
struct udmabuf_spec {
	const char *name;
	int minor;
	u64 size;
	const char *region;
	struct device *target;
	bool is_node;
	unsigned int dma_bits;
	unsigned int quirk;
	bool announce;
	struct udmabuf_settings settings;
};

/**
 * struct udmabuf - one device
 * @dev: the class device. Each open file has a reference, and so keeps @buffer.
 * @buffer: its memory
 * @entry: the name that this device gave to @buffer, or NULL if the buffer existed before
 * @size: the bytes that it exposes
 * @target: the device that does DMA; NULL once @dma is NULL. Guarded by list_mutex.
 * @coherent: @target is DMA-coherent
 * @dma_bits: the bits that its DMA address may have
 * @quirk: as in &struct udmabuf_spec
 * @mutex: guards the rest
 * @dma: the mapping for @target; NULL once either device is gone
 * @settings: for syncs and new mappings
 */
struct udmabuf {
	struct device dev;
	struct buddy_buffer *buffer;
	struct buddy_entry *entry;
	u64 size;
	struct device *target;
	bool coherent;
	unsigned int dma_bits;
	unsigned int quirk;
	struct mutex mutex;	/* nests inside list_mutex */
	const struct buddy_dma_mapping *dma;
	struct udmabuf_settings settings;
};

#define to_udmabuf(device)	container_of(device, struct udmabuf, dev)

/* devices.c. A failure to add is logged with its reason. */
int __must_check udmabuf_devices_init(const struct file_operations *fops);
int __must_check udmabuf_devices_start(void);
void udmabuf_devices_exit(void);
int __must_check udmabuf_add(const struct udmabuf_spec *spec);
int udmabuf_withdraw(const char *name);
void udmabuf_remove_node(void *target);
struct udmabuf *__must_check udmabuf_get(unsigned int minor);

/* control.c */
extern const struct attribute_group *udmabuf_groups[];
int __must_check udmabuf_address(struct udmabuf *u, dma_addr_t *address);
long udmabuf_control(struct udmabuf *u, unsigned int cmd, void __user *arg);

/* node.c */
int __must_check udmabuf_add_node(const struct udmabuf_spec *defaults);

/* file.c */
extern const struct file_operations udmabuf_fops;

#endif /* BUDDY_UDMABUF_H */
