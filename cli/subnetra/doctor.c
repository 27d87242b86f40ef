#include "cli/subnetra/doctor.h"

#include "cli/output.h"
#include "cli/subnetra/client.h"
#include "cli/subnetra/commands.h"
#include "os/file.h"
#include "os/netlink.h"
#include "services/subnetra/config_file.h"
#include "services/subnetra/environment.h"

enum { STATUS_TIMEOUT_MS = 3000 };

static const char *string_of(const json_t *object, const char *key)
{
    return json_string_value(json_object_get(object, key));
}

static void check_node(doctor *d)
{
    const char *path = subnetra_socket_path();
    sw_buffer reply = { 0 };
    int err = subnetra_exchange("status --json", STATUS_TIMEOUT_MS, &reply, 1);
    d->status = err ? NULL : subnetra_parse_status(&reply);
    d->tun = string_of(d->status, "tun") ? string_of(d->status, "tun") : subnetra_tun_name();
    sw_buffer_release(&reply);
    if (d->status)
        doctor_find(d, "node", DOCTOR_OK, NULL, "running at %s", path);
    else if (subnetra_not_running(err))
        doctor_find(d, "node", DOCTOR_NOTE,
                    "for the checks of the device and the path, start it or set SUBNETRA_SOCK",
                    "none is running at %s", path);
    else
        doctor_find(d, "node", DOCTOR_FAIL,
                    "run this as the user who started it, and see that it is not stopped",
                    "no answer from %s: %s", path, strerror(err ? -err : EPROTO));
}

static void check_config(doctor *d, subnetra_config_file *file, bool named)
{
    file->config = named ? NULL : doctor_joined_config(d);
    bool joined = file->config;
    if (joined)
        file->path = "the hub's plan";
    if (!file->path)
        doctor_find(d, "config", DOCTOR_NOTE, "for the checks of routes and the path, name it: doctor CONFIG",
                    "not known");
    else if (joined || subnetra_config_load(file))
        doctor_find(d, "config", DOCTOR_OK, NULL, "%s loads", file->path);
    else
        doctor_find(d, "config", DOCTOR_FAIL, file->hint, "%s", file->message);
    if (file->config)
        doctor_add_joined_peers(d, file->config);
    d->config = file->config;
}

static int print_findings(const doctor *d)
{
    sw_buffer out = { .err = d->findings ? SW_OK : SW_ERR_NO_MEMORY };
    for (size_t i = 0; i < json_array_size(d->findings); i++) {
        const json_t *finding = json_array_get(d->findings, i);
        sw_buffer_printf(&out, "%-5s %s: %s\n", string_of(finding, "verdict"), string_of(finding, "check"),
                         string_of(finding, "message"));
        if (string_of(finding, "remedy"))
            sw_buffer_printf(&out, "      -> %s\n", string_of(finding, "remedy"));
    }
    subnetra_add_drops(&out, d->status);
    return cli_print(&out);
}

static int conclude(const doctor *d, bool as_json)
{
    bool healthy = true;
    for (size_t i = 0; i < json_array_size(d->findings); i++)
        healthy &=
            strcmp(string_of(json_array_get(d->findings, i), "verdict"), doctor_verdicts[DOCTOR_FAIL]) != 0;
    int status = as_json ? cli_print_json(json_pack("{sb sO}", "healthy", healthy, "checks", d->findings))
                         : print_findings(d);
    return healthy ? status : CLI_FAILED;
}

static int run(const cli_call *call)
{
    const char *to_text = cli_value(call, "to");
    sw_endpoint to = { 0 };
    if (to_text && (!sw_endpoint_parse_ip(sw_text_of(to_text), &to) || !sw_endpoint_is_ipv4(&to)))
        return cli_usage_error(call, "--to cannot be %s: write an IPv4 address inside the network",
                               sw_text_quote(sw_text_of(to_text)).text);

    doctor d = { .netlink = os_netlink_open(), .findings = json_array() };
    doctor_check_system(&d);
    check_node(&d);
    subnetra_config_file file = { .path = string_of(d.status, "config"), .quiet = true };
    if (call->argument_count || !file.path)
        file.path = call->argument_count ? call->arguments[0] : subnetra_variable("SUBNETRA_CONFIG", NULL);
    check_config(&d, &file, call->argument_count);
    if (d.status)
        doctor_check_device(&d);
    if (d.config) {
        doctor_check_forwarding(&d);
        doctor_check_routes(&d);
        doctor_check_paths(&d, (uint32_t)sw_load_be(to.ip + 12, 4));
    }
    int status = conclude(&d, cli_value(call, "json") != NULL);
    subnetra_config_release(&file);
    json_decref(d.status);
    json_decref(d.findings);
    os_close(&d.netlink);
    return status;
}

const cli_command subnetra_doctor = {
    .name = "doctor",
    .arguments = "[CONFIG]",
    .summary = "Find out why packets do not arrive, and what to change",
    .details =
        "Checks the TUN, privileges, clock, forwarding, routes and path MTU, for the running node or for\n"
        "CONFIG. It pings peers, and changes nothing. Exits 1 if a check fails.",
    .example = "sudo sealwire subnetra doctor",
    .options =
        (const cli_option[]){
            { "to", "ADDRESS", "Measure the path to this address across the tunnel" },
            { "json", NULL, "Print JSON" },
            { 0 },
        },
    .run = run,
};
