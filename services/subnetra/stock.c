#include "services/subnetra/stock.h"

#include <stdio.h>

#include "services/subnetra/environment.h"

const char subnetra_stock_default_config[] = "config.json";

void subnetra_print_stock_banner(const sw_subnetra_config *config, const char *ending)
{
    char ports[SW_SUBNETRA_MAX_PORTS * sizeof ", 65535"] = "";
    for (size_t i = 0, len = 0; i < config->listen_port_count; i++)
        len +=
            (size_t)snprintf(ports + len, sizeof ports - len, "%s%u", i ? ", " : "", config->listen_ports[i]);
    fprintf(stderr,
            "subnetra v" SUBNETRA_STOCK_VERSION
            " (mtu=%u, udp_ports={ %s }, mode=raw_direct, local_id=%u, peers=%zu%s\n",
            config->local_tun_mtu, ports, config->local_id, config->peer_count, ending);
}

bool subnetra_load_as_stock(subnetra_config_file *file)
{
    if (subnetra_config_read(file) && subnetra_config_parse(file))
        return true;
    if (file->path == subnetra_stock_default_config && strcmp(file->error, "ConfigNotFound") == 0) {
        file->kind = SW_SUBNETRA_BAD_SETTINGS; /* stock goes on with its defaults, which have no peer */
        file->error = "InvalidPsk";
    }
    if (file->kind == SW_SUBNETRA_BAD_VALUE)
        fprintf(stderr, "config load failed (%s): %s\n", file->path, file->error);
    else
        fprintf(stderr, "%s failed: %s\n",
                file->kind == SW_SUBNETRA_BAD_PEERS ? "peer registry build" : "config sanity check",
                file->error);
    return false;
}
