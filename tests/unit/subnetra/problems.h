/* Parses a config, and checks what must hold of the reports on any text. */
#pragma once

#include <sealwire/subnetra.h>

#include "tests/unit/support/test.h"

typedef struct {
    sw_subnetra_config *config; /* the caller frees it */
    const char *error;          /* its name, or "" */
    size_t warnings;
    /* Of the last report: */
    sw_subnetra_problem_kind kind;
    unsigned line;
    char message[256], hint[256];
} parsed;

parsed parse_bytes(const void *text, size_t len);

/* The same for JSON written with single quotes, in which each @ stands for a different key. */
parsed parse_template(const char *template);
