/* The hub's end of the stream: it serves the roster, and introduces members to each other. */
#pragma once

#include "mesh/control/stream.h"

sw_mesh_stream_handler sw_mesh_hub_on_message;

/* Sends the buckets that the member lacks, as fast as its stream takes them. */
void sw_mesh_hub_poll(const sw_mesh *m, sw_mesh_control_link *link);
