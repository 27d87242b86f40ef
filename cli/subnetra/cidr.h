/* IPv4 networks: spelling them and comparing them. */
#pragma once

#include <sealwire/subnetra.h>

#include "core/text.h"

sw_label subnetra_format_address(uint32_t address);
sw_label subnetra_format_cidr(sw_subnetra_cidr cidr);

/* Without its host bits. */
sw_subnetra_cidr subnetra_network_of(sw_subnetra_cidr cidr);

bool subnetra_network_has(sw_subnetra_cidr network, uint32_t address);
bool subnetra_same_network(sw_subnetra_cidr a, sw_subnetra_cidr b);

/* For qsort and bsearch: by address, and then the wider first. */
int subnetra_compare_cidrs(const void *left, const void *right);
