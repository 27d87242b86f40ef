#include "services/lewes/tickets/authority.h"

#include <errno.h>
#include <sys/stat.h>

#include "os/log.h"
#include "services/lewes/tickets/text.h"

static const rt_state_format format = { "sealwire-lewes-authority", 1 };

static sw_lewes_authority *authority_from(sw_text pem, const char *name)
{
    sw_lewes_authority *authority;
    sw_status status = sw_lewes_authority_new(pem, &authority);
    if (status == SW_ERR_NOT_FOUND)
        os_say("%s holds no ECASH SECRET KEY", name);
    else if (status != SW_OK)
        os_say("cannot use the secret key in %s: %s", name, sw_strerror(status));
    return authority;
}

sw_lewes_authority *lewes_authority_load(const char *directory)
{
    os_path path = os_path_format("%s/authority.key", directory);
    sw_buffer contents = { 0 };
    sw_text body;
    int err = rt_state_read(path.text, format, &contents, &body);
    if (err == -ENOENT) {
        os_say("there is no authority's key at %s", path.text);
        os_hint("run 'sealwire lewes authority init', or name its --state-dir");
    }
    sw_lewes_authority *authority = err ? NULL : authority_from(sw_buffer_text(&contents), path.text);
    sw_buffer_release(&contents);
    return authority;
}

static sw_lewes_authority *generate(void)
{
    sw_lewes_authority *authority;
    sw_status status = sw_lewes_authority_generate(&authority);
    if (status != SW_OK)
        os_say("cannot make a key: %s", sw_strerror(status));
    return authority;
}

static sw_lewes_authority *import(const char *from)
{
    lewes_input input;
    sw_lewes_authority *authority =
        lewes_input_read(&input, from) ? authority_from(sw_buffer_text(&input.text), input.name) : NULL;
    sw_buffer_release(&input.text);
    return authority;
}

static bool was_written(const char *path, int err)
{
    if (err)
        os_say("cannot write %s: %s", path, strerror(-err));
    return !err;
}

/* Stores a new key unless there may be one, as behind a link to a disk that is not mounted. The caller holds
 * the directory's lock. */
static bool ensure_key(const char *directory, const char *from)
{
    os_path path = os_path_format("%s/authority.key", directory);
    if (lstat(path.text, &(struct stat){ 0 }) == 0 || errno != ENOENT) {
        os_say("%s is already there, and is kept", path.text);
        if (from)
            os_hint("name another --state-dir for the key of %s", from);
        return !from;
    }
    sw_lewes_authority *authority = from ? import(from) : generate();
    if (!authority)
        return false;
    char pem[SW_LEWES_PEM_TEXT];
    sw_buffer body = { 0 };
    sw_lewes_authority_format(authority, pem);
    sw_buffer_add(&body, pem, strlen(pem));
    bool stored = was_written(path.text, rt_state_write(path.text, format, &body));
    if (stored)
        os_say("the secret key is in %s: back it up, and share it with nobody", path.text);
    sw_wipe(pem, sizeof pem);
    sw_buffer_release(&body);
    sw_lewes_authority_free(authority);
    return stored;
}

static bool publish(const char *directory, char pem[SW_LEWES_PEM_TEXT])
{
    os_path path = os_path_format("%s/authority.pem", directory);
    sw_lewes_authority *authority = lewes_authority_load(directory);
    if (!authority)
        return false;
    sw_lewes_verifier_format(sw_lewes_authority_verifier(authority), pem);
    sw_lewes_authority_free(authority);
    if (!was_written(path.text, os_file_replace(path.text, pem, strlen(pem))))
        return false;
    os_say("the public key is in %s, and its fingerprint is %s", path.text,
           lewes_fingerprint(sw_text_of(pem)).text);
    return true;
}

bool lewes_authority_init(const char *directory, const char *from, char pem[SW_LEWES_PEM_TEXT])
{
    int lock = os_lock_directory(directory, OS_LOCK_PATIENCE_MS);
    if (lock < 0)
        return was_written(directory, lock);
    bool ready = ensure_key(directory, from);
    if (ready)
        ready = publish(directory, pem);
    os_close(&lock);
    return ready;
}
