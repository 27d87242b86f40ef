/* The values of Xenia's options. Each leaves its result alone if the option is not given, and returns false
 * after a usage error. */
#pragma once

#include <sealwire/xenia.h>

#include "cli/command.h"

bool xenia_scope_option(const cli_call *call, const char *option, sw_xenia_scope *scope);
bool xenia_key_option(const cli_call *call, const char *option, uint8_t key[SW_XENIA_KEY_SIZE], bool *given);
