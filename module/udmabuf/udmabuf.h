/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* buddy_udmabuf.ko exposes buffers as u-dma-buf devices. Every call here may sleep. */
#ifndef BUDDY_UDMABUF_H
#define BUDDY_UDMABUF_H

#undef pr_fmt
#define pr_fmt(fmt)	"buddy_udmabuf: " fmt

#include <linux/bitfield.h>
#include <linux/device.h>

#include "abi.h"
#include "dma/mapping.h"

#ifdef UDMABUF_REPLACES
#define UDMABUF_DRIVER		"u-dma-buf"
#else
#define UDMABUF_DRIVER		"buddy_udmabuf"
#endif

#define UDMABUF_MIN_DMA_BITS	12
#define UDMABUF_MINORS		256
#define UDMABUF_ANY_MINOR	(-1)

/* Fields of sync_mode: the memory type for O_SYNC mappings, and a flag to use it without O_SYNC. */
#define UDMABUF_MODE_TYPE	3
#define UDMABUF_MODE_ORDERED	1
#define UDMABUF_MODE_ALWAYS	4

/*
 * UDMABUF_QUIRK_OFF makes every mapping uncached unless DMA is coherent. UDMABUF_QUIRK_PAGE lets
 * uncached mappings be pinned too. UDMABUF_QUIRK_ON and UDMABUF_QUIRK_AUTO do neither.
 */
enum { UDMABUF_QUIRK_OFF = 1, UDMABUF_QUIRK_ON, UDMABUF_QUIRK_AUTO, UDMABUF_QUIRK_PAGE };

enum udmabuf_origin {
	UDMABUF_NODE,		/* a device-tree node, whose platform device is being probed */
	UDMABUF_PARAMETER,
	UDMABUF_OFFER,		/* an administrator's offer of an existing buffer */
	UDMABUF_MANAGER,
	UDMABUF_API,		/* another module, which may be probing the target */
};

/*
 * The values of the writable files in sysfs. @direction is an enum dma_data_direction. @for_cpu and
 * @for_device keep the value of a sync that failed. The debug files have no effect.
 */
struct udmabuf_settings {
	u64 mode;
	u64 offset;
	u64 size;
	u64 direction;
	u64 owner;
	u64 for_cpu;
	u64 for_device;
	u64 debug_vma;
	u64 debug_export;
};

/**
 * struct udmabuf_spec - the description of a new device
 * @origin: who wants it
 * @name: its name
 * @minor: its minor number, or UDMABUF_ANY_MINOR
 * @size: the bytes of a new buffer; unused for an offer, whose buffer is called @name
 * @region: the reserved region for a new buffer, or NULL
 * @target: the device that does DMA, which the caller holds; or NULL to make one
 * @dma_bits: the most bits that its DMA address may have, even if @target has more
 * @reported_bits: the DMA mask that programs are told, or zero for that of @target
 * @quirk: its quirk-mmap mode
 * @strict: give it the address and memory type that u-dma-buf would, even if others are faster
 * @announce: log the new device
 * @settings: the initial settings. A size of U64_MAX stands for the whole buffer.
 */
struct udmabuf_spec {
	enum udmabuf_origin origin;
	const char *name;
	int minor;
	u64 size;
	struct device_node *region;
	struct device *target;
	unsigned int dma_bits;
	unsigned int reported_bits;
	unsigned int quirk;
	bool strict;
	bool announce;
	struct udmabuf_settings settings;
};

/**
 * struct udmabuf - one device
 * @dev: the class device. Each open file has a reference, and so keeps @buffer.
 * @name: its name, in which sysfs shows each '/' as '!'
 * @origin: who made it
 * @buffer: its memory
 * @entry: the name that this device gave to @buffer, or NULL if the buffer existed before
 * @size: the bytes that it exposes
 * @own_target: the platform device that was made to be @target, or NULL
 * @target: the device that does DMA; NULL once @dma is NULL. Guarded by list_mutex.
 * @coherent: @target is DMA-coherent
 * @never_cached: u-dma-buf would map it with dma_mmap_coherent(), which ignores sync_mode
 * @reported_bits: the DMA mask that programs are told
 * @quirk: its quirk-mmap mode
 * @mutex: guards the rest
 * @dma: the mapping for @target; NULL once either device is gone
 * @vaddr: a kernel mapping that was made for another module, or NULL
 * @settings: for syncs and new mappings
 */
struct udmabuf {
	struct device dev;
	char name[BUDDY_NAME_MAX + 1];
	enum udmabuf_origin origin;
	struct buddy_buffer *buffer;
	struct buddy_entry *entry;
	u64 size;
	struct platform_device *own_target;
	struct device *target;
	bool coherent;
	bool never_cached;
	unsigned int reported_bits;
	unsigned int quirk;
	struct mutex mutex;	/* nests inside list_mutex */
	const struct buddy_dma_mapping *dma;
	void *vaddr;
	struct udmabuf_settings settings;
};

#define to_udmabuf(device)	container_of(device, struct udmabuf, dev)

/* Selects devices. A member that UDMABUF_FILTER() is not given matches every device. */
struct udmabuf_filter {
	const struct device *dev;
	const struct device *parent;
	const char *name;
	int minor;
	unsigned long origins;	/* BIT() of each enum udmabuf_origin */
};

#define UDMABUF_FILTER(...) (&(struct udmabuf_filter){ .minor = UDMABUF_ANY_MINOR, __VA_ARGS__ })

/* The length with which "%*pEhp" prints a user's text. */
static inline int udmabuf_log_len(const char *text)
{
	return strnlen(text, 80);
}

/* target.c */
struct device *__must_check udmabuf_find_target(const char *bus, const char *name);
struct platform_device *__must_check udmabuf_create_target(int minor, unsigned int dma_bits);
bool udmabuf_needs_driver(struct device *dev);
void udmabuf_watch_buses(notifier_fn_t notify);
void udmabuf_unwatch_buses(void);

/* control.c */
extern const struct attribute_group *udmabuf_groups[];
int __must_check udmabuf_address(struct udmabuf *u, dma_addr_t *address);
int __must_check udmabuf_set_sync(struct udmabuf *u, const struct udmabuf_sync *req);
long udmabuf_control(struct udmabuf *u, unsigned int cmd, void __user *arg);

/* devices.c. A failure to add is logged with its reason. */
int __must_check udmabuf_devices_init(const struct file_operations *fops, unsigned long reserved);
int __must_check udmabuf_devices_start(void);
void udmabuf_devices_exit(void);
int __must_check udmabuf_add(const struct udmabuf_spec *spec, struct device **added);
bool udmabuf_remove(const struct udmabuf_filter *filter);
struct udmabuf *__must_check udmabuf_get(const struct udmabuf_filter *filter);

/* params.c */
int __must_check udmabuf_check_params(void);
struct udmabuf_spec udmabuf_default_spec(enum udmabuf_origin origin, const char *name);
int __must_check udmabuf_add_for_target(struct udmabuf_spec *spec, const char *bind_to);
unsigned long udmabuf_param_minors(void);
int __must_check udmabuf_add_params(void);

/* node.c */
int __must_check udmabuf_add_node(struct device *dev);

/* manager.c */
void udmabuf_manager_register(void);
void udmabuf_manager_unregister(void);

/* file.c */
extern const struct file_operations udmabuf_fops;

#endif /* BUDDY_UDMABUF_H */
