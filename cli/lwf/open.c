#include <errno.h>
#include <inttypes.h>
#include <unistd.h>

#include "cli/lwf/commands.h"
#include "cli/lwf/filter.h"
#include "cli/output.h"
#include "os/log.h"
#include "services/lwf/attributes.h"
#include "services/lwf/bundle.h"
#include "services/lwf/pipeline.h"

typedef struct {
    lwf_filter *filter;
    int in;
    sw_lwf_contact sender; /* with the psk that the message is sealed under */
    const uint8_t *seed;   /* ours, or the shared one */
    lwf_shared_key shared;
    uint64_t frames_read; /* before the message's */
    bool ended, to_terminal;
    sw_lwf_order order;
    sw_lwf_name name;
    uint64_t bytes;
} opener;

typedef struct {
    ssize_t len;
    sw_lwf_drop drop;
    sw_lwf_piece piece;
    uint8_t bytes[SW_LWF_MAX_FRAME];
} frame;

typedef struct {
    sw_lwf_box *box;
    size_t count;
    frame frames[LWF_BATCH];
} batch;

static const char cut_short[] = "it is missing, so the bundle is cut short";

static bool reject(uint64_t number, const char *why)
{
    os_say("cannot open the bundle: frame %" PRIu64 ": %s", number, why);
    return false;
}

static const char *explain(sw_lwf_drop drop)
{
    switch (drop) {
    case SW_LWF_DROP_NOT_OURS:
        return "it is for someone else";
    case SW_LWF_DROP_VERSION:
        return LWF_NOT_VERSION_3;
    case SW_LWF_DROP_CRC:
        return "it is damaged: its CRC is wrong";
    case SW_LWF_DROP_SIGNATURE:
    case SW_LWF_DROP_UNKNOWN_SENDER:
        return "it was altered: its signature is not the sender's";
    case SW_LWF_DROP_DECRYPT:
        return "it does not decrypt; do both sides have the same psk?";
    default:
        return "it is altered, or not part of a bundle";
    }
}

static bool take(void *context, void *worker)
{
    opener *o = context;
    batch *b = worker;
    for (b->count = 0; b->count < LWF_BATCH && !o->ended;) {
        frame *f = &b->frames[b->count];
        f->len = lwf_read_frame(o->in, f->bytes);
        o->ended = f->len <= 0;
        b->count += f->len != 0;
    }
    return b->count;
}

static void work(void *context, void *worker)
{
    batch *b = worker;
    (void)context;
    for (frame *f = b->frames; f < b->frames + b->count && f->len > 0; f++)
        f->drop = sw_lwf_box_open(b->box, f->bytes, (size_t)f->len, &f->piece);
}

/* A terminal would obey what the sender wrote. */
static int put(const opener *o, sw_text data)
{
    if (!o->to_terminal)
        return os_write_all(o->filter->out, data.at, data.len);
    sw_buffer safe = { 0 };
    rt_add_escaped(&safe, data, "\t\n");
    int err = safe.err ? -ENOMEM : os_write_all(o->filter->out, safe.data, safe.len);
    sw_buffer_release(&safe);
    return err;
}

static bool give_frame(opener *o, frame *f)
{
    uint64_t number = o->order.pieces + o->frames_read;
    if (o->order.whole)
        return reject(number, "there is more after the end of the message");
    if (f->len < 0 || f->drop)
        return reject(number, f->len < 0 ? lwf_explain_read(f->len) : explain(f->drop));
    if (!sw_lwf_order_next(&o->order, &f->piece))
        return reject(number, "it is out of order, or from another bundle");
    if (f->piece.message.type != SW_LWF_MESSAGE)
        return reject(number, "it is a receipt, which only 'recv' reads");
    if (sw_lwf_name_take(&o->name, &f->piece.data) != SW_OK || (o->order.whole && !o->name.complete))
        return reject(number, "the name inside is not allowed");
    int err = put(o, f->piece.data);
    if (err)
        os_say("cannot write the output: %s", strerror(-err));
    o->bytes += f->piece.data.len;
    return !err;
}

static bool give(void *context, void *worker)
{
    batch *b = worker;
    for (size_t i = 0; i < b->count; i++)
        if (!give_frame(context, &b->frames[i]))
            return false;
    return true;
}

static bool is_own(const opener *o, const sw_lwf_id *id)
{
    return memcmp(id, &o->filter->home.id, sizeof *id) == 0;
}

static bool read_header(opener *o, frame *f, sw_lwf_header *header)
{
    f->len = lwf_read_frame(o->in, f->bytes);
    if (f->len < 0)
        return reject(o->frames_read, lwf_explain_read(f->len));
    if (f->len == 0)
        return reject(o->frames_read, o->frames_read ? cut_short : "the input is empty");
    f->drop = sw_lwf_frame_read(sw_bytes(f->bytes, (size_t)f->len), header);
    return !f->drop || reject(o->frames_read, explain(f->drop));
}

static bool take_shared_key(opener *o, frame *f)
{
    sw_lwf_box *box;
    sw_status status = sw_lwf_box_new(o->seed, &o->sender, &box);
    if (status != SW_OK)
        return reject(o->frames_read, sw_strerror(status));
    f->drop = sw_lwf_box_open(box, f->bytes, (size_t)f->len, &f->piece);
    sw_lwf_box_free(box);
    if (!f->drop && f->piece.data.len != sizeof o->shared)
        f->drop = SW_LWF_DROP_MALFORMED;
    if (f->drop)
        return reject(o->frames_read, explain(f->drop));
    memcpy(&o->shared, f->piece.data.at, sizeof o->shared);
    sw_wipe(f->bytes, (size_t)f->len);
    o->seed = o->shared.seed;
    lwf_shared_psk(&o->shared, o->sender.psk);
    return true;
}

/* A bundle whose CARD is not for us may be for several, with a key for each. Ours tells how many there are.
 */
static bool read_shared_keys(opener *o, frame *f)
{
    for (bool found = false; !found || o->frames_read <= o->shared.count; o->frames_read++) {
        sw_lwf_header header;
        if (!read_header(o, f, &header))
            return false;
        if (header.type != SW_LWF_SHARED_KEY || o->frames_read > LWF_MAX_RECIPIENTS)
            return found ? reject(o->frames_read, explain(SW_LWF_DROP_UNEXPECTED))
                         : reject(0, explain(SW_LWF_DROP_NOT_OURS));
        f->drop = sw_lwf_frame_verify(sw_bytes(f->bytes, (size_t)f->len), &o->sender.id);
        if (f->drop)
            return reject(o->frames_read, explain(f->drop));
        if (found || memcmp(header.destination, o->filter->home.id.cell, SW_LWF_CELL_SIZE) != 0)
            continue;
        if (!take_shared_key(o, f))
            return false;
        found = true;
    }
    return true;
}

static bool read_start(opener *o, frame *f, bool accept_any)
{
    sw_lwf_header card;
    sw_lwf_id id;
    if (!read_header(o, f, &card))
        return false;
    f->drop = sw_lwf_frame_card(sw_bytes(f->bytes, (size_t)f->len), &id);
    if (f->drop)
        return reject(0, explain(f->drop));
    o->frames_read++;
    const lwf_contact *contact = lwf_contacts_by_cell(&o->filter->contacts, id.cell);
    o->sender = contact ? contact->wire : (sw_lwf_contact){ sizeof o->sender, .id = id };
    if (memcmp(card.destination, o->filter->home.id.cell, SW_LWF_CELL_SIZE) != 0 && !read_shared_keys(o, f))
        return false;
    if (contact || accept_any || is_own(o, &id))
        return true;
    os_say("refused %s: the sender is not a contact", lwf_format_address(&id).text);
    os_hint("add it with 'sealwire lwf contact add', or pass --accept-any");
    return false;
}

static bool read_message(opener *o, batch *batches)
{
    lwf_workers *workers = &o->filter->workers;
    sw_status status = SW_OK;
    for (size_t i = 0; i <= workers->helpers && status == SW_OK; i++)
        status = sw_lwf_box_new(o->seed, &o->sender, &batches[i].box);
    if (status != SW_OK)
        return reject(0, sw_strerror(status));
    if (!lwf_pipeline_run(&(lwf_stages){ o, take, work, give }, workers, batches, sizeof *batches))
        return false;
    return o->order.whole || reject(o->order.pieces + o->frames_read, cut_short);
}

/* A directory comes out as the archive that it travelled in. */
static lwf_attributes file_attributes(const opener *o)
{
    lwf_attributes attributes = lwf_attributes_read(o->order.message.id);
    if (attributes.is_directory)
        attributes.mode = 0600;
    attributes.is_directory = false;
    return attributes;
}

static bool read_bundle(opener *o, batch *batches, bool accept_any)
{
    if (!read_start(o, batches->frames, accept_any) || !read_message(o, batches))
        return false;
    lwf_attributes attributes = file_attributes(o);
    mode_t mask = umask(0);
    umask(mask);
    if (o->filter->path)
        lwf_attributes_apply(&attributes, o->filter->out, mask);
    return lwf_filter_commit(o->filter);
}

static int report(const opener *o, bool json)
{
    const sw_lwf_id *id = &o->sender.id;
    const sw_lwf_message *message = &o->order.message;
    bool verified = lwf_contacts_by_cell(&o->filter->contacts, id->cell);
    sw_label from = lwf_contacts_name_of(&o->filter->contacts, id->cell);
    if (!verified && is_own(o, id)) {
        verified = true;
        from = (sw_label){ "you" };
    }
    lwf_attributes attributes = file_attributes(o);
    lwf_file_name inner;
    lwf_name_from_wire(o->name.name, &attributes, &inner);
    if (json)
        return cli_print_json(json_pack(
            "{ss ss sb ss ss ss sI}", "from", from.text, "address", lwf_format_address(id).text, "verified",
            verified, "id", rt_format_hex(message->id, sizeof message->id).text, "created",
            rt_format_date(message->created).text, "name", inner.text, "bytes", (json_int_t)o->bytes));
    sw_buffer name = { 0 };
    rt_add_untrusted(&name, inner.text);
    os_say("from %s%s, sealed %s%s%s", from.text, verified ? "" : " (unverified)",
           rt_format_date(message->created).text, name.len ? ", named " : "", sw_buffer_text(&name).at);
    sw_buffer_release(&name);
    return CLI_OK;
}

static int open_from(const cli_call *call, lwf_filter *filter, int in)
{
    opener o = { .filter = filter, .in = in, .seed = filter->home.seed, .to_terminal = isatty(filter->out) };
    size_t threads = filter->workers.helpers + 1;
    batch *batches = calloc(threads, sizeof *batches);
    if (!batches) {
        os_say("out of memory");
        return CLI_FAILED;
    }
    bool opened = read_bundle(&o, batches, cli_value(call, "accept-any"));
    for (size_t i = 0; i < threads; i++)
        sw_lwf_box_free(batches[i].box);
    free(batches);
    sw_wipe(&o.shared, sizeof o.shared);
    sw_wipe(o.sender.psk, sizeof o.sender.psk);
    if (!opened && o.bytes && !filter->path)
        os_hint("what was written is only the start of the message");
    return opened ? report(&o, cli_value(call, "json")) : CLI_FAILED;
}

static int open_bundle(const cli_call *call, lwf_filter *filter)
{
    if (cli_value(call, "json") && filter->out == STDOUT_FILENO)
        return cli_usage_error(call, "--json needs --output, since the content would share stdout with it");
    int in = lwf_open_input(call->argument_count ? call->arguments[0] : "-");
    if (in < 0)
        return CLI_FAILED;
    int status = open_from(call, filter, in);
    close(in);
    return status;
}

static int run(const cli_call *call)
{
    return lwf_filter_run(call, open_bundle);
}

const cli_command lwf_open = {
    .name = "open",
    .arguments = "[FILE]",
    .summary = "Check and decrypt a bundle, from a file or stdin",
    .details = "All that it writes is the sender's, but only exit status 0 says that it is whole.",
    .example = "sealwire lwf open /media/stick/photos.lwf -o photos.tar",
    .options =
        (const cli_option[]){
            LWF_STATE_OPTION,
            { "output", "FILE", "Write a new file, which appears only when it is whole" },
            { "accept-any", NULL, "Open it even if the sender is not a contact" },
            { "threads", "N", "How many to use (default: one for each CPU, up to 16)" },
            LWF_JSON_OPTION,
            { 0 },
        },
    .letters = "o",
    .run = run,
};
