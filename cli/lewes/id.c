#include "cli/lewes/commands.h"
#include "cli/output.h"
#include "services/lewes/identity.h"
#include "services/lewes/kem.h"

/* NULL after saying why not. */
static json_t *list_pins(const char *directory, sw_lewes_options *options)
{
    uint8_t seed[SW_LEWES_KEY_SIZE], pin[SW_LEWES_KEY_SIZE];
    sw_lewes_node *node = NULL;
    if (!lewes_kem_seed_load(directory, seed))
        return NULL;
    options->kem_seed = seed;
    sw_status status = sw_lewes_node_new(options, &node);
    options->kem_seed = NULL;
    sw_wipe(seed, sizeof seed);
    json_t *pins = json_object();
    for (unsigned kem = 1; status == SW_OK && kem & LEWES_ALL_KEMS; kem <<= 1) {
        status = sw_lewes_node_pin(node, kem, pin);
        if (status == SW_OK &&
            json_object_set_new(pins, lewes_kem_name(kem), json_string(lewes_pin_text(pin).text)))
            status = SW_ERR_NO_MEMORY;
    }
    sw_lewes_node_free(node);
    if (status == SW_OK)
        return pins;
    lewes_kem_explain("work out the pins", status);
    json_decref(pins);
    return NULL;
}

static int print(const cli_call *call, const uint8_t key[SW_LEWES_KEY_SIZE], json_t *pins)
{
    if (cli_value(call, "json"))
        return cli_print_json(json_pack("{ss so*}", "public_key", lewes_key_text(key).text, "pins", pins));
    sw_buffer out = { 0 };
    const char *name;
    json_t *pin;
    if (!pins)
        sw_buffer_printf(&out, "%s\n", lewes_key_text(key).text);
    json_object_foreach(pins, name, pin) sw_buffer_printf(&out, "%s %s\n", name, json_string_value(pin));
    json_decref(pins);
    return cli_print(&out);
}

static int run(const cli_call *call)
{
    os_path directory;
    sw_lewes_options options = { .size = sizeof options };
    uint8_t key[SW_LEWES_KEY_SIZE];
    json_t *pins = NULL;
    bool loaded = cli_state_directory(call, "lewes", &directory) &&
                  lewes_identity_load(directory.text, options.seed) &&
                  (!cli_value(call, "pins") || (pins = list_pins(directory.text, &options)));
    sw_lewes_public_key(options.seed, key);
    sw_wipe(&options, sizeof options);
    return loaded ? print(call, key, pins) : CLI_FAILED;
}

const cli_command lewes_id = {
    .name = "id",
    .summary = "Print this node's Ed25519 key in base58",
    .details =
        "The identity is made on first use. It is the KEY that clients give to 'register' and 'probe'.",
    .example = "sealwire lewes id",
    .options =
        (const cli_option[]){
            LEWES_STATE_OPTION,
            { "pins", NULL,
              "Print instead the hashes of the keys that wire 2 and static_kem_key serve, for --pin" },
            LEWES_JSON_OPTION,
            { 0 },
        },
    .run = run,
};
