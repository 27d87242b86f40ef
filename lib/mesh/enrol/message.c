#include "mesh/enrol/message.h"

#include "mesh/cidr.h"

enum { VERSION = 1, MIN_MTU = 68, MAX_MTU = 1500 };

static void write_networks(sw_writer *w, const sw_subnetra_cidr *networks, size_t count)
{
    for (size_t i = 0; i < count; i++)
        sw_cidr_write(w, networks[i]);
}

static void read_networks(sw_reader *r, sw_subnetra_cidr *networks, size_t count)
{
    for (size_t i = 0; i < count; i++)
        networks[i] = sw_cidr_read(r);
}

static bool are_sound(const sw_subnetra_cidr *networks, size_t count, size_t max)
{
    for (size_t i = 0; i < SW_MIN(count, max); i++)
        if (networks[i].prefix < 1 || networks[i].prefix > 32)
            return false;
    return count <= max;
}

bool sw_enrol_plan_is_sound(const sw_enrol_plan *p)
{
    return p->id && p->hub_id && p->id != p->hub_id && p->hub_port && p->mtu >= MIN_MTU &&
           p->mtu <= MAX_MTU && p->obfuscate <= 1 && p->policy.rotate_secs && are_sound(&p->address, 1, 1) &&
           are_sound(p->own, p->own_count, SW_ENROL_MAX_OWN_ROUTES) &&
           are_sound(p->routes, p->route_count, SW_ENROL_MAX_ROUTES);
}

void sw_enrol_plan_write(sw_writer *w, const sw_enrol_plan *plan)
{
    sw_write_be(w, plan->id, 2);
    sw_write_be(w, plan->hub_id, 2);
    sw_write_be(w, plan->hub_port, 2);
    sw_write_be(w, plan->mtu, 2);
    sw_write_be(w, plan->obfuscate, 1);
    sw_write_be(w, plan->policy.rotate_secs, 4);
    sw_write_be(w, plan->policy.max_age_secs, 4);
    write_networks(w, &plan->address, 1);
    sw_write_be(w, plan->own_count, 2);
    write_networks(w, plan->own, plan->own_count);
    sw_write_be(w, plan->route_count, 2);
    write_networks(w, plan->routes, plan->route_count);
}

sw_status sw_enrol_plan_read(sw_reader *r, sw_enrol_plan *plan)
{
    memset(plan, 0, sizeof *plan);
    plan->id = (uint16_t)sw_read_be(r, 2);
    plan->hub_id = (uint16_t)sw_read_be(r, 2);
    plan->hub_port = (uint16_t)sw_read_be(r, 2);
    plan->mtu = (uint16_t)sw_read_be(r, 2);
    plan->obfuscate = (uint8_t)sw_read_be(r, 1);
    plan->policy.rotate_secs = (uint32_t)sw_read_be(r, 4);
    plan->policy.max_age_secs = (uint32_t)sw_read_be(r, 4);
    read_networks(r, &plan->address, 1);
    plan->own_count = (uint16_t)sw_read_be(r, 2);
    read_networks(r, plan->own, SW_MIN((size_t)plan->own_count, SW_COUNT(plan->own)));
    plan->route_count = (uint16_t)sw_read_be(r, 2);
    read_networks(r, plan->routes, SW_MIN((size_t)plan->route_count, SW_COUNT(plan->routes)));
    return r->err == SW_OK && sw_enrol_plan_is_sound(plan) ? SW_OK : SW_ERR_MALFORMED;
}

bool sw_enrol_plans_equal(const sw_enrol_plan *a, const sw_enrol_plan *b)
{
    uint8_t bytes[2][SW_ENROL_MAX_MESSAGE] = { 0 };
    sw_enrol_plan_write(&(sw_writer){ .pos = bytes[0], .left = SW_ENROL_MAX_MESSAGE }, a);
    sw_enrol_plan_write(&(sw_writer){ .pos = bytes[1], .left = SW_ENROL_MAX_MESSAGE }, b);
    return memcmp(bytes[0], bytes[1], SW_ENROL_MAX_MESSAGE) == 0;
}

sw_subnetra_cidr sw_enrol_plan_avoid(sw_enrol_plan *plan, uint32_t hub_address)
{
    sw_subnetra_cidr left_out = { 0 };
    uint16_t kept = 0;
    for (size_t i = 0; i < plan->route_count; i++) {
        if (!sw_cidr_has(plan->routes[i], hub_address))
            plan->routes[kept++] = plan->routes[i];
        else
            left_out = plan->routes[i];
    }
    plan->route_count = kept;
    return left_out;
}

enum { FIELD_KEY = 1, FIELD_SECOND_PORT };

static void write_field(sw_writer *w, uint8_t type, const void *value, size_t len)
{
    sw_write_be(w, type, 1);
    sw_write_be(w, len, 2);
    sw_write(w, value, len);
}

static void write_fields(sw_writer *w, const sw_enrol_fields *fields)
{
    uint8_t port[2];
    sw_store_be(port, fields->second_port, sizeof port);
    if (fields->has_key)
        write_field(w, FIELD_KEY, &fields->key, sizeof fields->key);
    if (fields->second_port)
        write_field(w, FIELD_SECOND_PORT, port, sizeof port);
}

/* Release 0.1 allowed any bytes here, so what is no field ends them and is no error. */
static void read_fields(sw_reader r, sw_enrol_fields *fields)
{
    for (;;) {
        uint64_t type = sw_read_be(&r, 1);
        size_t len = (size_t)sw_read_be(&r, 2);
        const uint8_t *value = sw_read(&r, len);
        if (!value)
            return;
        if (type == FIELD_KEY && len == sizeof fields->key) {
            fields->has_key = true;
            memcpy(&fields->key, value, len);
        } else if (type == FIELD_SECOND_PORT && len == 2) {
            fields->second_port = (uint16_t)sw_load_be(value, 2);
        }
    }
}

static void write_head(sw_writer *w, uint8_t kind)
{
    sw_write_be(w, VERSION, 1);
    sw_write_be(w, kind, 1);
}

static sw_status read_head(sw_reader *r, uint8_t *kind)
{
    uint64_t version = sw_read_be(r, 1);
    *kind = (uint8_t)sw_read_be(r, 1);
    if (r->err != SW_OK)
        return SW_ERR_MALFORMED;
    return version == VERSION && *kind >= SW_ENROL_JOIN && *kind <= SW_ENROL_COMMIT ? SW_OK
                                                                                    : SW_ERR_UNSUPPORTED;
}

void sw_enrol_request_write(sw_writer *w, const sw_enrol_request *request)
{
    write_head(w, request->kind);
    if (request->kind == SW_ENROL_JOIN) {
        sw_write(w, request->proof.secret, SW_ENROL_SECRET_SIZE);
        sw_write_be(w, request->proof.expires, 8);
    } else {
        sw_write_be(w, request->serial, 8);
    }
    write_fields(w, &request->mesh);
}

sw_status sw_enrol_request_read(sw_text bytes, sw_enrol_request *request)
{
    sw_reader r = sw_reader_of(bytes);
    memset(request, 0, sizeof *request);
    sw_status status = read_head(&r, &request->kind);
    if (status != SW_OK)
        return status;
    if (request->kind == SW_ENROL_JOIN) {
        sw_read_into(&r, request->proof.secret, SW_ENROL_SECRET_SIZE);
        request->proof.expires = sw_read_be(&r, 8);
    } else {
        request->serial = sw_read_be(&r, 8);
    }
    read_fields(r, &request->mesh);
    return r.err == SW_OK ? SW_OK : SW_ERR_MALFORMED;
}

void sw_enrol_answer_write(sw_writer *w, const sw_enrol_answer *answer)
{
    write_head(w, answer->kind);
    sw_write_be(w, answer->verdict, 1);
    if (answer->verdict != SW_ENROL_GRANTED || answer->kind == SW_ENROL_COMMIT)
        return;
    if (answer->kind == SW_ENROL_ROTATE) {
        sw_write_be(w, answer->serial, 8);
        sw_write(w, answer->psk, sizeof answer->psk);
    }
    sw_enrol_plan_write(w, &answer->plan);
    write_fields(w, &answer->mesh);
}

sw_status sw_enrol_answer_read(sw_text bytes, sw_enrol_answer *answer)
{
    sw_reader r = sw_reader_of(bytes);
    memset(answer, 0, sizeof *answer);
    sw_status status = read_head(&r, &answer->kind);
    answer->verdict = (uint8_t)sw_read_be(&r, 1);
    if (status != SW_OK || r.err != SW_OK)
        return status != SW_OK ? status : SW_ERR_MALFORMED;
    if (answer->verdict != SW_ENROL_GRANTED || answer->kind == SW_ENROL_COMMIT)
        return SW_OK;
    if (answer->kind == SW_ENROL_ROTATE) {
        answer->serial = sw_read_be(&r, 8);
        sw_read_into(&r, answer->psk, sizeof answer->psk);
        if (!answer->serial)
            return SW_ERR_MALFORMED;
    }
    status = sw_enrol_plan_read(&r, &answer->plan);
    read_fields(r, &answer->mesh);
    return status;
}
