/* What the worker writes its pages from. */
#pragma once

#include "services/ofp/identity.h"
#include "services/ofp/worker/connections.h"

/* The pages' context. */
typedef struct {
    const ofp_identity *identity; /* with its seed wiped */
    const ofp_connections *connections;
} ofp_page_sources;

typedef struct {
    size_t known, connected, confirmed, pinned;
} ofp_peer_counts;

ofp_peer_counts ofp_count_peers(const sw_ofp_node *node);
