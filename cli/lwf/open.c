#include <errno.h>
#include <inttypes.h>
#include <unistd.h>

#include "cli/lwf/commands.h"
#include "cli/lwf/filter.h"
#include "cli/output.h"
#include "os/log.h"
#include "services/lwf/bundle.h"
#include "services/lwf/pipeline.h"

typedef struct {
    lwf_filter *filter;
    sw_lwf_contact sender;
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
        f->len = lwf_read_frame(STDIN_FILENO, f->bytes);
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
    uint64_t number = o->order.pieces + 1;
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

static bool read_card(opener *o, frame *f, bool accept_any)
{
    sw_lwf_id id;
    f->len = lwf_read_frame(STDIN_FILENO, f->bytes);
    if (f->len <= 0)
        return reject(0, f->len ? lwf_explain_read(f->len) : "the input is empty");
    f->drop = lwf_read_card(&o->filter->home, f->bytes, (size_t)f->len, &id);
    if (f->drop)
        return reject(0, explain(f->drop));
    const lwf_contact *contact = lwf_contacts_by_cell(&o->filter->contacts, id.cell);
    o->sender = contact ? contact->wire : (sw_lwf_contact){ sizeof o->sender, .id = id };
    if (!contact && !accept_any) {
        os_say("refused %s: the sender is not a contact", lwf_format_address(&id).text);
        os_hint("add it with 'sealwire lwf contact add', or pass --accept-any");
    }
    return contact || accept_any;
}

static bool read_message(opener *o, batch *batches)
{
    sw_status status = SW_OK;
    for (size_t i = 0; i < o->filter->threads && status == SW_OK; i++)
        status = sw_lwf_box_new(o->filter->home.seed, &o->sender, &batches[i].box);
    if (status != SW_OK)
        return reject(0, sw_strerror(status));
    return lwf_pipeline_run(&(lwf_stages){ o, take, work, give }, batches, sizeof *batches,
                            o->filter->threads) &&
           (o->order.whole || reject(o->order.pieces + 1, "it is missing, so the bundle is cut short"));
}

static int report(const opener *o, bool json)
{
    const sw_lwf_id *id = &o->sender.id;
    const sw_lwf_message *message = &o->order.message;
    bool verified = lwf_contacts_by_cell(&o->filter->contacts, id->cell);
    sw_label from = lwf_contacts_name_of(&o->filter->contacts, id->cell);
    if (json)
        return cli_print_json(json_pack(
            "{ss ss sb ss ss ss sI}", "from", from.text, "address", lwf_format_address(id).text, "verified",
            verified, "id", rt_format_hex(message->id, sizeof message->id).text, "created",
            rt_format_date(message->created).text, "name", o->name.name, "bytes", (json_int_t)o->bytes));
    sw_buffer name = { 0 };
    rt_add_untrusted(&name, o->name.name);
    os_say("from %s%s, sealed %s%s%s", from.text, verified ? "" : " (unverified)",
           rt_format_date(message->created).text, name.len ? ", named " : "", sw_buffer_text(&name).at);
    sw_buffer_release(&name);
    return CLI_OK;
}

static int open_bundle(const cli_call *call, lwf_filter *filter)
{
    opener o = { .filter = filter, .to_terminal = isatty(filter->out) };
    if (cli_value(call, "json") && filter->out == STDOUT_FILENO)
        return cli_usage_error(call, "--json needs --output, since the content would share stdout with it");
    batch *batches = calloc(filter->threads, sizeof *batches);
    if (!batches)
        os_say("out of memory");
    bool opened = batches && read_card(&o, batches->frames, cli_value(call, "accept-any")) &&
                  read_message(&o, batches) && lwf_filter_commit(filter);
    for (size_t i = 0; batches && i < filter->threads; i++)
        sw_lwf_box_free(batches[i].box);
    free(batches);
    if (!opened && o.bytes && !filter->path)
        os_hint("what was written is only the start of the message");
    return opened ? report(&o, cli_value(call, "json")) : CLI_FAILED;
}

static int run(const cli_call *call)
{
    return lwf_filter_run(call, open_bundle);
}

const cli_command lwf_open = {
    .name = "open",
    .summary = "Check and decrypt a bundle on stdin",
    .details = "All that it writes is the sender's, but only exit status 0 says that it is whole.",
    .example = "sealwire lwf open -o photos.tar < /media/stick/photos.lwf",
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
