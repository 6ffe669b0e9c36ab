// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Needs two nodes with a CPU each, and 4 GiB to spare above 4 GiB on the second. */

#include "guest_test.h"

POOL_FIXTURE(huge, "pool_size=4G nodes=1 contiguous=1")
POOL_FIXTURE(both, "pool_size=4M nodes=0-1")
POOL_FIXTURE(second, "pool_size=4M nodes=1")
POOL_FIXTURE(low, "pool_size=256M dma32=1")

TEST_F(huge, four_gibibytes_overflow_nothing)
{
	struct buddy_alloc buffer;
	uint64_t last = 4 * GB - PAGE;

	ASSERT_EQ(info(self->fd).total, 4 * GB);
	ASSERT_EQ(field(DEBUGFS "state", "free:"), 4 * GB);
	buffer = alloc_exact(self->fd, last + 1);
	ASSERT_EQ(buffer.size, 4 * GB);
	ASSERT_GE(buffer.phys_addr, 4 * GB);
	ASSERT_EQ(info(self->fd).requested, last + 1);
	ASSERT_TRUE(is_at(map_at(self->fd, buffer.mmap_offset + last, PAGE), PAGE,
			  buffer.phys_addr + last));
	ASSERT_EQ(lseek(export(self->fd, buffer.handle), 0, SEEK_END), 4 * GB);
}

static int pool_of(int fd, uint64_t address)
{
	for (int pool = 0; pool < 2; pool++)
		if (address - pool_info(fd, pool).base < 4 * MB)
			return pool;
	return -1;
}

/* The node as the kernel itself sees it. */
static int node_of(int fd, const struct buddy_alloc *buffer)
{
	const int mpol_f_node_and_addr = 3;
	int node = -1;

	CHECK(!syscall(SYS_get_mempolicy, &node, NULL, 0, map(fd, buffer), mpol_f_node_and_addr));
	return node;
}

TEST_F(second, a_pool_can_be_added_on_either_node)
{
	for (uint32_t node = 0; node < 2; node++) {
		struct buddy_pool_request req = { 4 * MB, .flags = BUDDY_POOL_NODE, .node = node };
		struct buddy_alloc buffer;

		ASSERT_EQ(call(self->fd, BUDDY_IOC_ADD_POOL, &req), 0);
		buffer = alloc_from(self->fd, req.pool, PAGE);
		ASSERT_EQ(node_of(self->fd, &buffer), node);

		req = (struct buddy_pool_request){
			MB, .at = buffer.phys_addr, .flags = BUDDY_POOL_AT | BUDDY_POOL_NODE, !node
		};
		ASSERT_EQ(call(self->fd, BUDDY_IOC_ADD_POOL, &req), -EINVAL);
		ASSERT_NE(strstr(req.reason, node ? "is on node 1" : "is on node 0"), NULL);

		pin_to(node);
		buffer = alloc(self->fd, PAGE);
		ASSERT_EQ(node_of(self->fd, &buffer), node);
	}
}

POOL_FIXTURE(elastic, "pool_size=1M pool_max=64M")
POOL_FIXTURE(confined, "pool_size=1M pool_max=64M dma32=1 nodes=0")

TEST_F(elastic, a_pool_grows_on_the_node_that_is_named_or_else_near)
{
	for (uint32_t node = 0; node < 2; node++) {
		struct buddy_alloc named = { 4 * MB, BUDDY_ALLOC_NODE, !node }, near;

		pin_to(node);
		near = alloc(self->fd, 4 * MB);
		named = alloc_as(self->fd, named);
		EXPECT_EQ(node_of(self->fd, &near), node);
		EXPECT_EQ(node_of(self->fd, &named), !node);
	}
}

TEST_F(elastic, an_address_limit_outranks_the_distance)
{
	struct buddy_alloc low = { 4 * MB, BUDDY_ALLOC_BELOW, .below = GB };

	pin_to(1);
	EXPECT_LE(alloc_as(self->fd, low).phys_addr + 4 * MB, GB);
}

TEST_F(confined, the_parameters_bind_grown_pools_too)
{
	struct buddy_alloc buffer;

	pin_to(1);
	buffer = alloc(self->fd, 4 * MB);
	EXPECT_EQ(node_of(self->fd, &buffer), 0);
	EXPECT_LE(buffer.phys_addr + buffer.size, 4 * GB);
	buffer = (struct buddy_alloc){ PAGE, BUDDY_ALLOC_NODE, 1 };
	EXPECT_EQ(call(self->fd, BUDDY_IOC_ALLOC, &buffer), -ENODEV);
}

TEST_F(both, the_device_prefers_the_local_node)
{
	struct buddy_alloc strict = { .size = 2 * MB, .flags = BUDDY_ALLOC_NODE }, buffer;

	ASSERT_EQ(pool_info(self->fd, 1).node, 1);
	ASSERT_NE(strstr(read_file(DEBUGFS "state"), "\n\npool:         1\n"), NULL);
	for (int cpu = 0; cpu < 2; cpu++) {
		pin_to(cpu);
		buffer = alloc(self->fd, MB);
		ASSERT_EQ(node_of(self->fd, &buffer), cpu);
	}

	buffer = alloc_as(self->fd, strict);
	ASSERT_EQ(node_of(self->fd, &buffer), 0);
	ASSERT_EQ(call(self->fd, BUDDY_IOC_ALLOC, &strict), -ENOMEM);
	pin_to(0);
	buffer = alloc(self->fd, 2 * MB);
	ASSERT_EQ(node_of(self->fd, &buffer), 1);
	ASSERT_NE(strstr(read_file(DEBUGFS "tree"), "2048K used"), NULL);
}

TEST_F(both, so_does_the_kernel_api)
{
	unsigned int whole = __builtin_ctz(4 * MB / PAGE);
	int64_t first, second;

	load_driver();
	for (int cpu = 0; cpu < 2; cpu++) {
		pin_to(cpu);
		first = kernel_alloc(ANY_NODE, 0);
		second = kernel_alloc(!cpu, 0);
		ASSERT_EQ(pool_of(self->fd, first), cpu);
		ASSERT_EQ(pool_of(self->fd, second), !cpu);
		pin_to(!cpu);
		ASSERT_EQ(kernel_free(first), 0);
		ASSERT_EQ(kernel_free(first), -EINVAL);
		ASSERT_EQ(kernel_free(second), 0);
	}

	first = kernel_alloc(0, whole);
	ASSERT_EQ(kernel_alloc(0, 0), -ENOMEM);
	second = kernel_alloc(ANY_NODE, whole);
	ASSERT_EQ(pool_of(self->fd, second), 1);
	ASSERT_EQ(kernel_free(first), 0);
	ASSERT_EQ(kernel_free(second), 0);
}

TEST_F(second, a_node_without_a_pool_uses_the_nearest)
{
	struct buddy_alloc buffer;

	pin_to(0);
	buffer = alloc(self->fd, 1);
	ASSERT_EQ(node_of(self->fd, &buffer), 1);
	ASSERT_EQ(try_alloc(self->fd, 1, BUDDY_ALLOC_NODE), -ENODEV);
}

TEST_F(low, dma32_stays_below_four_gibibytes)
{
	int64_t before;

	ASSERT_EQ(info(self->fd).nr_extents, 1);
	ASSERT_LE(info(self->fd).base + 256 * MB, 4 * GB);

	/* Node 0 has memory above too, which is the kernel's first choice. */
	close(self->fd);
	ASSERT_EQ(unload(), 0);
	before = pages_in_use();
	ASSERT_EQ(load("nodes=0-1 dma32=1"), -ENOMEM);
	/* The first node had given its 64M by then. */
	ASSERT_LT(pages_in_use() - before, (int64_t)(MB / PAGE));
	ASSERT_NE(strstr(new_log_lines(), "on node 1: only 0K can be spared below 4 GiB"), NULL);
	ASSERT_GE(info(load_and_open("pool_size=4M")).base, 4 * GB);
}
