#include "services/lewes/tickets/text.h"

#include <errno.h>
#include <stdio.h>
#include <strings.h>
#include <unistd.h>

#include "crypto/pem.h"
#include "crypto/sha256.h"
#include "os/clock.h"
#include "os/log.h"

enum { DOCUMENT_VERSION = 1, MAX_DOCUMENT = 1 + SW_LEWES_ANSWER_SIZE };

static const char *const type_names[LEWES_TICKET_TYPES] = { "mixnet-entry", "mixnet-exit", "wireguard-entry",
                                                            "wireguard-exit" };

const lewes_document lewes_request_document = { "LEWES TICKET REQUEST", "request", "wallet request",
                                                SW_LEWES_ORDER_SIZE };
const lewes_document lewes_answer_document = { "LEWES TICKET ANSWER", "answer", "authority issue",
                                               SW_LEWES_ANSWER_SIZE };

const char *lewes_ticket_type_name(uint64_t type)
{
    return type < LEWES_TICKET_TYPES ? type_names[type] : "unknown";
}

bool lewes_ticket_type_parse(const char *name, sw_lewes_ticket_type *type)
{
    if (strncasecmp(name, "v1-", 3) == 0) /* as Nym spells them */
        name += 3;
    for (sw_lewes_ticket_type known = 0; known < SW_COUNT(type_names); known++) {
        if (strcasecmp(name, type_names[known]) == 0) {
            *type = known;
            return true;
        }
    }
    return false;
}

uint32_t lewes_today(void)
{
    return (uint32_t)(os_wall_clock() / SW_SECOND / SW_LEWES_DAY * SW_LEWES_DAY);
}

uint32_t lewes_first_day(uint64_t expiry)
{
    return (uint32_t)expiry - (SW_LEWES_BOOK_DAYS - 1) * SW_LEWES_DAY;
}

sw_label lewes_format_day(uint64_t day)
{
    sw_label label = rt_format_date(day);
    label.text[strcspn(label.text, "T")] = '\0';
    return label;
}

sw_label lewes_format_size(int64_t bytes)
{
    static const char *const units[] = { "B", "kB", "MB", "GB", "TB", "PB", "EB" };
    sw_label label;
    uint64_t size = (uint64_t)SW_MAX(bytes, 0), scale = 1;
    size_t unit = 0;
    for (; size / scale >= 1000; unit++)
        scale *= 1000;
    unsigned whole = (unsigned)(size / scale), tenths = (unsigned)(size % scale * 10 / scale);
    if (tenths)
        snprintf(label.text, sizeof label.text, "%u.%u %s", whole, tenths, units[unit]);
    else
        snprintf(label.text, sizeof label.text, "%u %s", whole, units[unit]);
    return label;
}

sw_label lewes_format_book(uint64_t type, uint64_t expiry)
{
    sw_label label;
    snprintf(label.text, sizeof label.text, "%d %s tickets, good from %.10s to %.10s (UTC)",
             SW_LEWES_BOOK_TICKETS, lewes_ticket_type_name(type),
             lewes_format_day(lewes_first_day(expiry)).text, lewes_format_day(expiry).text);
    return label;
}

json_t *lewes_book_json(uint64_t type, uint64_t expiry, json_t *more)
{
    json_t *book =
        json_pack("{ss ss ss}", "type", lewes_ticket_type_name(type), "first_day",
                  lewes_format_day(lewes_first_day(expiry)).text, "last_day", lewes_format_day(expiry).text);
    int err = json_object_update(book, more);
    json_decref(more);
    if (err)
        json_decref(book);
    return err ? NULL : book;
}

bool lewes_input_read(lewes_input *input, const char *path)
{
    bool is_stdin = !path || strcmp(path, "-") == 0;
    *input = (lewes_input){ .name = is_stdin ? "the standard input" : path };
    if (is_stdin && isatty(STDIN_FILENO))
        os_say("paste the text, then press Enter and Ctrl-D");
    int err = os_file_read_text(is_stdin ? NULL : path, RT_MAX_TEXT, &input->text);
    if (err)
        os_say("cannot read %s: %s", input->name, err == -EILSEQ ? "it is broken UTF-16" : strerror(-err));
    if (err == -EFBIG)
        os_hint("the limit is %d MiB; check that it is the right file", RT_MAX_TEXT >> 20);
    return !err;
}

void lewes_document_write(sw_buffer *out, const lewes_document *document, const uint8_t *bytes)
{
    uint8_t body[MAX_DOCUMENT] = { DOCUMENT_VERSION };
    char text[SW_PEM_SIZE(MAX_DOCUMENT)];
    memcpy(body + 1, bytes, document->size);
    sw_pem_encode(text, document->label, body, 1 + document->size);
    sw_buffer_printf(out, "%s", text);
}

static sw_status next_document(sw_text *rest, const lewes_document *document, uint8_t *bytes)
{
    uint8_t body[MAX_DOCUMENT] = { 0 };
    sw_writer w = { .pos = body, .left = 1 + document->size };
    sw_status status = sw_pem_decode(rest, document->label, &w);
    if (body[0] > DOCUMENT_VERSION)
        return SW_ERR_UNSUPPORTED;
    memcpy(bytes, body + 1, document->size);
    return status == SW_OK && (w.left || body[0] != DOCUMENT_VERSION) ? SW_ERR_MALFORMED : status;
}

bool lewes_document_read(const lewes_input *input, const lewes_document *document, uint8_t *bytes)
{
    uint8_t other[MAX_DOCUMENT];
    sw_text rest = sw_buffer_text(&input->text);
    sw_status status = next_document(&rest, document, bytes);
    while (status == SW_OK && next_document(&rest, document, other) == SW_OK)
        if (memcmp(other, bytes, document->size) != 0)
            status = SW_ERR_LIMIT;
    if (status == SW_ERR_LIMIT) {
        os_say("%s holds more than one %s", input->name, document->noun);
        os_hint("pass them one at a time");
    } else if (status == SW_ERR_UNSUPPORTED) {
        os_say("the %s in %s has a newer format than this sealwire reads", document->noun, input->name);
        os_hint("run a newer sealwire");
    } else if (status != SW_OK) {
        os_say("%s holds %s %s", input->name, status == SW_ERR_NOT_FOUND ? "no" : "a damaged",
               document->noun);
        os_hint("pass all that 'sealwire lewes %s' printed, with its BEGIN and END lines", document->maker);
    }
    return status == SW_OK;
}

sw_lewes_verifier *lewes_public_key_read(const lewes_input *input)
{
    sw_lewes_verifier *key;
    sw_status status = sw_lewes_verifier_new(sw_buffer_text(&input->text), &key);
    if (status == SW_ERR_NOT_FOUND)
        os_say("%s holds no ECASH VERIFICATION KEY", input->name);
    else if (status != SW_OK)
        os_say("cannot use the authority's key in %s: %s", input->name, sw_strerror(status));
    if (status != SW_OK && status != SW_ERR_NO_MEMORY)
        os_hint("the key is what 'sealwire lewes authority init' prints, with its BEGIN and END lines");
    return key;
}

sw_lewes_verifier *lewes_public_key_load(const char *path)
{
    lewes_input input;
    sw_lewes_verifier *key = lewes_input_read(&input, path) ? lewes_public_key_read(&input) : NULL;
    sw_buffer_release(&input.text);
    return key;
}

void lewes_public_key_write(sw_buffer *out, const sw_lewes_verifier *key)
{
    char pem[SW_LEWES_PEM_TEXT];
    sw_lewes_verifier_format(key, pem);
    sw_buffer_printf(out, "%s", pem);
}

sw_label lewes_fingerprint(sw_text pem)
{
    uint8_t digest[SW_SHA256_SIZE];
    sw_sha256(digest, pem.at, pem.len);
    return rt_format_hex(digest, LEWES_FINGERPRINT_SIZE);
}
