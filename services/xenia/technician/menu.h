/* After Ctrl-], the technician's keys are for us: one line of the menu, or the pages of a listing. */
#pragma once

#include "services/xenia/technician/listing.h"
#include "services/xenia/technician/options.h"
#include "services/xenia/terminal/display.h"
#include "services/xenia/terminal/line.h"

enum { XENIA_MENU_KEY = 0x1d };

typedef struct {
    enum {
        XENIA_DO_NOTHING,
        XENIA_DO_UNKNOWN,
        XENIA_DO_SEND_MENU_KEY,
        XENIA_DO_SCOPE,
        XENIA_DO_FILES,
        XENIA_DO_SHELL,
        XENIA_DO_PAN,
        XENIA_DO_REVOKE,
        XENIA_DO_QUIT,
    } action;
    sw_xenia_scope scope;
    xenia_file_request files;
    int down, right;
} xenia_menu_choice;

/* Set the display and zero the rest. */
typedef struct {
    xenia_display *display;
    enum { XENIA_MENU_CLOSED, XENIA_MENU_READING, XENIA_MENU_PAGING } state;
    xenia_line line;
    const xenia_listing *listing;
    size_t listed;
} xenia_menu;

void xenia_menu_open(xenia_menu *menu);
void xenia_menu_close(xenia_menu *menu);

/* The listing must last until the menu has closed. */
void xenia_menu_page(xenia_menu *menu, const xenia_listing *listing);

/* While it is open. The choice borrows the menu's line. */
xenia_menu_choice xenia_menu_on_key(xenia_menu *menu, char key);

/* Cuts up the line, which the choice borrows. */
xenia_menu_choice xenia_menu_parse(char *line);
