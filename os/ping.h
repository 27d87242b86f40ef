/* ICMP echo over IPv4, for finding the largest packet that a path carries. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Needs CAP_NET_RAW, or a group within net.ipv4.ping_group_range. */
int os_ping_open(void);

/* Whether `address` answers within `timeout_ms` an IP packet of `size` bytes, 28 to 1500, with DF set. */
bool os_ping(int fd, uint32_t address, size_t size, unsigned timeout_ms);
