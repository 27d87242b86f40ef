/* Holds the JSON walker to Jansson. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* Both must give `text` the same verdict, and find the same values in it. Returns the walker's verdict. */
bool expect_same_as_jansson(const char *text, size_t len);
