/* The parent's end of the mesh process. One that ends or hangs is replaced. */
#pragma once

#include "os/local.h"
#include "runtime/backoff.h"
#include "services/subnetra/parent/packet_process.h"

enum { SUBNETRA_MAX_PINGS = 32 };

/* What differs between a hub and a member. */
typedef struct {
    void *context;
    /* These two are called at each start, once the process is in its sandbox. The first is false after
     * saying why not. The second sends all that it must know before it runs. */
    bool (*make_options)(void *context, sw_mesh_options *options);
    void (*configure)(void *context);
    /* May be NULL. It can be called in the middle of a report, so it must leave the config alone. */
    bool (*on_message)(void *context, const rt_message *message);
} subnetra_mesh_role;

/* Start from { 0 }. It must stay in place. */
typedef struct {
    bool wanted;
    subnetra_packet_process *packet;
    subnetra_mesh_role role;
    rt_child child;
    rt_event restart;
    rt_backoff backoff;
    uint64_t started_at;
    uint32_t last_request;
    struct {
        uint32_t request;
        int fd;
        os_local_address client;
    } pings[SUBNETRA_MAX_PINGS];
} subnetra_mesh_process;

/* Does nothing if it is running. False after saying why not. */
bool subnetra_mesh_start(subnetra_mesh_process *m, subnetra_packet_process *packet, subnetra_mesh_role role);
void subnetra_mesh_stop(subnetra_mesh_process *m);

/* Each does nothing while there is no process, since the next one is told everything. */
void subnetra_mesh_send(subnetra_mesh_process *m, subnetra_mesh_message type, const void *body, size_t len);
void subnetra_mesh_send_carriers(subnetra_mesh_process *m, const os_fds *fds);

/* The answer, if one comes, goes to `client` of the control socket `fd`. */
void subnetra_mesh_ping(subnetra_mesh_process *m, sw_text name, int fd, const os_local_address *client);

typedef struct {
    uint64_t invalid;
    const sw_mesh_link_report *links; /* in order of id, and safe to print */
    size_t count;
    rt_message storage; /* release this */
} subnetra_mesh_report;

/* It is empty if there is no process, or no answer. */
subnetra_mesh_report subnetra_mesh_take_report(subnetra_mesh_process *m);
