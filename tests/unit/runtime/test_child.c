/* Children that break the rules. A parent that waited for one for ever would end at the test's time limit. */
#include <errno.h>
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

#include "runtime/child.h"
#include "tests/unit/support/test.h"

enum { LIFETIME_SECS = 60 };

static int stay(int channel, void *close_all)
{
    rt_channel_send(channel, 0, NULL, 0, NULL);
    close(channel);
    if (close_all)
        closefrom(channel);
    sleep(LIFETIME_SECS);
    return 0;
}

/* Each byte comes well within the patience for a message, and the whole does not. */
static int trickle(int channel, void *context)
{
    const uint32_t message[8] = { 1, sizeof message - 8 };
    (void)context;
    for (size_t i = 0; i < sizeof message && write(channel, (const char *)message + i, 1) == 1; i++)
        sleep(1);
    return 0;
}

static int say_too_much(int channel, void *context)
{
    (void)context;
    return rt_channel_send(channel, 1, LITERAL("too long"), NULL) < 0;
}

static void start_and_await_hang_up(rt_child *child, void *close_all)
{
    rt_message message;
    assert_int_equal(rt_child_start(child, "hostile", stay, close_all), 0);
    assert_int_equal(rt_child_recv(child, 0, &message), 0);
    rt_message_release(&message);
    assert_int_equal(rt_child_recv(child, 0, &message), -EPIPE);
}

static void expect_killed(int status)
{
    assert_true(WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL);
    assert_int_equal(waitpid(-1, NULL, WNOHANG), -1);
}

TEST(one_that_closes_its_channel_and_stays_is_killed)
{
    rt_child child;
    start_and_await_hang_up(&child, NULL);
    expect_killed(rt_child_stop(&child, 10));
}

TEST(one_that_closes_its_lifeline_still_dies_by_it)
{
    rt_child child;
    siginfo_t info;
    start_and_await_hang_up(&child, &child);
    close(child.lifeline[1]);
    child.lifeline[1] = -1;
    assert_int_equal(waitid(P_PID, (id_t)child.pid, &info, WEXITED | WNOWAIT), 0);
    expect_killed(rt_child_stop(&child, 0));
}

TEST(trickled_bytes_do_not_extend_the_deadline)
{
    rt_child child;
    rt_message message;
    assert_int_equal(rt_child_start(&child, "hostile", trickle, NULL), 0);
    assert_int_equal(rt_child_recv(&child, 100, &message), -ETIMEDOUT);
    rt_message_release(&message);
    rt_child_stop(&child, 0);
}

/* Checks come oftener than beats, so a pause may well begin after a check that heard nothing. */
TEST(one_that_was_paused_with_us_has_time_to_beat)
{
    rt_child child;
    start_and_await_hang_up(&child, NULL);
    assert_false(rt_child_is_hung(&child));
    child.heard_ns -= 2 * SW_MILLISECOND * RT_HUNG_MS;
    assert_false(rt_child_is_hung(&child));
    assert_false(rt_child_is_hung(&child));
    child.suspected_ns -= SW_MILLISECOND * RT_HUNG_MS;
    assert_true(rt_child_is_hung(&child));
    atomic_fetch_add(child.beats, 1);
    assert_false(rt_child_is_hung(&child));
    rt_child_stop(&child, 0);
}

TEST(a_long_message_is_refused)
{
    rt_child child;
    rt_message message;
    assert_int_equal(rt_child_start(&child, "hostile", say_too_much, NULL), 0);
    assert_int_equal(rt_child_recv(&child, 7, &message), -EMSGSIZE);
    rt_message_release(&message);
    rt_child_stop(&child, 0);
}
