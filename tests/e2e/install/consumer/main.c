#include <sealwire/sealwire.h>

#include <stdio.h>

#include <sealwire/lewes.h>
#include <sealwire/lwf.h>
#include <sealwire/ofp.h>
#include <sealwire/subnetra.h>
#include <sealwire/xenia.h>

int main(void)
{
    if (sw_init() != SW_OK)
        return 1;
    sw_subnetra_node_free(NULL); /* so that a static link needs every library that sealwire does */
    sw_subnetra_config_free(NULL);
    sw_lewes_node_free(NULL);
    sw_lewes_kcp_free(NULL);
    sw_lewes_authority_free(NULL);
    sw_lwf_node_free(NULL);
    sw_lwf_box_free(NULL);
    sw_ofp_node_free(NULL);
    sw_xenia_session_free(NULL);
    sw_xenia_handshake_free(NULL);
    return puts(sw_version()) < 0;
}
