/* What a link tells its user and the registry. */
#include "ofp/link.h"

void sw_ofp_confirm(sw_ofp_link *link)
{
    link->entry->confirmed_links += !link->confirmed;
    link->entry->visible.confirmed = link->confirmed = true;
}

void sw_ofp_part(sw_ofp_link *link)
{
    link->entry->parting_links += !link->parting;
    link->parting = true;
    sw_ofp_registry_recount(link->entry);
}

void sw_ofp_leave(sw_ofp_link *link)
{
    if (link->entry) {
        link->entry->links--;
        link->entry->confirmed_links -= link->confirmed;
        link->entry->parting_links -= link->parting;
        sw_ofp_registry_recount(link->entry);
    }
    link->entry = NULL;
    link->state = OFP_CLOSED;
}

const sw_ofp_event *sw_ofp_emit(sw_ofp_link *link, sw_ofp_event event)
{
    link->event = event;
    if (!event.text.at)
        link->event.text = sw_text_of("");
    return &link->event;
}

const sw_ofp_event *sw_ofp_drop(sw_ofp_link *link, sw_ofp_reason reason, sw_text text)
{
    return sw_ofp_emit(link, (sw_ofp_event){ SW_OFP_DROPPED, reason, .text = text });
}

const sw_ofp_event *sw_ofp_close(sw_ofp_link *link, sw_ofp_reason reason, sw_text text)
{
    sw_ofp_leave(link);
    return sw_ofp_emit(link, (sw_ofp_event){ SW_OFP_CLOSED, reason, .text = text });
}
