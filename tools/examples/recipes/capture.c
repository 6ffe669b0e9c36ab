// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* capture DEVICE >FRAME: one frame from a camera, in the format that it is set to. */

#include <err.h>
#include <fcntl.h>
#include <linux/dma-buf.h>
#include <linux/dma-heap.h>
#include <linux/videodev2.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <sys/mman.h>

#define IOCTL(fd, request, arg)	(ioctl(fd, request, arg) < 0 ? err(1, #request) : (void)0)

int main(int argc, char **argv)
{
	int type = V4L2_BUF_TYPE_VIDEO_CAPTURE, heap = open("/dev/dma_heap/buddy", O_RDWR);
	int camera = open(argc > 1 ? argv[1] : "/dev/video0", O_RDWR);
	struct v4l2_requestbuffers ring = {
		.count = 4, .type = type, .memory = V4L2_MEMORY_DMABUF,
	};
	struct v4l2_buffer slot = { .type = type, .memory = V4L2_MEMORY_DMABUF };
	struct v4l2_format format = { .type = type };
	void *frame;

	IOCTL(camera, VIDIOC_G_FMT, &format);
	IOCTL(camera, VIDIOC_REQBUFS, &ring);
	for (slot.index = 0; slot.index < ring.count; slot.index++) {
		struct dma_heap_allocation_data buffer = {
			.len = format.fmt.pix.sizeimage, .fd_flags = O_RDWR | O_CLOEXEC,
		};

		IOCTL(heap, DMA_HEAP_IOCTL_ALLOC, &buffer);
		slot.m.fd = buffer.fd;
		IOCTL(camera, VIDIOC_QBUF, &slot);
	}
	IOCTL(camera, VIDIOC_STREAMON, &type);
	IOCTL(camera, VIDIOC_DQBUF, &slot);

	frame = mmap(NULL, slot.bytesused, PROT_READ, MAP_SHARED, slot.m.fd, 0);
	if (frame == MAP_FAILED)
		err(1, "mmap");
	IOCTL(slot.m.fd, DMA_BUF_IOCTL_SYNC, &(struct dma_buf_sync){ DMA_BUF_SYNC_READ });
	fwrite(frame, 1, slot.bytesused, stdout);
	IOCTL(slot.m.fd, DMA_BUF_IOCTL_SYNC,
	      &(struct dma_buf_sync){ DMA_BUF_SYNC_READ | DMA_BUF_SYNC_END });
	return fclose(stdout) != 0;
}
