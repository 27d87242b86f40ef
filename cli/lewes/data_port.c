/* The data port: mix packets from clients with a balance go to the mix node's socket. */
#include <errno.h>
#include <unistd.h>

#include "cli/lewes/worker.h"
#include "os/clock.h"

enum { BATCH = 64, MIX_RETRY_MS = 20 };

/* A mixnet client's balance as the worker sees it, which is ahead of the store by `usage.bytes`. */
typedef struct {
    lewes_usage usage;
    int64_t balance, expires;
} account;

static size_t account_count(const lewes_worker *w)
{
    return w->accounts.len / sizeof(account);
}

static account *account_at(const lewes_worker *w, size_t index)
{
    return (account *)(void *)w->accounts.data + index;
}

/* Steering even a few bits of a key into this table costs a ticket for each. */
static uint64_t hash(const uint8_t key[SW_LEWES_KEY_SIZE])
{
    return sw_load_le(key, 8);
}

static account *find_account(const lewes_worker *w, const uint8_t key[SW_LEWES_KEY_SIZE])
{
    uint32_t number = account_count(w) ? sw_map_get(&w->account_index, hash(key)) : 0;
    account *a = number ? account_at(w, number - 1) : NULL;
    return a && memcmp(a->usage.key, key, SW_LEWES_KEY_SIZE) == 0 ? a : NULL;
}

static bool has_expired(const account *a)
{
    return a->expires <= (int64_t)(os_wall_clock() / SW_SECOND);
}

bool lewes_account_fits(const lewes_worker *w, const uint8_t key[SW_LEWES_KEY_SIZE])
{
    return find_account(w, key) || account_count(w) + w->claim_count < LEWES_MAX_MIX_CLIENTS;
}

bool lewes_account_open(lewes_worker *w, const uint8_t key[SW_LEWES_KEY_SIZE], const lewes_outcome *outcome)
{
    account *a = find_account(w, key), fresh = { .balance = outcome->balance, .expires = outcome->expires };
    memcpy(fresh.usage.key, key, SW_LEWES_KEY_SIZE);
    if (a && !outcome->repeated) /* a repeat must not give back what was used since the last metering */
        *a = fresh;
    if (a)
        return true;
    size_t count = account_count(w);
    if (count == LEWES_MAX_MIX_CLIENTS || sw_map_reserve(&w->account_index, count + 1) != SW_OK ||
        !sw_buffer_try_add(&w->accounts, &fresh, sizeof fresh))
        return false;
    sw_map_put(&w->account_index, hash(key), (uint32_t)count + 1);
    return true;
}

static void close_account(lewes_worker *w, size_t index)
{
    account *a = account_at(w, index), *last = account_at(w, account_count(w) - 1);
    sw_map_remove(&w->account_index, hash(a->usage.key), (uint32_t)index + 1);
    if (a != last) {
        *a = *last;
        sw_map_put(&w->account_index, hash(a->usage.key), (uint32_t)index + 1);
    }
    sw_buffer_truncate(&w->accounts, w->accounts.len - sizeof *a);
}

void lewes_accounts_report(lewes_worker *w, sw_buffer *usage)
{
    for (size_t i = account_count(w); i-- > 0;) {
        account *a = account_at(w, i);
        if (a->usage.bytes && sw_buffer_try_add(usage, &a->usage, sizeof a->usage))
            a->usage.bytes = 0;
        if (has_expired(a))
            close_account(w, i);
    }
}

/* The mix node may start late, or start again. A full socket drops the packet. */
static bool hand_over(lewes_worker *w, sw_text packet)
{
    for (int attempt = 0; attempt < 2 && w->config->mix_socket.text[0]; attempt++) {
        if (w->mix_socket < 0 && os_now() >= w->mix_retry_at &&
            (w->mix_socket = lewes_worker_ask(w, LEWES_NOTE_MIX, 0)) < 0)
            w->mix_retry_at = os_now() + MIX_RETRY_MS * SW_MILLISECOND;
        if (w->mix_socket < 0)
            return false;
        struct msghdr message = { .msg_iov = &(struct iovec){ (void *)packet.at, packet.len },
                                  .msg_iovlen = 1 };
        ssize_t sent = os_send_with_fds(w->mix_socket, message, NULL, MSG_DONTWAIT);
        if (sent >= 0 || sent == -EAGAIN)
            return sent >= 0;
        os_close(&w->mix_socket);
    }
    return false;
}

static uint64_t *counter_for(lewes_metrics *m, sw_status status)
{
    switch (status) {
    case SW_ERR_NOT_FOUND:
        return &m->data_unknown_session;
    case SW_ERR_FORBIDDEN:
        return &m->data_not_admitted;
    case SW_ERR_VIOLATION:
        return &m->data_unexpected_actions;
    case SW_ERR_AUTH:
        return &m->data_decrypt_errors;
    case SW_ERR_MALFORMED:
    case SW_ERR_TRUNCATED:
    case SW_ERR_LIMIT:
        return &m->data_parse_errors;
    default:
        return &m->data_state_machine_errors;
    }
}

/* Returns the counter for what became of it. */
static uint64_t *take_datagram(lewes_worker *w, uint8_t *datagram, size_t len)
{
    lewes_metrics *m = &w->metrics;
    sw_lewes_event event = { .size = sizeof event };
    sw_status status = sw_lewes_node_recv(w->listener.node, os_now(), datagram, len, &event);
    if (status != SW_OK)
        return counter_for(m, status);
    account *a = find_account(w, event.session->peer_key);
    if (!w->config->open_data_port && (!a || !a->balance || has_expired(a)))
        return &m->data_not_admitted;
    if (sw_lewes_mix_read(event.data, &(sw_lewes_mix){ .size = sizeof(sw_lewes_mix) }) != SW_OK)
        return &m->data_sphinx_parse_errors;
    if (!hand_over(w, event.data))
        return &m->data_forward_errors;
    if (a) {
        int64_t price = SW_MIN(a->balance, (int64_t)event.data.len);
        a->balance -= price;
        a->usage.bytes += price;
    }
    return &m->data_packets_forwarded;
}

void lewes_data_port_read(void *worker)
{
    lewes_worker *w = worker;
    lewes_metrics *m = &w->metrics;
    uint8_t datagram[SW_LEWES_MAX_DATAGRAM + 1]; /* so that one which is too long shows */
    for (int i = 0; i < BATCH; i++) {
        ssize_t n = read(w->data_socket, datagram, sizeof datagram);
        if (n < 0) {
            m->data_recv_errors += errno != EAGAIN;
            return;
        }
        uint64_t *fate = take_datagram(w, datagram, (size_t)n);
        ++*fate;
        m->data_packets_received++;
        m->data_packet_errors += fate != &m->data_packets_forwarded;
    }
}
