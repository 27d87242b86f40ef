/* The config's strings. A reader returns NULL, or the words that complete "KEY takes ...". */
#pragma once

#include "services/lewes/config.h"

enum { LEWES_URL_SIZE = 4096 };

typedef const char *lewes_value_reader(lewes_config *config, sw_text text, const char *directory);

lewes_value_reader lewes_read_bind_address, lewes_read_control_address, lewes_read_data_address,
    lewes_read_authority, lewes_read_interface, lewes_read_endpoint, lewes_read_ipv4_pool,
    lewes_read_ipv6_pool, lewes_read_database_url, lewes_read_name, lewes_read_exit, lewes_read_mix_socket,
    lewes_read_kem;

/* Reads "250ms", "30s", "1h 30m" and the like. */
bool lewes_duration_parse(sw_text text, uint64_t *ms);
