#include "runtime/state.h"

#include <stdio.h>

#include "os/file.h"
#include "os/log.h"

sw_label rt_state_header(rt_state_format format)
{
    sw_label header;
    snprintf(header.text, sizeof header.text, "# %s %u", format.name, format.version);
    return header;
}

int rt_state_check(const char *path, rt_state_format format, sw_text header)
{
    uint64_t version;
    if (!sw_text_is(sw_text_split(&header, ' '), "#") ||
        !sw_text_is(sw_text_split(&header, ' '), format.name) ||
        !sw_text_number(sw_text_trim(header), UINT32_MAX, &version)) {
        os_say("%s is damaged: it does not start with '%s'", path, rt_state_header(format).text);
        os_hint("restore it from a backup; removing it loses what it held");
        return -EINVAL;
    }
    if (version > format.version) {
        os_say("%s has format version %u, and this sealwire reads up to %u", path, (unsigned)version,
               format.version);
        os_hint("run the newer sealwire that wrote it");
        return RT_NEWER;
    }
    return 0;
}

/* A file with no LF may end its lines with CR alone, and would otherwise pass for one long line. */
static void mend_line_endings(sw_buffer *text)
{
    if (text->len && !memchr(text->data, '\n', text->len))
        for (size_t i = 0; i < text->len; i++)
            if (text->data[i] == '\r')
                text->data[i] = '\n';
}

int rt_read_text(const char *path, sw_buffer *contents)
{
    int err = os_file_read_text(path, RT_MAX_TEXT, contents);
    mend_line_endings(contents);
    if (err == -ENOENT || err == -ENOTDIR)
        return -ENOENT;
    if (err)
        os_say("cannot read %s: %s", path, strerror(-err));
    if (err == -EFBIG)
        os_hint("the limit is %d MiB; check that it is the right file", RT_MAX_TEXT >> 20);
    return err;
}

int rt_state_read(const char *path, rt_state_format format, sw_buffer *contents, sw_text *body)
{
    int err = rt_read_text(path, contents);
    if (err)
        return err;
    *body = (sw_text){ contents->data, contents->len };
    return rt_state_check(path, format, sw_text_split(body, '\n'));
}

int rt_state_write(const char *path, rt_state_format format, const sw_buffer *body)
{
    sw_buffer contents = { 0 };
    sw_buffer_printf(&contents, "%s\n", rt_state_header(format).text);
    sw_buffer_add(&contents, body->data, body->len);
    int err = contents.err || body->err ? -ENOMEM : os_file_replace(path, contents.data, contents.len);
    sw_buffer_release(&contents);
    return err;
}

bool rt_state_directory(const char *chosen, const char *beneath, os_path *directory)
{
    *directory = os_state_directory(chosen);
    int err = os_make_directory(directory->text);
    for (sw_text rest = sw_text_of(beneath); rest.len && !err;) {
        sw_text name = sw_text_split(&rest, '/');
        *directory = os_path_format("%s/%.*s", directory->text, (int)name.len, name.at);
        err = os_make_directory(directory->text);
    }
    if (err) {
        os_say("cannot use the state directory %s: %s", directory->text, strerror(-err));
        os_hint("name a writable directory with --state-dir");
    }
    return !err;
}
