/* The shared terminal's output, as an asciicast of version 2. Nothing that is typed is recorded. */
#pragma once

#include "core/buffer.h"
#include "os/terminal.h"

/* A zeroed one records nothing. */
typedef struct {
    const char *path; /* NULL unless it is being written */
    int fd;
    uint64_t started_at;  /* 0 until the terminal has */
    sw_buffer unfinished; /* the start of a character */
} xenia_recording;

/* Makes a new private file. False after saying why not. */
bool xenia_recording_open(xenia_recording *recording, const char *path);

/* If one of these cannot write, it says so and the recording ends. */
void xenia_recording_start(xenia_recording *recording, os_window size);
void xenia_recording_output(xenia_recording *recording, sw_text output);
void xenia_recording_resize(xenia_recording *recording, os_window size);

/* One that never started is removed. */
void xenia_recording_close(xenia_recording *recording);
