/* A gateway's config. sealwire-lewes(1) explains each key. */
#pragma once

#include <sealwire/lewes.h>

#include "core/remote.h"
#include "os/file.h"
#include "services/lewes/pool.h"

enum { LEWES_MAX_EXITS = 1024, LEWES_MAX_AUTHORITIES = 64, LEWES_MAX_CHECKERS = 64 };

typedef struct {
    uint8_t key[SW_LEWES_KEY_SIZE];
    sw_endpoint address;
} lewes_exit;

typedef struct {
    bool any_epoch;
    uint64_t epoch;
    char *path;
} lewes_authority_file;

typedef struct {
    bool enabled, mock, compatible, open_data_port, static_kem_key;
    sw_endpoint control, data; /* with no address: all of this host's */
    uint16_t announce_control_port, announce_data_port;
    unsigned kems;
    uint32_t max_connections, max_connections_per_address, max_handshakes, max_handshakes_per_address;
    uint32_t max_sessions, max_queued, max_queued_per_address, ticket_workers;
    uint32_t max_forwards, max_forwards_per_address, max_forward_bytes;
    uint32_t tolerance_ms, handshake_ms, idle_ms, session_ms, grace_ms, cleanup_ms, metering_ms;
    uint32_t database_ms, forward_ms, mock_ms, lookup_ms;
    uint64_t mock_bytes;
    sw_label interface, name; /* these, and the path, are empty if not set */
    os_path mix_socket;
    sw_endpoint wireguard_endpoint;
    sw_remote wireguard_host; /* in its place, if it is a name */
    lewes_pool pool;
    char *database_url; /* or NULL. It may hold a password, so a child process finds it empty. */
    size_t exit_count, authority_count;
    lewes_exit exits[LEWES_MAX_EXITS];
    lewes_authority_file authorities[LEWES_MAX_AUTHORITIES];
} lewes_config;

/* Wire 2 has no other KEM. */
static inline bool lewes_config_serves_wire2(const lewes_config *config)
{
    return config->kems & SW_LEWES_MLKEM768;
}

typedef struct {
    unsigned line;
    char text[320];
} lewes_config_fault;

/* Relative paths start from `directory`. Release the config whatever the result of these two. */
bool lewes_config_parse(lewes_config *config, sw_text text, const char *directory, lewes_config_fault *fault);
bool lewes_config_load(lewes_config *config, const char *path); /* explains a failure */
void lewes_config_release(lewes_config *config);
