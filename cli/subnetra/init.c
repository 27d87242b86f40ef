#include <unistd.h>

#include "cli/output.h"
#include "cli/subnetra/commands.h"
#include "cli/subnetra/new_config.h"
#include "mesh/cidr.h"
#include "os/file.h"
#include "os/log.h"

typedef struct {
    subnetra_network network;
    const char *directory; /* NULL: here */
    const char *const *names;
    size_t count;
} plan;

static os_path path_of(const plan *p, const char *name)
{
    return os_path_format("%s%s%s.json", p->directory ? p->directory : "", p->directory ? "/" : "", name);
}

/* The hub is host 1 of the subnet, and each node's id is its host number. */
static uint32_t address_of(const plan *p, size_t id)
{
    return p->network.subnet.address + (uint32_t)id;
}

static bool check_names(const cli_call *call, const plan *p)
{
    for (size_t i = 0; i < p->count; i++) {
        if (!subnetra_check_spoke_name(call, p->names[i]))
            return false;
        for (size_t j = 0; j < i; j++)
            if (strcmp(p->names[i], p->names[j]) == 0)
                return !cli_usage_error(call, "two spokes are called %s", p->names[i]);
    }
    return true;
}

static int make_plan(const cli_call *call, plan *p)
{
    static const char *const default_names[] = { "spoke1", "spoke2" };
    const char *subnet = cli_value(call, "subnet"), *endpoint = cli_value(call, "endpoint");
    bool enrol = cli_value(call, "enrol");
    *p = (plan){
        .network = { { 0x0a4d0000, 24 },
                     1,
                     SUBNETRA_DEFAULT_MTU,
                     .obfuscate = true,
                     .port = SUBNETRA_DEFAULT_PORT,
                     .enrol = enrol },
        .directory = cli_value(call, "dir"),
        .names = call->argument_count ? call->arguments : default_names,
        .count = call->argument_count || enrol ? call->argument_count : SW_COUNT(default_names),
    };
    if (subnet &&
        (sw_subnetra_cidr_parse(sw_text_of(subnet), &p->network.subnet) || p->network.subnet.prefix == 0))
        return cli_usage_error(call, "--subnet cannot be %s: write a network such as 10.77.0.0/24",
                               sw_text_quote(sw_text_of(subnet)).text);
    p->network.subnet = sw_cidr_network(p->network.subnet);
    if (p->count > SW_SUBNETRA_MAX_PEERS)
        return cli_usage_error(call, "a hub takes at most %d spokes", SW_SUBNETRA_MAX_PEERS);
    if (p->count + 3 > UINT64_C(1) << (32 - p->network.subnet.prefix))
        return cli_usage_error(call, "%s is too small for a hub and %zu spoke%s: give a larger --subnet",
                               sw_cidr_format(p->network.subnet).text, p->count, rt_plural(p->count));
    bool valid = check_names(call, p) &&
                 subnetra_network_set_endpoint(&p->network, call, sw_text_of(endpoint ? endpoint : ""));
    return valid ? CLI_OK : CLI_USAGE;
}

/* All of the files or none. */
static bool write_configs(const plan *p)
{
    sw_buffer hub = { 0 };
    size_t written = 0;
    subnetra_add_hub_head(&hub, &p->network, address_of(p, 1));
    for (bool ok = true; ok && written < p->count; written += ok) {
        subnetra_spoke spoke = { p->names[written], (uint16_t)(written + 2),
                                 .address = address_of(p, written + 2) };
        subnetra_new_key(spoke.psk);
        sw_buffer_add(&hub, ",", written > 0);
        subnetra_add_hub_entry(&hub, &spoke);
        ok = subnetra_create_spoke_config(path_of(p, spoke.name).text, &p->network, &spoke);
        sw_wipe(&spoke, sizeof spoke);
    }
    sw_buffer_printf(&hub, SUBNETRA_CONFIG_TAIL);
    bool all = written == p->count && subnetra_create_config(path_of(p, "hub").text, &hub);
    while (!all && written)
        unlink(path_of(p, p->names[--written]).text);
    sw_buffer_release(&hub);
    return all;
}

static void add_steps_for_files(sw_buffer *out, const plan *p)
{
    sw_buffer_printf(out,
                     "\nEach file holds keys: copy it to its own machine alone, with scp or the like.\n"
                     "On the hub, let UDP port %u in, and run:  sudo sealwire subnetra up hub.json\n"
                     "On each spoke, run:                          sudo sealwire subnetra up %s.json\n"
                     "Then from a spoke:                           ping %s\n",
                     p->network.port, p->count == 1 ? p->names[0] : "NAME",
                     sw_cidr_format_address(address_of(p, 1)).text);
}

static int run(const cli_call *call)
{
    plan p;
    int status = make_plan(call, &p);
    if (status != CLI_OK)
        return status;
    int err = p.directory ? os_make_directory(p.directory) : 0;
    if (err)
        os_say("cannot make the directory %s: %s", p.directory, strerror(-err));
    if (err || !write_configs(&p))
        return CLI_FAILED;

    sw_buffer out = { 0 };
    for (size_t id = 1; id <= p.count + 1; id++)
        sw_buffer_printf(&out, "wrote %-24s %s\n", path_of(&p, id == 1 ? "hub" : p.names[id - 2]).text,
                         sw_cidr_format_address(address_of(&p, id)).text);
    if (p.network.enrol)
        sw_buffer_printf(
            &out,
            "\nOn the hub, let UDP and TCP port %u in, and run:  sudo sealwire subnetra up hub.json\n"
            "Then for each machine, on the hub:                   sudo sealwire subnetra invite NAME\n"
            "and on that machine, pasting the token:              sudo sealwire subnetra join -\n",
            p.network.port);
    if (p.count)
        add_steps_for_files(&out, &p);
    return cli_print(&out);
}

const cli_command subnetra_init = {
    .name = "init",
    .arguments = "[NAME...]",
    .summary = "Write matching configs for a hub and its spokes",
    .details =
        "Writes hub.json, and NAME.json for each spoke (default spoke1 and spoke2), with fresh keys and\n"
        "mode 0600. It never overwrites a file. Only the hub needs an address that others can reach.",
    .example = "sealwire subnetra init --endpoint hub.example --enrol\n"
               "sealwire subnetra init --endpoint hub.example laptop office",
    .options =
        (const cli_option[]){
            { "endpoint", "HOST[:PORT]", "Where spokes find the hub (default: an address of this host)" },
            { "enrol", NULL, "Let machines join with a token and talk directly; NAME is then optional" },
            { "subnet", "CIDR", "The addresses inside the network (default 10.77.0.0/24)" },
            { "dir", "DIR", "Where to write the files (default: here)" },
            { 0 },
        },
    .run = run,
};
