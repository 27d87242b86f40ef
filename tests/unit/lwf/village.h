/* Nodes that all know each other, on a simulated network with its own clock. */
#pragma once

#include "core/text.h"
#include "lwf/node.h"
#include "tests/unit/support/test.h"

enum { VILLAGERS = 11, VILLAGE_EPOCH = 1800000000 };

typedef struct village village;

typedef struct {
    village *village;
    sw_lwf_options options;
    sw_lwf_node *node; /* NULL while it is away */
    sw_lwf_contact contact;
    bool unknown; /* to the others */
    size_t events[SW_LWF_FINISHED + 1];
    uint64_t session; /* the last that came up */
    sw_status finished;
    bool verified;
    sw_buffer received; /* the last message or datagram */
} villager;

typedef struct village_frame {
    struct village_frame *next;
    uint64_t sent_at, due_at;
    sw_lwf_neighbour from, to;
    sw_lwf_header header;
    size_t len;
    uint8_t bytes[];
} village_frame;

struct village {
    villager people[VILLAGERS];
    uint64_t now;
    unsigned loss, duplication; /* in percent */
    uint64_t jitter;
    uint64_t frame_time, queue_time,
        busy_until; /* a bottleneck for MESSAGEs, and the most that its queue holds */
    village_frame *flying;
    void (*watch)(village *v, const village_frame *frame); /* sees each as it is sent */
};

/* Person i has the seed 32 x (i + 1). Nobody is there until village_arrive, which also restarts one. */
village *village_new(void);
void village_free(village *v);
villager *village_arrive(village *v, size_t i);
void village_leave(villager *p);

sw_time village_time(const village *v);

/* Runs for `ns`, or until `*count` changes. */
void village_run(village *v, uint64_t ns, const size_t *count);

/* Starts a MESSAGE. `stream` must last. */
sw_lwf_message village_start(villager *from, villager *to, sw_lwf_mode mode, sw_text stream);
sw_status village_finish(villager *from);
void village_connect(villager *from, villager *to);

/* Feeds `to` a frame of any plaintext, properly sealed: in Mode A, in the last session of `from`. */
sw_lwf_drop village_forge(villager *from, villager *to, sw_lwf_mode mode, uint16_t type, uint8_t flags,
                          sw_text plaintext);

/* Takes the next frame off the network. The caller frees it. */
village_frame *village_intercept(village *v);
sw_lwf_drop village_deliver(village *v, const village_frame *frame);
