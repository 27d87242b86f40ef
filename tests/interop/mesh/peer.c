/* sealwire behind the commands that test_mesh_crate.py describes. */
#include <stdio.h>
#include <stdlib.h>

#include "core/text.h"
#include "mesh/noise.h"

enum { ROOM = 8192, MAX_ARGUMENTS = 3 };

static sw_mesh_identity identity;
static sw_mesh_noise *noise;

static sw_status key(sw_text seed, sw_writer *out)
{
    sw_status err = sw_mesh_identity_derive(&identity, (const uint8_t *)seed.at);
    sw_write(out, &identity.public_key, sizeof identity.public_key);
    return err;
}

static sw_status start(bool initiator, sw_text remote, sw_text prologue)
{
    sw_mesh_noise_free(noise);
    noise = sw_mesh_noise_new(initiator, &identity, (const sw_mesh_public_key *)remote.at, prologue);
    return noise ? SW_OK : SW_ERR_NO_MEMORY;
}

static sw_status run(const char *command, const sw_text *arguments, sw_writer *out)
{
    if (strcmp(command, "key") == 0)
        return key(arguments[0], out);
    if (strcmp(command, "start") == 0)
        return start(arguments[0].at[0], arguments[1], arguments[2]);
    if (strcmp(command, "write") == 0)
        return sw_mesh_noise_write(noise, arguments[0], out);
    if (strcmp(command, "read") == 0)
        return sw_mesh_noise_read(noise, arguments[0], out);
    if (strcmp(command, "split") != 0)
        abort();
    uint8_t *send = sw_reserve(out, SW_MESH_KEY_SIZE), *receive = sw_reserve(out, SW_MESH_KEY_SIZE);
    sw_mesh_noise_split(noise, send, receive);
    return SW_OK;
}

static void answer(char *line)
{
    static uint8_t bytes[MAX_ARGUMENTS][ROOM], result[ROOM];
    static char hex[2 * ROOM + 1];
    sw_text arguments[MAX_ARGUMENTS];
    const char *command = strsep(&line, " ");
    for (size_t i = 0; i < MAX_ARGUMENTS; i++) {
        sw_text word = sw_text_of(line ? strsep(&line, " ") : "");
        arguments[i] = sw_bytes(bytes[i], word.len / 2);
        if (arguments[i].len > ROOM || !sw_hex_decode(bytes[i], arguments[i].len, word))
            abort();
    }
    sw_writer out = { .pos = result, .left = ROOM };
    if (run(command, arguments, &out) != SW_OK) {
        puts("no");
        return;
    }
    sw_hex_encode(hex, result, ROOM - out.left);
    printf("ok %s\n", hex);
}

int main(void)
{
    static char line[4 * ROOM];
    if (sw_init() != SW_OK)
        return 1;
    while (fgets(line, sizeof line, stdin)) {
        line[strcspn(line, "\n")] = '\0';
        answer(line);
        fflush(stdout);
    }
    return 0;
}
