/* The part of TOML that a config needs: tables, bare and dotted keys, strings on one line, whole numbers,
 * booleans, and arrays of strings. */
#pragma once

#include "core/text.h"

typedef enum {
    LEWES_TOML_STRING,
    LEWES_TOML_NUMBER,
    LEWES_TOML_BOOL,
    LEWES_TOML_ARRAY,
    LEWES_TOML_OTHER
} lewes_toml_type;

/* Set `rest` and zero the others. */
typedef struct {
    sw_text rest;
    unsigned lines_read;
    const char *fault; /* why reading stopped early. It never quotes the text, which may hold a password. */
    sw_label table;
    unsigned table_line;
    /* The last entry. */
    unsigned line;
    sw_label name; /* with its table: "lp.crypto.kem_algorithm" */
    lewes_toml_type type;
    uint64_t number;
    sw_buffer strings; /* each ends with a NUL */
} lewes_toml;

/* False at the end or at a fault. Release `strings` afterwards. */
bool lewes_toml_next(lewes_toml *toml);
