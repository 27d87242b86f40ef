/* What a spoke keeps of its network, beside its identity: where the hub is, and the last plan. Until it has
 * joined it keeps the token too. No link key is ever stored. */
#pragma once

#include "mesh/control.h"
#include "os/file.h"

/* All of it is zero until the hub has first offered the mesh. */
typedef struct {
    bool is_on, has_hub_key;
    sw_mesh_public_key hub_key;
    uint16_t second_port;
    uint16_t port; /* ours. Coming back on the same one keeps a router's mapping, and so the direct paths */
    size_t address_count;
    sw_endpoint addresses[SW_MESH_MAX_HUB_ADDRESSES]; /* that the hub's name last had; without ports */
} subnetra_mesh_membership;

typedef struct {
    os_path directory;
    sw_enrol_hub_address hub;
    sw_enrol_plan plan;
    subnetra_mesh_membership mesh;
    bool use_second_port; /* for the next call, since the first did not answer; not stored */
} subnetra_membership;

os_path subnetra_membership_path(const subnetra_membership *m);

/* The file, after its first line. */
bool subnetra_membership_parse(sw_text lines, subnetra_membership *m);
void subnetra_membership_format(sw_buffer *out, const subnetra_membership *m);

/* Loading gives 0, -ENOENT, or another error that it has explained. Saving explains a failure too. */
int subnetra_membership_load(subnetra_membership *m);
bool subnetra_membership_save(const subnetra_membership *m);

int subnetra_pending_load(const subnetra_membership *m, sw_enrol_token *token);
bool subnetra_pending_save(const subnetra_membership *m, const sw_enrol_token *token);
void subnetra_pending_remove(const subnetra_membership *m);
