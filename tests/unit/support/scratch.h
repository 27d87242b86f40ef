/* A directory for one test. */
#pragma once

#include "os/file.h"

os_path scratch_make(void);

/* With all that it holds. */
void scratch_remove(const os_path *directory);
