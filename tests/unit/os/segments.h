/* TCP and UDP segmentation done the slow way, and the two properties that hold the offloads to it. */
#pragma once

#include "os/offload.h"

/* The length of the IPv4 header and the TCP or UDP one, or 0 unless the packet has both and a payload. */
size_t headers_of(const uint8_t *ip, size_t len);

/* The offset of the checksum in the TCP or UDP header, and the gso_type of such a packet. */
size_t checksum_field(const uint8_t *ip);
uint8_t gso_type_of(const uint8_t *ip);

/* Sets the lengths and both checksums. */
void finish_packet(uint8_t *ip, size_t len);

/* Leaves the sum of the pseudo-header in the checksum field, as a kernel does that asks the device to finish.
 */
void leave_partial_checksum(uint8_t *ip, size_t len, size_t field);

/* Writes segment `index` of a packet that is cut at `mss`. Returns its length, or 0 past the last. */
size_t cut_segment(const uint8_t *ip, size_t len, size_t mss, size_t index, uint8_t *out);

/* Splitting this packet must give the segments of cut_segment. */
void expect_naive_split(const struct virtio_net_hdr *vnet, const uint8_t *ip, size_t len);

/* Gathers the packets into runs. Each run must segment into the very bytes that went in. Returns how many. */
size_t expect_lossless_runs(const struct iovec *packets, size_t count);
