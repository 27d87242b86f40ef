/* The Nth allocation fails, for every N: the call that failed has changed nothing. */
#include "cli/subnetra/commands.h"
#include "services/subnetra/parent/table.h"
#include "tests/unit/subnetra/hub.h"
#include "tests/unit/support/short_command.h"

#define PSK(digits) "\"psk\":\"" digits digits digits digits digits digits digits digits "\""

static const char text[] =
    "{\"role\":\"hub\",\"local_id\":1,\"listen_ports\":[1,2],\"enrol\":{\"address\":\"hub.example:1\"},"
    "\"peers\":[{\"id\":2,\"name\":\"caf\\u0065\",\"endpoint\":\"a.example:1\",\"allowed_src\":\"10.0.0.2/"
    "32\"," PSK("01234567") "}]}";

static bool load_config(size_t n)
{
    sw_subnetra_config *config;
    sw_subnetra_peer_config *peer;
    countdown = n;
    sw_status status = sw_subnetra_config_parse(sw_text_of(text), NULL, NULL, &config);
    assert_int_equal(config != NULL, status == SW_OK);
    size_t steps = status == SW_OK;
    if (status == SW_OK)
        steps +=
            (status = sw_subnetra_config_add_peer(config, 9, (sw_subnetra_cidr){ 9, 32 }, &peer)) == SW_OK;
    if (status == SW_OK)
        steps +=
            (status = sw_subnetra_config_add_route(config, peer, (sw_subnetra_cidr){ 256, 24 })) == SW_OK;
    bool failed = disarm();
    assert_int_equal(status, failed ? SW_ERR_NO_MEMORY : SW_OK);
    if (config) {
        assert_true(config->rule_count == steps && config->peer_count == SW_MIN(steps, 2u));
        assert_string_equal(config->peers[0]->name, "cafe");
        assert_string_equal(config->peers[0]->host, "a.example");
    }
    sw_subnetra_config_free(config);
    return failed;
}

TEST(loading_and_extending_a_config)
{
    for_each_allocation(load_config, 15);
}

static bool reaches(sw_subnetra_node *hub, uint16_t id, uint64_t epoch, uint64_t seq)
{
    envelope e = from_hub(id, true, seq);
    parcel packet = ip_parcel(28, ADDRESS(HUB), ADDRESS(id)), out = send_one(hub, packet);
    e.epoch = epoch;
    return is_leaving(&out, e, &packet);
}

static bool reconfigure(size_t n)
{
    sw_subnetra_config *small = hub_config(1, true), *large = hub_config(2, true);
    sw_subnetra_node *hub;
    countdown = n;
    sw_status started = sw_subnetra_node_new(small, EPOCH, &hub);
    sw_status status = started == SW_OK ? sw_subnetra_node_configure(hub, large, EPOCH + 1) : started;
    bool failed = disarm();
    assert_int_equal(status, failed ? SW_ERR_NO_MEMORY : SW_OK);
    assert_int_equal(hub != NULL, started == SW_OK);
    if (hub) {
        assert_true(reaches(hub, 2, EPOCH, 1));
        assert_int_equal(reaches(hub, 3, EPOCH + 1, 1), !failed);
    }
    sw_subnetra_node_free(hub);
    sw_subnetra_config_free(small);
    sw_subnetra_config_free(large);
    return failed;
}

TEST(starting_and_changing_a_node)
{
    for_each_allocation(reconfigure, 14);
}

static bool edit(subnetra_table *table, const char *line)
{
    subnetra_request request;
    assert_null(subnetra_request_parse(sw_text_of(line), &request));
    return subnetra_table_edit(table, &request);
}

/* An edit that fails must spoil neither a second try nor what is saved. */
static bool edit_and_save(size_t n)
{
    static const char *const edits[] = { "policy del --dst 10.0.0.2/32",
                                         "policy add --src 0.0.0.0/0 --dst 10.9.0.0/16 --action drop" };
    static const subnetra_table_files files = { { "whole" }, { "edits" } };
    sw_subnetra_config *config = hub_config(2, true);
    subnetra_table table, restored;
    char said[256];
    assert_true(subnetra_table_build(&table, config, false, &(subnetra_table){ 0 }) &&
                subnetra_table_build(&restored, config, false, &(subnetra_table){ 0 }));
    int saved = capture(STDERR_FILENO);
    bool done = true;
    countdown = n;
    for (size_t i = 0; i < 16; i++)
        if (!edit(&table, edits[i > 0]))
            done &= edit(&table, edits[i > 0]);
    if (!subnetra_table_save(&table, &files))
        done &= subnetra_table_save(&table, &files);
    bool failed = disarm();
    restore(STDERR_FILENO, saved, said, sizeof said);
    assert_true(done && subnetra_table_restore(&restored, &files, false));
    assert_int_equal(restored.rules.count, 16);
    assert_int_equal(restored.rules.items->target, 3);
    subnetra_table_release(&table);
    subnetra_table_release(&restored);
    sw_subnetra_config_free(config);
    return failed;
}

TEST(editing_and_saving_the_policy)
{
    os_path directory = enter_scratch();
    for_each_allocation(edit_and_save, 6);
    leave_scratch(&directory);
}

static bool init(size_t n)
{
    outcome o = RUN_SHORT(n, &subnetra_command, "init", "--endpoint", "hub.example", "a");
    bool written = access("hub.json", F_OK) == 0; /* perhaps only the report could not be printed */
    assert_true(written || o.status != CLI_OK);
    if (written)
        assert_non_null(strstr(RUN_SHORT(0, &subnetra_command, "check", "hub.json").out, "1 peer)"));
    assert_int_equal(unlink("a.json") == 0, written);
    unlink("hub.json");
    return o.short_of_memory;
}

static bool add_spoke(size_t n)
{
    write_file("hub.json", text);
    outcome o = RUN_SHORT(n, &subnetra_command, "add-spoke", "b", "--endpoint", "hub.example");
    bool written = unlink("b.json") == 0;
    assert_true(written || o.status != CLI_OK);
    assert_non_null(
        strstr(RUN_SHORT(0, &subnetra_command, "check", "hub.json").out, written ? "2 peers" : "1 peer)"));
    return o.short_of_memory;
}

TEST(the_commands_that_write_configs)
{
    os_path directory = enter_scratch();
    for_each_allocation(init, 6);
    for_each_allocation(add_spoke, 30);
    EXPECT_WHOLE_OR_NOTHING(&subnetra_command, "check", "hub.json");
    leave_scratch(&directory);
}
