/* Where the gateway of a state directory keeps its peers, so that `peers` needs no config. */
#pragma once

#include "core/text.h"
#include "os/file.h"

typedef struct {
    sw_label name;
    os_path config; /* empty unless it names a database */
} lewes_last_run;

/* False after saying why not. Reading leaves `run` alone if no gateway has run here. */
bool lewes_last_run_write(const char *directory, const lewes_last_run *run);
bool lewes_last_run_read(const char *directory, lewes_last_run *run);
