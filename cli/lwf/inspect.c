#include <inttypes.h>
#include <unistd.h>

#include "cli/lwf/commands.h"
#include "cli/lwf/filter.h"
#include "cli/output.h"
#include "os/log.h"

typedef struct {
    lwf_contacts contacts;
    sw_lwf_id card; /* of the latest CARD frame */
    bool json, faulty;
    uint64_t offset;
    uint8_t frame[SW_LWF_MAX_FRAME];
} inspector;

typedef struct {
    sw_lwf_header header;
    sw_lwf_drop drop;
    const char *crc, *signature, *fault;
} findings;

static const char *type_name(uint16_t type)
{
    static const char *const control[] = { "CARD", "HS1", "HS2", "HS3", "HEARTBEAT", "CLOSE", "ACK" };
    static const char *const messages[] = { "MESSAGE", "RECEIPT", "BUNDLE", "FETCH", "SHARED_KEY" };
    if (type >= SW_LWF_CARD && type <= SW_LWF_ACK)
        return control[type - SW_LWF_CARD];
    if (type >= SW_LWF_MESSAGE && type <= SW_LWF_SHARED_KEY)
        return messages[type - SW_LWF_MESSAGE];
    return type == SW_LWF_DATA ? "DATA" : "unassigned";
}

static const char *check_signature(inspector *in, const sw_lwf_header *h, size_t len)
{
    sw_lwf_id id;
    if (h->type == SW_LWF_CARD) {
        if (sw_lwf_frame_card(sw_bytes(in->frame, len), &id))
            return "bad";
        in->card = id;
        return "ok";
    }
    const lwf_contact *contact = lwf_contacts_by_cell(&in->contacts, h->source);
    sw_lwf_drop drop = sw_lwf_frame_verify(sw_bytes(in->frame, len), contact ? &contact->wire.id : &in->card);
    if (drop == SW_LWF_DROP_UNKNOWN_SENDER)
        return "unknown";
    return drop ? "bad" : "ok";
}

static findings examine(inspector *in, size_t len)
{
    findings f;
    sw_lwf_drop drop = f.drop = sw_lwf_frame_read(sw_bytes(in->frame, len), &f.header);
    f.fault = drop ? sw_lwf_drop_name(drop) : NULL;
    f.crc = drop ? "unchecked" : "ok";
    if (drop == SW_LWF_DROP_CRC)
        f.crc = "bad";
    f.signature = drop ? "unchecked" : check_signature(in, &f.header, len);
    in->faulty |= drop || strcmp(f.signature, "bad") == 0;
    return f;
}

static int print(const inspector *in, const findings *f)
{
    const sw_lwf_header *h = &f->header;
    sw_label source = rt_format_hex(h->source, SW_LWF_CELL_SIZE),
             destination = rt_format_hex(h->destination, SW_LWF_CELL_SIZE);
    if (in->json)
        return cli_print_json(json_pack("{sI si ss ss si ss ss ss ss sI sI ss ss ss?}", "offset",
                                        (json_int_t)in->offset, "type", h->type, "type_name",
                                        type_name(h->type), "mode", lwf_mode_name(h->mode), "flags", h->flags,
                                        "src", source.text, "dst", destination.text, "src_hint",
                                        rt_format_hex(h->source_hint, SW_LWF_HINT_SIZE).text, "dst_hint",
                                        rt_format_hex(h->destination_hint, SW_LWF_HINT_SIZE).text, "seq",
                                        (json_int_t)h->seq, "payload_len", (json_int_t)h->payload_len, "crc",
                                        f->crc, "signature", f->signature, "fault", f->fault));
    sw_buffer out = { 0 };
    sw_buffer_printf(&out, "%" PRIu64 ": %s (0x%04x) mode=%s flags=0x%02x src=%s dst=%s seq=%u len=%u",
                     in->offset, type_name(h->type), h->type, lwf_mode_name(h->mode), h->flags, source.text,
                     destination.text, h->seq, h->payload_len);
    sw_buffer_printf(&out, " crc=%s signature=%s%s%s\n", f->crc, f->signature, f->fault ? " fault=" : "",
                     f->fault ? f->fault : "");
    return cli_print(&out);
}

static bool inspect(inspector *in, int fd, const char *path)
{
    ssize_t len;
    for (; (len = lwf_read_frame(fd, in->frame)) > 0; in->offset += (uint64_t)len) {
        findings f = examine(in, (size_t)len);
        if (f.drop == SW_LWF_DROP_VERSION) /* so nothing tells where the next one starts */
            break;
        if (print(in, &f) != CLI_OK)
            return false;
    }
    if (len)
        os_say("%s: the frame at offset %" PRIu64 ": %s", path, in->offset,
               len < 0 ? lwf_explain_read(len) : LWF_NOT_VERSION_3);
    else if (!in->offset)
        os_say("%s is empty", path);
    return len == 0 && in->offset && !in->faulty;
}

static int run(const cli_call *call)
{
    inspector in = { .json = cli_value(call, "json") };
    lwf_home home = { 0 };
    const char *path = call->arguments[0];
    int fd = lwf_open_input(path);
    if (fd < 0)
        return CLI_FAILED;
    lwf_home_find(&home, cli_value(call, "state-dir"));
    lwf_contacts_load(&in.contacts, &home); /* without them, only the file's own cards are known */
    bool sound = inspect(&in, fd, path);
    lwf_contacts_release(&in.contacts);
    close(fd);
    return sound ? CLI_OK : CLI_FAILED;
}

const cli_command lwf_inspect = {
    .name = "inspect",
    .arguments = "FILE",
    .summary = "Print the headers of a file's frames, and check their CRCs and signatures",
    .details =
        "It needs no key, so it cannot tell whether a bundle lacks its last frames. FILE may be - for stdin.",
    .example = "sealwire lwf inspect photos.lwf",
    .options = (const cli_option[]){ LWF_STATE_OPTION, LWF_JSON_OPTION, { 0 } },
    .run = run,
};
