/* Each command is defined, with its help, in the file that carries it out. */
#pragma once

#include "cli/command.h"

extern const cli_command lwf_command;
