/* A config on disk, and the words for what is wrong with one. */
#pragma once

#include <sealwire/subnetra.h>

#include "core/text.h"

/* Set `path` and zero the rest. */
typedef struct {
    const char *path;
    bool quiet; /* keep the error in `message` and `hint`, and print nothing */
    sw_buffer text;
    sw_subnetra_config *config;
    /* After a failure: */
    const char *error; /* stock's name for it */
    sw_subnetra_problem_kind kind;
    char message[768], hint[256];
} subnetra_config_file;

/* Reads and parses the file. Warnings and the error go to stderr. */
bool subnetra_config_load(subnetra_config_file *file);

/* The two halves of that. The first prints nothing. */
bool subnetra_config_read(subnetra_config_file *file);
bool subnetra_config_parse(subnetra_config_file *file);

/* Records and explains a fault that the parser could not see. Returns false. */
SW_PRINTF(3)
bool subnetra_config_refuse(subnetra_config_file *file, const char *hint, const char *format, ...);

void subnetra_config_release(subnetra_config_file *file);

const char *subnetra_role_name(sw_subnetra_role role);
