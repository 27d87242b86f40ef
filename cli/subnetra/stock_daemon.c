/* The program when it is called `subnetrad`: stock's flags, words and exit codes around our daemon. */
#include <stdio.h>

#include "cli/output.h"
#include "cli/subnetra/commands.h"
#include "mesh/cidr.h"
#include "services/subnetra/environment.h"
#include "services/subnetra/parent/daemon.h"
#include "services/subnetra/parent/epoch.h"
#include "services/subnetra/stock.h"

enum { DEFAULT_PATH_MTU = 1500 };

static const char usage[] =
    "Usage: subnetrad [OPTION...]\n\n"
    "This is sealwire, standing in for stock Subnetra's daemon. Like it, it leaves the device's\n"
    "MTU, address and routes to the host; 'sealwire subnetra up' sets them itself.\n\n"
    "Options:\n"
    "  --config PATH          The config (default $SUBNETRA_CONFIG, else ./config.json)\n"
    "  --check                Check the config and exit\n"
    "  --print-network-plan   Print the commands that set up the device, and exit\n"
    "  --path-mtu N           The underlay's MTU, for the plan (default 1500)\n"
    "  -h, --help             Show this help\n"
    "  -V, --version          Show the version of stock that this stands in for\n\n"
    "Environment:\n"
    "  SUBNETRA_TUN           The device (default snr0)\n"
    "  SUBNETRA_SOCK          The control socket (default /run/subnetra/subnetra.sock)\n";

/* Stock looks for each flag by itself, even where it is another's value. Returns the words after it, or NULL.
 */
static char **find(char **words, const char *flag)
{
    while (*words && strcmp(*words, flag) != 0)
        words++;
    return *words ? words + 1 : NULL;
}

static const char *value_of(char **words, const char *flag)
{
    words = find(words, flag);
    return words ? *words : NULL;
}

static const char *find_unknown(char **words)
{
    for (; *words; words++) {
        if (strcmp(*words, "--config") == 0 || strcmp(*words, "--path-mtu") == 0)
            words += words[1] != NULL;
        else if (strcmp(*words, "--check") != 0 && strcmp(*words, "--print-network-plan") != 0)
            break;
    }
    return *words;
}

static void add_plan(sw_buffer *out, const sw_subnetra_config *config, unsigned path_mtu)
{
    const char *tun = subnetra_tun_name();
    unsigned mtu = config->local_tun_mtu,
             safe_mtu = path_mtu - SW_MIN(path_mtu, (unsigned)SUBNETRA_IPV4_OVERHEAD);
    sw_buffer_printf(out, "# The tunnel adds %d bytes, so a path MTU of %u carries packets of up to %u.\n",
                     SUBNETRA_IPV4_OVERHEAD, path_mtu, safe_mtu);
    if (mtu > safe_mtu)
        sw_buffer_printf(
            out, "# WARNING: local_tun_mtu is %u, so large packets will be fragmented or lost.\n", mtu);
    sw_buffer_printf(out, "ip link set %s mtu %u up\n", tun, mtu);
    if (config->has_local_tun_ip)
        sw_buffer_printf(out, "ip addr add %s dev %s\n", sw_cidr_format(config->local_tun_ip).text, tun);
    for (size_t i = 0; i < config->peer_count; i++)
        if (config->peers[i]->allowed_src.prefix)
            sw_buffer_printf(out, "ip route add %s dev %s\n",
                             sw_cidr_format(sw_cidr_network(config->peers[i]->allowed_src)).text, tun);
    sw_buffer_printf(out, "# If this host forwards for a LAN, clamp TCP's MSS to %u on %s.\n", mtu - 40, tun);
}

static const char *print_plan(const sw_subnetra_config *config, const char *path_mtu_text)
{
    uint64_t path_mtu = DEFAULT_PATH_MTU;
    if (path_mtu_text && !sw_text_number(sw_text_of(path_mtu_text), UINT16_MAX, &path_mtu)) {
        fprintf(stderr, "invalid --path-mtu value: %s\n", path_mtu_text);
        return "InvalidArgument";
    }
    sw_buffer out = { 0 };
    add_plan(&out, config, (unsigned)path_mtu);
    return cli_print(&out) == CLI_OK ? NULL : "WriteFailed";
}

static const char *check_or_plan(char **words, subnetra_config_file *file)
{
    if (!subnetra_load_as_stock(file))
        return file->error;
    if (!subnetra_epoch_peek(NULL, 0))
        return "ClockUnavailable";
    if (!find(words, "--check"))
        return print_plan(file->config, value_of(words, "--path-mtu"));
    subnetra_print_stock_banner(file->config, ") [config ok]");
    return NULL;
}

static const char *run(char **words)
{
    const char *unknown = find_unknown(words), *path = value_of(words, "--config");
    if (unknown) {
        fprintf(stderr, "unknown argument: %s\n\n%s", unknown, usage);
        return "UnknownArgument";
    }
    if (!path && !(path = getenv("SUBNETRA_CONFIG")))
        path = subnetra_stock_default_config;
    if (!find(words, "--check") && !find(words, "--print-network-plan"))
        return subnetra_daemon_run(&(subnetra_options){ .config_path = path, .stock = true }, NULL);
    subnetra_config_file file = { .path = path };
    const char *error = check_or_plan(words, &file);
    subnetra_config_release(&file);
    return error;
}

int subnetra_stock_daemon(char **words)
{
    bool help = find(words, "-h") || find(words, "--help");
    if (help || find(words, "-V") || find(words, "--version")) {
        fputs(help ? usage : "subnetra v" SUBNETRA_STOCK_VERSION "\n", stderr);
        return CLI_OK;
    }
    const char *error = run(words);
    if (error)
        fprintf(stderr, "error: %s\n", error);
    return error ? CLI_FAILED : CLI_OK;
}
