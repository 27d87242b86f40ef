#include "tests/unit/support/vectors.h"

#include <glob.h>
#include <limits.h>
#include <sodium.h>
#include <unistd.h>

enum { EXIT_SKIPPED = 77 };

static const char *setting(const char *name)
{
    const char *value = getenv(name);
    return value && *value ? value : NULL;
}

static void locate(char path[PATH_MAX], const char *name)
{
    const char *directory = setting("SEALWIRE_VECTORS");
    snprintf(path, PATH_MAX, "%s/%s", directory ? directory : DEFAULT_VECTORS, name);
}

static _Noreturn void skip_without(const char *path)
{
    EXPECT(!setting("CI"), "%s is missing, and CI is set, so no test may skip", path);
    printf("skipped: %s is missing; point SEALWIRE_VECTORS at the test data\n", path);
    exit(EXIT_SKIPPED);
}

const char *vectors_path(const char *name)
{
    static char path[PATH_MAX];
    locate(path, name);
    if (access(path, F_OK) != 0)
        skip_without(path);
    return path;
}

static json_t *load(const char *path)
{
    json_error_t error;
    json_t *root = json_load_file(path, JSON_ALLOW_NUL, &error);
    EXPECT(root, "%s:%d: %s", path, error.line, error.text);
    return root;
}

json_t *vectors_load(const char *name)
{
    char path[PATH_MAX];
    locate(path, name);
    if (access(path, F_OK) != 0)
        skip_without(path);
    return load(path);
}

json_t *vectors_load_all(const char *pattern)
{
    char path[PATH_MAX];
    glob_t found;
    locate(path, pattern);
    if (glob(path, 0, NULL, &found) != 0)
        skip_without(path);
    json_t *files = json_array();
    for (size_t i = 0; i < found.gl_pathc; i++)
        json_array_append_new(files, load(found.gl_pathv[i]));
    globfree(&found);
    return files;
}

json_t *field(const json_t *object, const char *key)
{
    json_t *value = json_object_get(object, key);
    EXPECT(value, "the field '%s' is missing", key);
    return value;
}

json_t *field_at(const json_t *object, const char *key, size_t index)
{
    json_t *list = field(object, key);
    EXPECT(json_array_size(list) > 0, "the field '%s' lists nothing", key);
    return json_array_get(list, index);
}

const char *field_text(const json_t *object, const char *key)
{
    const char *text = json_string_value(field(object, key));
    EXPECT(text, "the field '%s' is no string", key);
    return text;
}

uint64_t field_number(const json_t *object, const char *key)
{
    if (json_is_integer(field(object, key)))
        return (uint64_t)json_integer_value(field(object, key));
    char *end;
    uint64_t number = strtoull(field_text(object, key), &end, 10);
    EXPECT(*end == '\0', "the field '%s' is no number", key);
    return number;
}

size_t field_hex(const json_t *object, const char *key, uint8_t *bytes, size_t capacity)
{
    const char *hex = field_text(object, key);
    size_t len = 0;
    EXPECT(sodium_hex2bin(bytes, capacity, hex, strlen(hex), NULL, &len, NULL) == 0,
           "the field '%s' is not hex of at most %zu bytes", key, capacity);
    return len;
}

bool field_is(const json_t *object, const char *key, const char *text)
{
    return strcmp(field_text(object, key), text) == 0;
}

bool field_flag(const json_t *object, const char *key)
{
    return json_is_true(json_object_get(object, key));
}
