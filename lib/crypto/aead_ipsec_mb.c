/* The back end on intel-ipsec-mb, which picks its own kernels for the CPU. */
#include <intel-ipsec-mb.h>
#include <sodium.h>

#include "crypto/aead.h"

/* The library refuses to start without these, although ChaCha20 needs none of them. */
static bool usable(void)
{
    return __builtin_cpu_supports("aes") && __builtin_cpu_supports("pclmul") &&
           __builtin_cpu_supports("sse4.2");
}

static void *start(void)
{
    IMB_MGR *manager = alloc_mb_mgr(0);
    if (manager)
        init_mb_mgr_auto(manager, NULL);
    return manager;
}

static void stop(void *manager)
{
    free_mb_mgr(manager);
}

static void run(IMB_MGR *manager, IMB_CIPHER_DIRECTION direction, const sw_aead_job *from, uint8_t *tag)
{
    IMB_JOB *job = IMB_GET_NEXT_JOB(manager);
    job->cipher_mode = IMB_CIPHER_CHACHA20_POLY1305;
    job->hash_alg = IMB_AUTH_CHACHA20_POLY1305;
    job->cipher_direction = direction;
    job->chain_order = IMB_ORDER_HASH_CIPHER;
    job->enc_keys = job->dec_keys = from->key;
    job->key_len_in_bytes = SW_AEAD_KEY_SIZE;
    job->iv = from->nonce;
    job->iv_len_in_bytes = SW_AEAD_NONCE_SIZE;
    job->u.CHACHA20_POLY1305.aad = from->ad;
    job->u.CHACHA20_POLY1305.aad_len_in_bytes = from->ad_len;
    job->src = from->source && direction == IMB_DIR_ENCRYPT ? from->source : from->data;
    job->dst = from->data;
    job->cipher_start_src_offset_in_bytes = job->hash_start_src_offset_in_bytes = 0;
    job->msg_len_to_cipher_in_bytes = job->msg_len_to_hash_in_bytes = from->len;
    job->auth_tag_output = tag;
    job->auth_tag_output_len_in_bytes = SW_AEAD_TAG_SIZE;

    /* This cipher is never queued. Were a job left undone, plaintext would go out as if it were sealed. */
    job = IMB_SUBMIT_JOB_NOCHECK(manager);
    if (!job || job->status != IMB_STATUS_COMPLETED)
        abort();
}

static void seal_batch(void *manager, sw_aead_job *jobs, size_t count)
{
    for (sw_aead_job *job = jobs; job < jobs + count; job++)
        run(manager, IMB_DIR_ENCRYPT, job, job->data + job->len);
}

static void open_batch(void *manager, sw_aead_job *jobs, size_t count)
{
    for (sw_aead_job *job = jobs; job < jobs + count; job++) {
        uint8_t tag[SW_AEAD_TAG_SIZE];
        run(manager, IMB_DIR_DECRYPT, job, tag);
        job->authentic = crypto_verify_16(tag, job->data + job->len) == 0;
    }
}

const sw_aead_backend sw_aead_ipsec_mb = { "intel-ipsec-mb", usable, start, stop, seal_batch, open_batch };
