// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* dpdk EAL-OPTIONS -- FILE: pass a packet from port 0 to port 1, with all mbufs in that file. */

#include <err.h>
#include <fcntl.h>
#include <rte_ethdev.h>
#include <rte_malloc.h>
#include <sys/mman.h>
#include <sys/xattr.h>
#include <unistd.h>

#define PIECE	RTE_PGSIZE_2M

/* Make a heap of a file whose size is a multiple of PIECE. Returns its socket. */
static int heap_in(const char *path)
{
	int file = open(path, O_RDWR);
	size_t size = lseek(file, 0, SEEK_END);
	void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
	rte_iova_t *pieces = calloc(size / PIECE, sizeof(*pieces));
	char address[24] = "";

	if (memory == MAP_FAILED || !pieces ||
	    fgetxattr(file, "user.buddy.phys_addr", address, sizeof(address) - 1) < 0)
		err(1, "%s", path);
	for (size_t i = 0; i < size / PIECE; i++)
		pieces[i] = strtoull(address, NULL, 16) + i * PIECE;
	if (rte_malloc_heap_create("buddy") ||
	    rte_malloc_heap_memory_add("buddy", memory, size, pieces, size / PIECE, PIECE))
		errx(1, "%s: %s", path, rte_strerror(rte_errno));
	free(pieces);
	return rte_malloc_heap_get_socket("buddy");
}

/* The rest is as in any DPDK program. */
static void set_up(uint16_t port, struct rte_mempool *mbufs)
{
	if (rte_eth_dev_configure(port, 1, 1, &(struct rte_eth_conf){}) ||
	    rte_eth_rx_queue_setup(port, 0, 128, SOCKET_ID_ANY, NULL, mbufs) ||
	    rte_eth_tx_queue_setup(port, 0, 128, SOCKET_ID_ANY, NULL) || rte_eth_dev_start(port))
		errx(1, "cannot start port %u", port);
}

int main(int argc, char **argv)
{
	static const char packet[64] = "\xff\xff\xff\xff\xff\xff\2\0\0\0\0\1\x88\xb5hello";
	struct rte_mempool *mbufs;
	struct rte_mbuf *mbuf;

	if (rte_eal_init(argc, argv) != argc - 2)
		errx(2, "usage: dpdk EAL-OPTIONS -- FILE");
	mbufs = rte_pktmbuf_pool_create("mbufs", 1023, 0, 0, RTE_MBUF_DEFAULT_BUF_SIZE,
					heap_in(argv[argc - 1]));
	if (!mbufs)
		errx(1, "no mbufs: %s", rte_strerror(rte_errno));
	set_up(0, mbufs);
	set_up(1, mbufs);

	/* The link takes a moment to come up. */
	for (int tries = 100; !rte_eth_rx_burst(1, 0, &mbuf, 1); usleep(100000)) {
		mbuf = rte_pktmbuf_alloc(mbufs);
		if (!mbuf || !tries--)
			errx(1, "no packet came");
		memcpy(rte_pktmbuf_append(mbuf, sizeof(packet)), packet, sizeof(packet));
		if (!rte_eth_tx_burst(0, 0, &mbuf, 1))
			rte_pktmbuf_free(mbuf);
	}
	printf("%s at %#llx\n", rte_pktmbuf_mtod_offset(mbuf, char *, RTE_ETHER_HDR_LEN),
	       (unsigned long long)rte_pktmbuf_iova(mbuf));
	return 0;
}
