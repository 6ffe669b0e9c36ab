// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * /dev/dma_heap/buddy and the heaps that an administrator adds, for programs that know dma-buf
 * heaps. Each is a misc device, because a module cannot add a real heap on most kernels, nor ever
 * remove one.
 */

#include <linux/capability.h>
#include <linux/ctype.h>
#include <linux/file.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/namei.h>
#include <linux/slab.h>
#include <uapi/linux/dma-heap.h>

#include "buffer/placement.h"
#include "dmabuf.h"
#include "interface.h"
#include "pool/registry.h"

#define IOC_SIZE_FIELD	(_IOC_SIZEMASK << _IOC_SIZESHIFT)
#define HEAP_FLAGS	(BUDDY_ALLOC_POOL | BUDDY_ALLOC_BELOW | BUDDY_MEMTYPE_FLAGS)

/* Older kernels have only 128 minor numbers for all misc devices that ask for one. */
#define MAX_ADDED	32

/* udev rules match the sysfs name. For an added heap, a dash and the heap's name are appended. */
#define SYSFS_NAME	"buddy_heap"
#define FOLDER		"dma_heap/"

/**
 * struct heap - a device that makes every request with the same options
 * @spec: its name and those options; constant
 * @pool_serial: the serial number of the pool that @spec names
 * @removed: it is off the list, and files that still have it open get nothing more
 * @ref: one for the list, and one for each open file. Buffers need none.
 * @link: in the list of all heaps
 * @misc: the device
 * @sysfs_name: the name of @misc
 * @node_name: its path in /dev
 */
struct heap {
	struct buddy_dma_heap spec;
	u64 pool_serial;
	bool removed;
	struct kref ref;
	struct list_head link;
	struct miscdevice misc;
	char sysfs_name[sizeof(SYSFS_NAME "-") + BUDDY_NAME_MAX];
	char node_name[sizeof(FOLDER) + BUDDY_NAME_MAX];
};

/* Guards the list, which is sorted by name. An open file never takes it. */
static DEFINE_MUTEX(heaps_mutex);
static LIST_HEAD(heaps);

/* The serial number of the pool that @spec names, or zero if it names none that exists. */
static u64 pool_serial(const struct buddy_dma_heap *spec)
{
	const struct buddy_pool *pool;
	u64 serial;
	int idx;

	if (!(spec->flags & BUDDY_ALLOC_POOL))
		return 0;
	idx = buddy_pools_read_lock();
	pool = buddy_pool_find(spec->pool);
	serial = pool ? pool->serial : 0;
	buddy_pools_read_unlock(idx);
	return serial;
}

static bool is_orphan(const struct heap *heap)
{
	return pool_serial(&heap->spec) != heap->pool_serial;
}

static void init_request(struct buddy_alloc_context *ac, const struct buddy_dma_heap *spec,
			 u64 size)
{
	buddy_context_init(ac, size, spec->flags | BUDDY_ALLOC_EXACT);
	if (spec->align_shift)
		ac->align = BIT_ULL(spec->align_shift);
	if (spec->flags & BUDDY_ALLOC_BELOW)
		ac->below = spec->below;
	if (spec->flags & BUDDY_ALLOC_POOL)
		ac->pool = min_t(u32, spec->pool, INT_MAX);
}

static struct dma_buf *heap_allocate(const struct heap *heap,
				     const struct dma_heap_allocation_data *data)
{
	struct buddy_alloc_context ac;
	struct buddy_buffer *buffer;
	struct dma_buf *dmabuf;

	if (READ_ONCE(heap->removed) || is_orphan(heap))
		return ERR_PTR(-ENODEV);
	init_request(&ac, &heap->spec, data->len);
	buffer = buddy_buffer_create(&ac);
	if (IS_ERR(buffer))
		return ERR_CAST(buffer);
	/* Check again: another pool may have taken the number before the buffer pinned it. */
	if (is_orphan(heap))
		dmabuf = ERR_PTR(-ENODEV);
	else
		dmabuf = buddy_dmabuf_export(buffer, data->fd_flags & O_ACCMODE);
	buddy_buffer_put(buffer);
	return dmabuf;
}

/* As in the kernel's heaps, the caller's struct may be shorter or longer than ours. */
static long heap_ioctl(struct file *file, unsigned int cmd, unsigned long address)
{
	struct dma_heap_allocation_data data = {};
	size_t size = min_t(size_t, _IOC_SIZE(cmd), sizeof(data));
	void __user *arg = (void __user *)address;
	struct dma_buf *dmabuf;
	int fd, err;

	if ((cmd ^ DMA_HEAP_IOCTL_ALLOC) & ~IOC_SIZE_FIELD)
		return -ENOTTY;
	if (copy_from_user(&data, arg, size))
		return -EFAULT;
	if (size < offsetofend(struct dma_heap_allocation_data, fd) || data.fd ||
	    data.fd_flags & ~DMA_HEAP_VALID_FD_FLAGS || data.heap_flags)
		return -EINVAL;

	/* Install the descriptor last, so that no failure leaves one behind. */
	fd = get_unused_fd_flags(data.fd_flags & O_CLOEXEC);
	if (fd < 0)
		return fd;
	dmabuf = heap_allocate(file->private_data, &data);
	data.fd = fd;
	err = IS_ERR(dmabuf) ? PTR_ERR(dmabuf) : copy_out(arg, &data, size);
	if (!err) {
		fd_install(fd, dmabuf->file);
		return 0;
	}
	if (!IS_ERR(dmabuf))
		dma_buf_put(dmabuf);
	put_unused_fd(fd);
	return err;
}

static void free_heap(struct kref *ref)
{
	kfree(container_of(ref, struct heap, ref));
}

/* misc_deregister() waits for this, so the list still has its reference. */
static int heap_open(struct inode *inode, struct file *file)
{
	struct heap *heap = container_of(file->private_data, struct heap, misc);

	kref_get(&heap->ref);
	file->private_data = heap;
	return nonseekable_open(inode, file);
}

static int heap_release(struct inode *inode, struct file *file)
{
	struct heap *heap = file->private_data;

	kref_put(&heap->ref, free_heap);
	return 0;
}

static const struct file_operations heap_fops = {
	.owner = THIS_MODULE,
	.open = heap_open,
	.release = heap_release,
	.unlocked_ioctl = heap_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
};

/* Register a heap's device and add it to the list. @serial is its pool's serial number. */
static int register_heap(const struct buddy_dma_heap *spec, u64 serial)
{
	struct heap *heap = kzalloc(sizeof(*heap), GFP_KERNEL), *next;
	int err;

	if (!heap)
		return -ENOMEM;
	heap->spec = *spec;
	heap->pool_serial = serial;
	kref_init(&heap->ref);
	snprintf(heap->sysfs_name, sizeof(heap->sysfs_name), SYSFS_NAME "-%s", spec->name);
	snprintf(heap->node_name, sizeof(heap->node_name), FOLDER "%s", spec->name);
	heap->misc = (struct miscdevice){
		.minor = MISC_DYNAMIC_MINOR,
		.name = spec->features & BUDDY_DMA_HEAP_ADDED ? heap->sysfs_name : SYSFS_NAME,
		.nodename = heap->node_name,
		.fops = &heap_fops,
		.mode = 0600,
	};
	err = misc_register(&heap->misc);
	if (err) {
		kfree(heap);
		/* The minor numbers are used up. */
		return err == -EBUSY ? -ENOSPC : err;
	}
	list_for_each_entry(next, &heaps, link)
		if (strcmp(next->spec.name, spec->name) > 0)
			break;
	list_add_tail(&heap->link, &next->link);
	return 0;
}

static void unregister_heap(struct heap *heap)
{
	WRITE_ONCE(heap->removed, true);
	list_del(&heap->link);
	misc_deregister(&heap->misc);
	kref_put(&heap->ref, free_heap);
}

/*
 * Registering a device succeeds even if its node cannot be created. Programs would then open
 * whatever has that name, such as a udev link, so check first. Returns 0, -EBUSY or -ENOMEM.
 */
int buddy_check_path_unused(const char *folder, const char *name)
{
	char *text = kasprintf(GFP_KERNEL, "%s%s", folder, name);
	struct path path;
	int err;

	if (!text)
		return -ENOMEM;
	err = kern_path(text, 0, &path);
	kfree(text);
	if (err)
		return err == -ENOMEM ? err : 0;
	path_put(&path);
	return -EBUSY;
}

static int add_heap(struct buddy_dma_heap *spec)
{
	u64 serial = pool_serial(spec);
	struct buddy_alloc_context ac;
	const struct heap *heap;
	unsigned int added = 0;
	int err;

	list_for_each_entry(heap, &heaps, link) {
		if (!strcmp(heap->spec.name, spec->name))
			return -EEXIST;
		added += !!(heap->spec.features & BUDDY_DMA_HEAP_ADDED);
	}
	if (added == MAX_ADDED)
		return -ENOSPC;
	if (spec->flags & BUDDY_ALLOC_POOL && !serial)
		return -ENODEV;
	init_request(&ac, spec, 1);
	err = buddy_check_request(&ac) ?:
	      buddy_check_path_unused("/sys/class/" FOLDER, spec->name) ?:
	      buddy_check_path_unused("/dev/" FOLDER, spec->name);
	if (err)
		return err;
	spec->features = BUDDY_DMA_HEAP_ADDED;
	return register_heap(spec, serial);
}

static int remove_heap(const char *name)
{
	struct heap *heap;

	list_for_each_entry(heap, &heaps, link) {
		if (strcmp(heap->spec.name, name))
			continue;
		if (!(heap->spec.features & BUDDY_DMA_HEAP_ADDED))
			return -EPERM;
		unregister_heap(heap);
		return 0;
	}
	return -ENOENT;
}

static int next_heap(struct buddy_dma_heap *spec)
{
	const struct heap *heap;

	list_for_each_entry(heap, &heaps, link) {
		if (strcmp(heap->spec.name, spec->name) <= 0)
			continue;
		*spec = heap->spec;
		if (is_orphan(heap))
			spec->features |= BUDDY_DMA_HEAP_ORPHAN;
		return 0;
	}
	return -ENOENT;
}

/* The kernel names some heaps after device-tree nodes, so allow all characters of those. */
static bool is_valid_name(const char *name)
{
	if (!*name || *name == '-' || *name == '.')
		return false;
	while (*name && isascii(*name) && (isalnum(*name) || strchr("_.,+@-", *name)))
		name++;
	return !*name;
}

static bool is_well_formed(const struct buddy_dma_heap *spec, unsigned int cmd)
{
	bool adding = cmd == BUDDY_IOC_ADD_HEAP;

	if (!memchr(spec->name, 0, sizeof(spec->name)) || spec->features ||
	    memchr_inv(spec->reserved + 1, 0, sizeof(spec->reserved) - sizeof(spec->align_shift)))
		return false;
	if (cmd != BUDDY_IOC_NEXT_HEAP && !is_valid_name(spec->name))
		return false;
	if (spec->flags & ~(adding ? HEAP_FLAGS : 0))
		return false;
	if (spec->align_shift && (!adding || spec->align_shift < 12 || spec->align_shift > 62))
		return false;
	return (spec->flags & BUDDY_ALLOC_BELOW || !spec->below) &&
	       (spec->flags & BUDDY_ALLOC_POOL || !spec->pool);
}

long buddy_heap_ioctl(struct file *file, unsigned int cmd, void __user *arg)
{
	bool listing = cmd == BUDDY_IOC_NEXT_HEAP;
	struct buddy_dma_heap spec;
	int err;

	if (copy_from_user(&spec, arg, sizeof(spec)))
		return -EFAULT;
	if (!is_well_formed(&spec, cmd))
		return -EINVAL;
	if (!listing && !(file->f_mode & FMODE_WRITE))
		return -EBADF;
	if (!listing && !capable(CAP_SYS_ADMIN))
		return -EPERM;
	/* Anyone may list the heaps, so clear the caller's bytes after the name. */
	memset(spec.name + strlen(spec.name), 0, sizeof(spec.name) - strlen(spec.name));

	mutex_lock(&heaps_mutex);
	if (listing)
		err = next_heap(&spec);
	else if (cmd == BUDDY_IOC_ADD_HEAP)
		err = add_heap(&spec);
	else
		err = remove_heap(spec.name);
	mutex_unlock(&heaps_mutex);
	return !err && listing ? copy_out(arg, &spec, sizeof(spec)) : err;
}

void __init buddy_heap_register(void)
{
	int err;

	mutex_lock(&heaps_mutex);
	err = register_heap(&(struct buddy_dma_heap){ .name = "buddy" }, 0);
	mutex_unlock(&heaps_mutex);
	if (err)
		pr_warn("going on without the heap: %pe\n", ERR_PTR(err));
}

/* Every open file holds the module, so nothing else uses the list. */
void buddy_heap_unregister(void)
{
	struct heap *heap, *next;

	list_for_each_entry_safe(heap, next, &heaps, link)
		unregister_heap(heap);
}
