/* What a hub's parent process does about "enrol": it keeps the members, and decides every request. */
#pragma once

#include "cli/enrol/desk.h"
#include "cli/enrol/layout.h"

typedef struct {
    subnetra_daemon *daemon;
    os_path directory;
    int lock; /* on the directory, from when the members are loaded */
    uint8_t key[SW_LEWES_KEY_SIZE];
    enrol_members members;
    struct enrol_socket {
        int fd;
        sw_endpoint address; /* as the config gives it */
    } socket, next_socket;
    rt_child desk;
    rt_event *petitions, *tick;
    uint64_t desk_refusals[DESK_REFUSAL_KINDS], verdicts[ENROL_UNSUPPORTED];
    os_log_limit refusal_log, desk_log;
} enrol_hub_state;

extern const subnetra_keeper enrol_hub_keeper;

/* hub.c */
bool enrol_hub_save(const enrol_hub_state *hub);
void enrol_hub_recall(enrol_hub_state *hub, const enrol_member *member); /* NULL: all */

/* petition.c */
void enrol_hub_decide(enrol_hub_state *hub, const enrol_petition *petition, enrol_answer *answer);

/* invite.c: the control socket's two requests. */
void enrol_hub_invite(enrol_hub_state *hub, sw_text words, sw_buffer *reply);
void enrol_hub_revoke(enrol_hub_state *hub, sw_text words, sw_buffer *reply);
bool enrol_hub_expel(enrol_hub_state *hub, enrol_member *m); /* false: it is cut off, but still on file */
