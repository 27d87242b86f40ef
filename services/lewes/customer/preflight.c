#include "services/lewes/customer/preflight.h"

#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

#include "os/log.h"
#include "services/lewes/wireguard.h"

#define ELSEWHERE "for a config that another machine will use, add --device"

enum { MAX_CONFIG = 1 << 20 };

bool lewes_preflight_file(const char *path)
{
    struct stat file;
    sw_buffer old = { 0 };
    bool exists = lstat(path, &file) == 0;
    int err = exists || errno == ENOENT ? 0 : errno;
    bool replaceable =
        !exists || (S_ISREG(file.st_mode) && os_file_read(path, MAX_CONFIG, &old) == 0 &&
                    (old.len == 0 || strncmp(old.data, LEWES_CONFIG_MARK, strlen(LEWES_CONFIG_MARK)) == 0));
    sw_buffer_release(&old);
    if (!err && access(os_path_parent(path).text, W_OK | X_OK) < 0)
        err = errno;
    if (err)
        os_say("cannot write %s: %s", path, strerror(err));
    else if (!replaceable)
        os_say("%s exists, and is not a config that 'register' wrote", path);
    if (err || !replaceable)
        os_hint("name another file with --output");
    return !err && replaceable;
}

/* wg-quick runs as root, whose PATH has the system's programs too. */
static bool is_installed(const char *program)
{
    const char *path = getenv("PATH");
    os_path directories = os_path_format("%s:/usr/local/sbin:/usr/sbin:/sbin", path ? path : "/usr/bin:/bin");
    for (sw_text rest = sw_text_of(directories.text); rest.at;) {
        sw_text directory = sw_text_split(&rest, ':');
        if (access(os_path_format("%.*s/%s", (int)directory.len, directory.at, program).text, X_OK) == 0)
            return true;
    }
    return false;
}

static bool check_name(const char *path)
{
    const char *slash = strrchr(path, '/'), *name = slash ? slash + 1 : path, *suffix = strrchr(name, '.');
    if (suffix && strcmp(suffix, ".conf") == 0 && lewes_wg_is_name(sw_bytes(name, (size_t)(suffix - name))))
        return true;
    os_say("wg-quick would refuse %s: it wants up to 15 letters, digits or _=+.- and then .conf", path);
    os_hint("choose a name such as lewes.conf; or " ELSEWHERE);
    return false;
}

static bool check_ipv6(const lewes_tunnel_options *options)
{
    if (!options->ipv4_only || !options->allowed_ips || !strchr(options->allowed_ips, ':'))
        return true;
    os_say("IPv6 is turned off on this host, so wg-quick would refuse the IPv6 networks of --allowed-ips");
    os_hint("leave them out; or " ELSEWHERE);
    return false;
}

static bool has_default_route(const char *allowed_ips)
{
    return !allowed_ips || strstr(allowed_ips, "/0");
}

/* A host with no wg-quick has some other use for the config. */
static bool check_programs(const lewes_tunnel_options *options)
{
    if (!is_installed("wg-quick"))
        return true;
    if (options->dns && !is_installed("resolvconf")) {
        os_say("wg-quick needs resolvconf for --dns, and it is not installed");
        os_hint("install openresolv or systemd-resolved, or leave out --dns; or " ELSEWHERE);
        return false;
    }
    if (has_default_route(options->allowed_ips) && !is_installed("nft") &&
        !is_installed("iptables-restore")) {
        os_say(
            "wg-quick needs nft or iptables to send everything through a tunnel, and neither is installed");
        os_hint("install nftables; or " ELSEWHERE);
        return false;
    }
    return true;
}

bool lewes_preflight_host(const char *path, const lewes_tunnel_options *options)
{
    return check_name(path) && check_ipv6(options) && check_programs(options);
}

/* The fourth field of a line is the scope, which is 00 for a global address. */
static bool has_global_ipv6_address(void)
{
    sw_buffer table = { 0 };
    bool found = false;
    os_file_read("/proc/net/if_inet6", MAX_CONFIG, &table);
    for (sw_text rest = sw_buffer_text(&table); rest.len && !found;) {
        sw_text line = sw_text_split(&rest, '\n'), scope = { 0 };
        for (int i = 0; i < 4 && line.at; i++)
            scope = sw_text_split(&line, ' ');
        found = sw_text_is(scope, "00");
    }
    sw_buffer_release(&table);
    return found;
}

void lewes_preflight_explain_ipv4_only(void)
{
    if (!has_global_ipv6_address()) {
        os_say("IPv6 is turned off on this host, so the tunnel has IPv4 only");
        return;
    }
    os_warn("new interfaces get no IPv6 here, so the tunnel has IPv4 only, and IPv6 traffic will bypass it");
    os_hint("run 'sysctl net.ipv6.conf.default.disable_ipv6=0' first, or turn IPv6 off on every interface");
}
