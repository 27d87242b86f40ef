/* What the worker counts, under the names that Nym's gateway exports. */
#pragma once

#include "runtime/metrics.h"
#include "services/lewes/listener.h"
#include "services/lewes/messages.h"

/* clang-format off */
#define LEWES_COUNTERS(X) \
    X(connections_completed_gracefully, "connections that the client closed between packets") \
    X(connections_completed_with_error, "connections that ended in any other way") \
    X(client_hello_failed, "first packets that were refused") \
    X(receiver_index_collision, "ClientHellos with an index in use") \
    X(handshakes_success, "handshakes completed") \
    X(handshakes_wire2, "handshakes completed on wire 2") \
    X(handshakes_failed, "handshakes refused or abandoned") \
    X(bandwidth_allocated_bytes_total, "bytes of allowance granted") \
    X(timestamp_validation_accepted, "ClientHellos within the tolerance") \
    X(timestamp_validation_rejected, "ClientHellos outside the tolerance") \
    X(errors_receive_packet, "connections that broke off, timed out or sent a bad length") \
    X(errors_parse_packet, "packets that did not parse or open") \
    X(errors_receiver_idx_mismatch, "packets for another index than their connection's") \
    X(errors_unknown_session, "packets for no session") \
    X(errors_unknown_payload_type, "data that was neither a registration nor a forward") \
    X(errors_timestamp_too_old, "ClientHellos from the past") \
    X(errors_timestamp_too_far_future, "ClientHellos from the future") \
    X(errors_wg_peer_registration, "registrations that got no tunnel") \
    X(errors_handshake, "packets that ended a handshake") \
    X(errors_send_response, "answers that could not be sent") \
    X(registration_attempts_total, "registrations received") \
    X(registration_success_total, "registrations granted, repeats included") \
    X(registration_lookups, "first steps of wire 2 that were not refused, which cost no ticket") \
    X(registration_failed_total, "registrations refused") \
    X(registration_failed_timestamp, "registrations refused for their time") \
    X(registration_busy, "registrations refused for a full queue or an unavailable database") \
    X(registration_dvpn_attempts, "dVPN registrations received") \
    X(registration_dvpn_success, "dVPN registrations granted") \
    X(registration_dvpn_failed, "dVPN registrations refused") \
    X(registration_dvpn_idempotent, "dVPN registrations answered from the store") \
    X(registration_mixnet_attempts, "mixnet registrations received") \
    X(registration_mixnet_success, "mixnet registrations granted") \
    X(registration_mixnet_failed, "mixnet registrations refused") \
    X(credential_verification_attempts, "tickets checked") \
    X(credential_verification_success, "tickets found good") \
    X(credential_verification_failed, "tickets found bad") \
    X(forward_total, "packets to forward") \
    X(forward_success, "forwarded packets that the exit answered") \
    X(forward_failed, "forwarded packets that it did not") \
    X(forward_rejected, "packets not forwarded, for the allow-list or a limit") \
    X(subsession_kk2_sent, "rekeys agreed to") \
    X(subsession_complete, "rekeys completed") \
    X(subsession_receiver_index_collision, "rekeys to an index in use") \
    X(data_packets_received, "datagrams received") \
    X(data_packets_forwarded, "mix packets handed to the mix node") \
    X(data_packet_errors, "datagrams dropped, for any reason") \
    X(data_recv_errors, "failures to read the data port") \
    X(data_unknown_session, "datagrams for no session") \
    X(data_not_admitted, "datagrams from a session with no balance") \
    X(data_parse_errors, "datagrams that were too short, too long or malformed") \
    X(data_decrypt_errors, "datagrams that did not open") \
    X(data_state_machine_errors, "datagrams that were replayed, too old or for a session not open") \
    X(data_sphinx_parse_errors, "datagrams that held no mix packet") \
    X(data_forward_errors, "mix packets that the mix node was not there to take") \
    X(data_ignored_send_actions, "always 0: no datagram calls for a reply") \
    X(data_unexpected_actions, "datagrams that held something other than data")
#define LEWES_COUNTER_MEMBER(name, help) uint64_t name;
/* clang-format on */

typedef struct {
    LEWES_COUNTERS(LEWES_COUNTER_MEMBER)
    lewes_gauges gauges; /* from the parent */
    rt_histogram connection_time, handshake_time, registration_time, forward_time, wireguard_time;
} lewes_metrics;

void lewes_metrics_init(lewes_metrics *metrics);
void lewes_metrics_write(sw_buffer *out, const lewes_metrics *metrics, const lewes_listener *listener,
                         size_t forwards, size_t queued);
