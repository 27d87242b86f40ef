#include "cli/lewes/commands.h"
#include "cli/lewes/options.h"
#include "cli/output.h"
#include "services/lewes/identity.h"

static double milliseconds(uint64_t ns)
{
    return (double)ns / SW_MILLISECOND;
}

static uint64_t total_ns(const lewes_client *c)
{
    uint64_t total = 0;
    for (lewes_step step = 0; step < LEWES_STEP_OPEN; step++)
        total += c->step_ns[step];
    return total;
}

static int print_json(const lewes_client *c)
{
    json_t *steps = json_object();
    sw_buffer out = { 0 };
    for (lewes_step step = 0; step < LEWES_STEP_OPEN; step++)
        if (lewes_step_is_used(step, c->target->wire))
            json_object_set_new(steps, lewes_step_name(step), json_real(milliseconds(c->step_ns[step])));
    rt_add_json(&out,
                json_pack("{ss si ss sb ss so sf}", "gateway", c->target->remote.text, "wire",
                          (int)c->target->wire, "kem", lewes_kem_name(c->session.kem), "post_quantum",
                          lewes_kem_is_post_quantum(c->session.kem), "pin",
                          lewes_pin_text(c->session.pin).text, "steps_ms", steps, "total_ms",
                          milliseconds(total_ns(c))),
                JSON_COMPACT | JSON_REAL_PRECISION(11));
    sw_buffer_add(&out, "\n", 1);
    return cli_print(&out);
}

static int print_text(const lewes_client *c)
{
    sw_buffer out = { 0 };
    for (lewes_step step = 0; step < LEWES_STEP_OPEN; step++)
        if (lewes_step_is_used(step, c->target->wire))
            sw_buffer_printf(&out, "%-7s %8.2f ms\n", lewes_step_name(step), milliseconds(c->step_ns[step]));
    sw_buffer_printf(&out, "%-7s %8.2f ms\n", "total", milliseconds(total_ns(c)));
    lewes_add_exchange(&out, c->session.kem);
    sw_buffer_printf(&out, "pin: %s\n", lewes_pin_text(c->session.pin).text);
    return cli_print(&out);
}

static int run(const cli_call *call)
{
    lewes_target target;
    lewes_client client = { .target = &target };
    if (!lewes_timeout_parse(call, &client.timeout_ms))
        return CLI_USAGE;
    int exit_status = lewes_targets_parse(call, 0, &target, NULL);
    if (exit_status != CLI_OK)
        return exit_status;
    sw_status status = lewes_client_open(&client);
    lewes_client_close(&client);
    if (status == SW_OK)
        return cli_value(call, "json") ? print_json(&client) : print_text(&client);
    lewes_client_explain(&client, status, true);
    return CLI_FAILED;
}

const cli_command lewes_probe = {
    .name = "probe",
    .arguments = "GATEWAY [KEY]",
    .summary = "Shake hands with a gateway, and time each step",
    .details = LEWES_GATEWAY_HELP
    " It spends\n"
    "nothing. On wire 1, the pin that it prints lasts only if the gateway sets static_kem_key.",
    .example = "sealwire lewes probe vpn.example.org \"$KEY\" --wire 2",
    .options = (const cli_option[]){ LEWES_STATE_OPTION, LEWES_DIAL_OPTIONS, LEWES_JSON_OPTION, { 0 } },
    .run = run,
};
