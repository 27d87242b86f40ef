#include "services/lewes/wireguard.h"

#include <ctype.h>
#include <errno.h>
#include <net/if.h>
#include <stdio.h>

#include "crypto/base64.h"
#include "os/log.h"
#include "os/shell.h"
#include "services/lewes/identity.h"

enum { TIMEOUT_MS = 10000, QUICK_TIMEOUT_MS = 60000, REMOVALS_AT_ONCE = 128 };

static bool run(lewes_wg *wg, char *const *argv, sw_text input, sw_buffer *output)
{
    sw_buffer errors = { 0 }, ignored = { 0 };
    int status = os_program_run(argv, input, TIMEOUT_MS, output ? output : &ignored, &errors);
    sw_text rest = sw_buffer_text(&errors), line = sw_text_split(&rest, '\n');
    if (status < 0)
        snprintf(wg->error, sizeof wg->error, "cannot run wg, of wireguard-tools: %s", strerror(-status));
    else if (status)
        snprintf(wg->error, sizeof wg->error, "'wg %s' failed: %.*s", argv[1], (int)line.len, line.at);
    sw_buffer_release(&errors);
    sw_buffer_release(&ignored);
    return status == 0;
}

static sw_text field(sw_text line, unsigned index)
{
    while (line.at && index--)
        sw_text_split(&line, '\t');
    return line.at ? sw_text_split(&line, '\t') : sw_text_of("");
}

static void parse_allowed(sw_text list, lewes_addresses *addresses)
{
    bool has_ipv4 = false, has_ipv6 = false;
    while (list.at) {
        sw_text prefix = sw_text_split(&list, ',');
        sw_endpoint ip = { 0 };
        if (!lewes_ip_parse(sw_text_split(&prefix, '/'), &ip))
            continue;
        if (!has_ipv4 && (has_ipv4 = sw_endpoint_is_ipv4(&ip) && sw_text_is(prefix, "32")))
            memcpy(addresses->ipv4, ip.ip + 12, 4);
        if (!has_ipv6 && (has_ipv6 = sw_text_is(prefix, "128")))
            memcpy(addresses->ipv6, ip.ip, 16);
    }
}

static bool parse_peer(sw_text line, sw_buffer *peers)
{
    enum { KEY, PSK, ALLOWED = 3, RECEIVED = 5, SENT };
    lewes_wg_peer peer = { 0 };
    uint64_t received, sent;
    if (!sw_base64_decode(peer.key, sizeof peer.key, field(line, KEY)) ||
        !sw_text_number(field(line, RECEIVED), INT64_MAX / 2, &received) ||
        !sw_text_number(field(line, SENT), INT64_MAX / 2, &sent))
        return false;
    if (!sw_base64_decode(peer.psk, sizeof peer.psk, field(line, PSK)))
        memset(peer.psk, 0, sizeof peer.psk);
    peer.bytes = (int64_t)(received + sent);
    parse_allowed(field(line, ALLOWED), &peer.addresses);
    return sw_buffer_try_add(peers, &peer, sizeof peer);
}

static int compare_keys(const void *a, const void *b)
{
    return memcmp(a, b, SW_LEWES_KEY_SIZE);
}

bool lewes_wg_parse(lewes_wg *wg, sw_text dump)
{
    enum { KEY = 1, PORT };
    sw_text first = sw_text_split(&dump, '\n');
    sw_buffer peers = { 0 };
    uint8_t key[SW_LEWES_KEY_SIZE];
    uint64_t port = 0;
    bool is_up = sw_base64_decode(key, sizeof key, field(first, KEY)) &&
                 sw_text_number(field(first, PORT), UINT16_MAX, &port) && port;
    bool valid = is_up;
    while (valid && dump.len)
        valid = parse_peer(sw_text_split(&dump, '\n'), &peers);
    if (!valid) {
        snprintf(wg->error, sizeof wg->error, "%s",
                 is_up ? "cannot follow what 'wg show' printed" : "it has no private key, or no listen port");
        sw_buffer_release(&peers);
        return false;
    }
    if (peers.len)
        qsort(peers.data, peers.len / sizeof(lewes_wg_peer), sizeof(lewes_wg_peer), compare_keys);
    sw_buffer_release(&wg->peers);
    wg->peers = peers;
    wg->port = (uint16_t)port;
    memcpy(wg->key, key, sizeof key);
    return true;
}

bool lewes_wg_read(lewes_wg *wg)
{
    sw_buffer dump = { 0 }; /* it holds the private key, and releasing wipes it */
    bool read = run(wg, (char *[]){ "wg", "show", (char *)wg->name, "dump", NULL }, sw_text_of(""), &dump) &&
                lewes_wg_parse(wg, sw_buffer_text(&dump));
    sw_buffer_release(&dump);
    return read;
}

lewes_wg_peer *lewes_wg_find(const lewes_wg *wg, const uint8_t key[SW_LEWES_KEY_SIZE])
{
    size_t count = wg->peers.len / sizeof(lewes_wg_peer);
    return count ? bsearch(key, wg->peers.data, count, sizeof(lewes_wg_peer), compare_keys) : NULL;
}

void lewes_wg_list(sw_buffer *list, const uint8_t key[SW_LEWES_KEY_SIZE], const lewes_addresses *addresses,
                   const uint8_t psk[SW_LEWES_KEY_SIZE])
{
    sw_buffer_printf(list, "[Peer]\nPublicKey = %s\nPresharedKey = %s\nAllowedIPs = %s/32, %s/128\n",
                     lewes_wireguard_text(key).text, lewes_wireguard_text(psk).text,
                     lewes_ipv4_text(addresses->ipv4).text, lewes_ipv6_text(addresses->ipv6).text);
}

bool lewes_wg_add(lewes_wg *wg, const sw_buffer *list)
{
    char *argv[] = { "wg", "addconf", (char *)wg->name, "/dev/stdin", NULL };
    if (list->err)
        snprintf(wg->error, sizeof wg->error, "%s", strerror(ENOMEM));
    return !list->err && (list->len == 0 || run(wg, argv, sw_buffer_text(list), NULL));
}

/* wg can remove a peer only by its public key on the command line, short of rewriting the whole interface. */
bool lewes_wg_remove(lewes_wg *wg, sw_text keys)
{
    for (size_t at = 0; at < keys.len;) {
        sw_label names[REMOVALS_AT_ONCE];
        char *argv[3 + 3 * REMOVALS_AT_ONCE + 1] = { "wg", "set", (char *)wg->name }, **word = argv + 3;
        for (size_t i = 0; i < REMOVALS_AT_ONCE && at < keys.len; i++, at += SW_LEWES_KEY_SIZE) {
            names[i] = lewes_wireguard_text((const uint8_t *)keys.at + at);
            *word++ = "peer";
            *word++ = names[i].text;
            *word++ = "remove";
        }
        if (!run(wg, argv, sw_text_of(""), NULL))
            return false;
    }
    return true;
}

bool lewes_wg_is_name(sw_text name)
{
    for (size_t i = 0; i < name.len; i++)
        if (!isalnum((unsigned char)name.at[i]) && (!name.at[i] || !strchr("_=+.-", name.at[i])))
            return false;
    return name.len > 0 && name.len < IFNAMSIZ;
}

/* wg-quick echoes each command after "[#]", and draws a box about wireguard-go. The rest is the complaint. */
static void repeat_complaints(sw_text errors)
{
    while (errors.len) {
        sw_text line = sw_text_split(&errors, '\n');
        if (line.len && line.at[0] != '[' && isascii(line.at[0]))
            os_say("  %.*s", (int)line.len, line.at);
    }
}

bool lewes_wg_quick(const char *action, const char *config)
{
    sw_buffer output = { 0 }, errors = { 0 };
    char *argv[] = { "wg-quick", (char *)action, (char *)config, NULL };
    int status = os_program_run(argv, sw_text_of(""), QUICK_TIMEOUT_MS, &output, &errors);
    if (status < 0) {
        os_say("cannot run wg-quick, of wireguard-tools: %s", strerror(-status));
    } else if (status) {
        os_say("'wg-quick %s %s' failed:", action, config);
        repeat_complaints(sw_buffer_text(&errors));
    }
    sw_buffer_release(&output);
    sw_buffer_release(&errors);
    return status == 0;
}

bool lewes_host_has_ipv6(void)
{
    sw_buffer setting = { 0 };
    int err = os_file_read("/proc/sys/net/ipv6/conf/default/disable_ipv6", 16, &setting);
    bool enabled = err ? err != -ENOENT : sw_buffer_text(&setting).at[0] == '0';
    sw_buffer_release(&setting);
    return enabled;
}
