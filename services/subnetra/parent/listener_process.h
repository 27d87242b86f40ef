/* The parent's end of the hub's enrolment listener. It holds the hub's seed, lends the listener what each
 * handshake needs, and so knows for itself who is calling. */
#pragma once

#include "os/log.h"
#include "services/subnetra/messages.h"

/* Set the first four and zero the rest. */
typedef struct {
    struct event_base *base;
    void *context;
    void (*on_request)(void *context, const uint8_t identity[SW_LEWES_KEY_SIZE],
                       const sw_enrol_request *request, sw_enrol_answer *answer);
    void (*on_carrier)(void *context, const os_fds *fds); /* a connection for the mesh process */

    sw_lp_monitor *monitor; /* in memory that no child inherits */
    rt_child child;
    uint64_t refusals[SUBNETRA_REFUSALS];
    os_log_limit log;
} subnetra_listener_process;

/* False if out of memory. */
bool subnetra_listener_set_seed(subnetra_listener_process *l, const uint8_t seed[SW_LEWES_KEY_SIZE]);

/* The one or two listening sockets stay yours. One that ends or hangs leaves child.pid at 0. False after
 * saying why not. */
bool subnetra_listener_start(subnetra_listener_process *l, const os_fds *sockets);

/* Has the spoke with this identity call again, or with NULL all of them. */
void subnetra_listener_reconnect(subnetra_listener_process *l, const uint8_t *identity);
void subnetra_listener_stop(subnetra_listener_process *l);

/* Stops it, and wipes the seed. */
void subnetra_listener_release(subnetra_listener_process *l);
