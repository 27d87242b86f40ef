/* What the operator is told of a link. */
#pragma once

#include "mesh/control/state.h"

sw_mesh_path_kind sw_mesh_path_kind_of(const sw_mesh *m, const sw_mesh_control_link *link);
sw_mesh_link_report sw_mesh_describe(const sw_mesh *m, uint64_t now, const sw_mesh_control_link *link);
