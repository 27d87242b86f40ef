#include "services/lwf/attributes.h"

#include <stdio.h>
#include <sys/stat.h>

#include "core/bytes.h"

enum { AT_MTIME = 4, AT_BITS = 8, DIRECTORY = 1 << 9, HIDDEN = 1 << 10, RANDOM_BITS = 0xf800 };

static const uint8_t magic[AT_MTIME] = { 0x9d, 0x4c, 0x57, 0xa7 };
static const char tar_suffix[] = ".tar";

void lwf_attributes_write(const lwf_attributes *a, uint8_t id[SW_LWF_MESSAGE_ID_SIZE])
{
    if (!a->present)
        return;
    uint64_t bits = sw_load_be(id + AT_BITS, 2) & RANDOM_BITS;
    bits |= a->mode & LWF_MODE_BITS;
    bits |= a->is_directory ? DIRECTORY : 0;
    bits |= a->hidden ? HIDDEN : 0;
    memcpy(id, magic, sizeof magic);
    sw_store_be(id + AT_MTIME, a->mtime, 4);
    sw_store_be(id + AT_BITS, bits, 2);
}

lwf_attributes lwf_attributes_read(const uint8_t id[SW_LWF_MESSAGE_ID_SIZE])
{
    if (memcmp(id, magic, sizeof magic) != 0)
        return (lwf_attributes){ 0 };
    uint64_t bits = sw_load_be(id + AT_BITS, 2);
    return (lwf_attributes){
        .present = true,
        .is_directory = bits & DIRECTORY,
        .hidden = bits & HIDDEN,
        .mode = (uint16_t)(bits & LWF_MODE_BITS),
        .mtime = (uint32_t)sw_load_be(id + AT_MTIME, 4),
    };
}

void lwf_attributes_apply(const lwf_attributes *a, int fd, unsigned mask)
{
    if (!a->present)
        return;
    fchmod(fd, a->mode & ~mask);
    futimens(fd, (struct timespec[]){ { .tv_nsec = UTIME_OMIT }, { .tv_sec = (time_t)a->mtime } });
}

static bool is_dots(const char *name)
{
    return strcmp(name, ".") == 0 || strcmp(name, "..") == 0;
}

bool lwf_name_to_wire(const char *name, bool is_directory, lwf_file_name *wire)
{
    int len = snprintf(wire->text, sizeof wire->text, "%s%s", name, is_directory ? tar_suffix : "");
    if ((size_t)len >= sizeof wire->text || is_dots(name) || (is_directory && !name[0]))
        return false;
    if (name[0] == '.')
        wire->text[0] = '_';
    return sw_lwf_name_is_valid(sw_text_of(wire->text));
}

bool lwf_name_from_wire(const char *wire, const lwf_attributes *a, lwf_file_name *name)
{
    size_t len = strlen(wire), suffix_len = a->is_directory ? strlen(tar_suffix) : 0;
    snprintf(name->text, sizeof name->text, "%s", wire);
    if (!a->present)
        return true;
    if (len <= suffix_len || memcmp(wire + len - suffix_len, tar_suffix, suffix_len) != 0)
        return false;
    lwf_file_name own = *name;
    own.text[len - suffix_len] = '\0';
    if (a->hidden)
        own.text[0] = '.';
    if (is_dots(own.text))
        return false;
    *name = own;
    return true;
}
