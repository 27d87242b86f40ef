/* What stock's daemon prints as it starts, which its scripts look for. */
#pragma once

#include "services/subnetra/config_file.h"

extern const char subnetra_stock_default_config[];

void subnetra_print_stock_banner(const sw_subnetra_config *config, const char *ending);

/* subnetra_config_load, with stock's words for a failure. */
bool subnetra_load_as_stock(subnetra_config_file *file);
