/* IPv4 networks: formatting, comparing and listing them. */
#pragma once

#include <sealwire/subnetra.h>

#include "core/cursor.h"
#include "core/text.h"

sw_label sw_cidr_format_address(uint32_t address);
sw_label sw_cidr_format(sw_subnetra_cidr cidr);

/* As it travels: the address (4) and the prefix (1), which the reader must check. */
void sw_cidr_write(sw_writer *w, sw_subnetra_cidr cidr);
sw_subnetra_cidr sw_cidr_read(sw_reader *r);

/* Without its host bits. */
sw_subnetra_cidr sw_cidr_network(sw_subnetra_cidr cidr);

bool sw_cidr_has(sw_subnetra_cidr network, uint32_t address);
bool sw_cidr_same_network(sw_subnetra_cidr a, sw_subnetra_cidr b);

/* Whether all of `inner` lies within `outer`. */
bool sw_cidr_covers(sw_subnetra_cidr outer, sw_subnetra_cidr inner);

/* For qsort and bsearch: by address, and then the wider first. */
int sw_cidr_compare(const void *left, const void *right);

/* Start from { 0 }. Like a buffer's, its error sticks. */
typedef struct {
    sw_subnetra_cidr *items;
    size_t count, capacity;
    sw_status err;
} sw_cidr_list;

/* Appends the network of `cidr`. */
void sw_cidr_list_add(sw_cidr_list *list, sw_subnetra_cidr cidr);
void sw_cidr_list_sort(sw_cidr_list *list);
void sw_cidr_list_release(sw_cidr_list *list);
