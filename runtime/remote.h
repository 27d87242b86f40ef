#pragma once

#include "core/remote.h"

typedef sw_remote rt_remote;
#define rt_remote_parse sw_remote_parse
