/* Serves the control socket. As with stock, a line that is no request gets no reply. */
#include "cli/subnetra/daemon.h"
#include "cli/subnetra/report.h"
#include "os/local.h"

static void edit_policy(subnetra_daemon *d, const subnetra_request *request)
{
    if (subnetra_table_edit(&d->table, request))
        subnetra_order_worker(d, ORDER_RULES, d->table.rules.data, d->table.rules.len, NULL, NULL);
    else
        os_warn("the policy is full: it holds %d rules, memory allowing; a change was ignored",
                SW_SUBNETRA_MAX_RULES);
}

static void save(const subnetra_daemon *d, sw_buffer *reply)
{
    subnetra_table_files files = subnetra_policy_files(d, d->config);
    if (subnetra_table_save(&d->table, &files))
        sw_buffer_printf(reply, "saved %zu rule(s) to %s\n", subnetra_rule_count(&d->table.rules),
                         files.whole.text);
    else
        sw_buffer_printf(reply, "save failed\n");
}

static void ask_keeper(subnetra_daemon *d, const subnetra_request *request, sw_buffer *reply)
{
    if (d->keeper_state && d->options.keeper->serve)
        d->options.keeper->serve(d, request, reply);
    else
        sw_buffer_printf(
            reply,
            "%s failed: this node enrols no spokes\n"
            "on the hub, add \"enrol\": {\"address\": \"HOST:PORT\"} to the config, and reload\n",
            request->verb == SUBNETRA_INVITE ? "invite" : "revoke");
}

static void carry_out(subnetra_daemon *d, const subnetra_request *request, sw_buffer *reply)
{
    switch (request->verb) {
    case SUBNETRA_STATUS:
        subnetra_write_stock_status(d, reply);
        break;
    case SUBNETRA_STATUS_JSON:
        subnetra_write_json_status(d, reply);
        break;
    case SUBNETRA_POLICY_SHOW:
        subnetra_table_show(&d->table, reply);
        break;
    case SUBNETRA_POLICY_ADD:
    case SUBNETRA_POLICY_DEL:
        edit_policy(d, request);
        break;
    case SUBNETRA_SAVE:
        save(d, reply);
        break;
    case SUBNETRA_RELOAD:
        subnetra_reload_config(d, reply);
        break;
    case SUBNETRA_REBIND:
        subnetra_rebind_port(d, reply);
        break;
    case SUBNETRA_INVITE:
    case SUBNETRA_REVOKE:
        ask_keeper(d, request, reply);
        break;
    }
}

void subnetra_serve_control(void *context)
{
    subnetra_daemon *d = context;
    char datagram[SUBNETRA_MAX_REQUEST];
    os_local_address client;
    ssize_t len = os_local_take(d->control, datagram, sizeof datagram, &client);
    if (len < 0 || len > SUBNETRA_MAX_REQUEST)
        return;
    for (sw_text lines = { datagram, (size_t)len }; lines.at;) {
        subnetra_request request;
        sw_buffer reply = { 0 };
        if (!subnetra_request_parse(sw_text_trim(sw_text_split(&lines, '\n')), &request))
            carry_out(d, &request, &reply);
        if (reply.len && !reply.err)
            os_local_reply(d->control, &client, &reply);
        sw_buffer_release(&reply);
    }
}
