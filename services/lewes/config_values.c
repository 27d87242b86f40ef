#include "services/lewes/config_values.h"

#include <ctype.h>
#include <net/if.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/un.h>

#include "services/lewes/kem.h"

static sw_text take_while(sw_text *text, int (*belongs)(int))
{
    sw_text run = { text->at, 0 };
    while (run.len < text->len && belongs((unsigned char)run.at[run.len]))
        run.len++;
    *text = sw_text_trim((sw_text){ text->at + run.len, text->len - run.len });
    return run;
}

bool lewes_duration_parse(sw_text text, uint64_t *ms)
{
    static const struct {
        const char *name;
        uint32_t ms;
    } units[] = { { "ms", 1 },      { "s", 1000 },    { "m", 60000 },
                  { "min", 60000 }, { "h", 3600000 }, { "d", 86400000 } };
    *ms = 0;
    do {
        uint64_t count;
        size_t i = 0;
        bool counted = sw_text_number(take_while(&text, isdigit), UINT32_MAX, &count);
        for (sw_text unit = take_while(&text, isalpha);
             i < SW_COUNT(units) && !sw_text_is(unit, units[i].name);)
            i++;
        if (!counted || i == SW_COUNT(units) || *ms > UINT32_MAX)
            return false;
        *ms += count * units[i].ms;
    } while (text.len);
    return true;
}

/* Without a port, it leaves the one that is there. */
static bool parse_address(sw_text text, sw_endpoint *address)
{
    return lewes_ip_parse(text, address) || sw_endpoint_parse(text, address);
}

static const char *read_address(sw_text text, sw_endpoint *address)
{
    return parse_address(text, address)
               ? NULL
               : "an IP address and a port, as in \"192.0.2.1:5000\" or \"[::1]:5000\"";
}

static os_path locate(sw_text path, const char *directory)
{
    bool relative = path.at[0] != '/';
    return os_path_format("%s%s%.*s", relative ? directory : "", relative ? "/" : "", (int)path.len, path.at);
}

static bool read_word(sw_text text, size_t max, sw_label *word)
{
    for (size_t i = 0; i < text.len; i++)
        if (!isalnum((unsigned char)text.at[i]) && (i == 0 || !strchr("_-.=+", text.at[i])))
            return false;
    snprintf(word->text, sizeof word->text, "%.*s", (int)text.len, text.at);
    return text.len <= max;
}

/* All readers have one signature, and few need the directory. */
#define READER(name)                                                                                         \
    const char *lewes_read_##name(lewes_config *c, sw_text text,                                             \
                                  __attribute__((unused)) const char *directory)

READER(bind_address)
{
    return lewes_ip_parse(text, &c->control) && lewes_ip_parse(text, &c->data)
               ? NULL
               : "an IP address with no port, such as \"0.0.0.0\" or \"::\"";
}

READER(control_address)
{
    return read_address(text, &c->control);
}

READER(data_address)
{
    return read_address(text, &c->data);
}

READER(endpoint)
{
    sw_text port, host = sw_endpoint_split(text, &port);
    if (parse_address(text, &c->wireguard_endpoint))
        return NULL;
    if (!sw_is_host_name(host) || !sw_remote_parse(text, UINT16_MAX, &c->wireguard_host))
        return "an IP address or a host name, and a port, as in \"vpn.example.org:51822\" or \"[::1]:5000\"";
    if (port.at)
        c->wireguard_endpoint.port = c->wireguard_host.port;
    return NULL;
}

READER(interface)
{
    return read_word(text, IFNAMSIZ - 1, &c->interface) ? NULL : "the name of an interface, such as \"wg0\"";
}

READER(name)
{
    return read_word(text, 64, &c->name) ? NULL : "up to 64 letters, digits, dots and hyphens";
}

READER(ipv4_pool)
{
    return lewes_pool_parse(&c->pool, false, text) ? NULL
                                                   : "an IPv4 network of /8 to /30, such as \"10.1.0.0/16\"";
}

READER(ipv6_pool)
{
    return lewes_pool_parse(&c->pool, true, text) ? NULL
                                                  : "an IPv6 network of /8 to /126, such as \"fc01::/112\"";
}

READER(kem)
{
    sw_lewes_kem kem;
    if (lewes_kem_is_mceliece(text))
        return LEWES_KEM_NAMES ": sealwire leaves Classic McEliece out";
    if (!lewes_kem_parse(text, &kem))
        return LEWES_KEM_NAMES;
    c->kems |= kem;
    return NULL;
}

READER(mix_socket)
{
    if (text.len)
        c->mix_socket = locate(text, directory);
    return strlen(c->mix_socket.text) < sizeof(((struct sockaddr_un *)0)->sun_path)
               ? NULL
               : "a path of at most 107 bytes, its directory included";
}

READER(exit)
{
    lewes_exit exit = { .address.port = SW_LEWES_CONTROL_PORT };
    if (c->exit_count == LEWES_MAX_EXITS)
        return "at most 1024 exits";
    if (sw_lewes_key_parse(sw_text_trim(sw_text_split(&text, '@')), exit.key) != SW_OK || !text.at ||
        !parse_address(sw_text_trim(text), &exit.address) || !exit.address.port)
        return "\"KEY@IP:PORT\" for each exit, where KEY is what 'sealwire lewes id' prints there";
    c->exits[c->exit_count++] = exit;
    return NULL;
}

READER(authority)
{
    lewes_authority_file file = { 0 };
    sw_text path = text;
    file.any_epoch = !sw_text_number(sw_text_split(&path, ':'), UINT64_MAX, &file.epoch) || !path.at;
    if (file.any_epoch) {
        file.epoch = 0;
        path = text;
    }
    if (path.len == 0)
        return "\"FILE\" or \"EPOCH:FILE\" for each key";
    if (c->authority_count == LEWES_MAX_AUTHORITIES)
        return "at most 64 keys";
    for (size_t i = 0; i < c->authority_count; i++)
        if (c->authorities[i].any_epoch == file.any_epoch && c->authorities[i].epoch == file.epoch)
            return "one key for each epoch: write \"EPOCH:FILE\" for all but one";
    if (!(file.path = strdup(locate(path, directory).text)))
        return "more memory than there is";
    c->authorities[c->authority_count++] = file;
    return NULL;
}

/* Given a bare '@' or '/' in a password, libpq would take part of it for a host or a port, and quote it. */
static bool is_plain_url(const char *url)
{
    if (strncmp(url, "postgresql://", 13) != 0 && strncmp(url, "postgres://", 11) != 0)
        return false;
    const char *start = strchr(url, '/') + 2, *at = strrchr(start, '@');
    return !at || at == start + strcspn(start, "@/");
}

READER(database_url)
{
    if (text.len >= LEWES_URL_SIZE || !is_plain_url(text.at))
        return "\"postgresql://USER:PASSWORD@HOST/DATABASE\", with %40 for any other @, and %2F for a / in "
               "the "
               "password";
    void *page = mmap(NULL, LEWES_URL_SIZE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (page == MAP_FAILED)
        return "more memory than there is";
    madvise(page, LEWES_URL_SIZE, MADV_WIPEONFORK);
    c->database_url = memcpy(page, text.at, text.len);
    return NULL;
}
