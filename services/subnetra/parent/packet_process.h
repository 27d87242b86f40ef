/* The parent's end of the packet process. If that fails or hangs, so does the service. */
#pragma once

#include "runtime/service.h"
#include "services/subnetra/messages.h"

typedef struct {
    rt_service *service;
    rt_child child;
} subnetra_packet_process;

/* False after saying why not. */
bool subnetra_packet_start(subnetra_packet_process *p, rt_service *service);
void subnetra_packet_stop(subnetra_packet_process *p);

/* Each waits until the message has been carried out. */
bool subnetra_packet_send(subnetra_packet_process *p, subnetra_packet_message type, const void *body,
                          size_t len);
bool subnetra_packet_send_fds(subnetra_packet_process *p, subnetra_packet_message type, const void *body,
                              size_t len, const os_fds *fds);
bool subnetra_packet_configure(subnetra_packet_process *p, const sw_subnetra_config *config, uint64_t epoch,
                               const sw_subnetra_rule *rules, size_t rule_count);
bool subnetra_packet_put_peer(subnetra_packet_process *p, const sw_subnetra_peer_config *peer);
void subnetra_packet_change_key(subnetra_packet_process *p, uint16_t id, sw_enrol_key_change change,
                                const uint8_t *psk);

/* The answer to PACKET_REPORT, of just the right length. */
bool subnetra_packet_report(subnetra_packet_process *p, const uint16_t *ids, size_t count, sw_buffer *report);
