/* Copying between partners. We read from one only while the other has no backlog. That bounds a backlog to
 * one read, slows a sender to its receiver's pace, and keeps an end of stream behind all that came before it.
 */
#include <errno.h>
#include <sys/socket.h>
#include <unistd.h>

#include "os/clock.h"
#include "os/tcp.h"
#include "services/xenia/relay/worker/relay.h"

enum { READ_SIZE = 64 << 10 };

/* Returns how many bytes are dealt with. Those for a side that has gone are thrown away, and the pair lives
 * on: that side's last bytes may still be on their way, and closing now would reset them out of existence. */
static size_t deliver(relay_connection *to, const char *bytes, size_t len)
{
    ssize_t n = to->deaf ? -EPIPE : os_tcp_write(to->fd, bytes, len);
    to->deaf = n < 0;
    if (n > 0) {
        to->relay->bytes += (size_t)n;
        to->deadline = to->partner->deadline = os_now() + to->relay->settings->idle_secs * SW_SECOND;
    }
    return to->deaf ? len : (size_t)n;
}

/* Waits either for room to write to `to`, or for more to write. */
static void await_next(relay_connection *to)
{
    bool behind = sw_queue_len(&to->backlog) > 0;
    if (to->backlog.bytes.err || !rt_event_enable(&to->writable, behind) ||
        !rt_event_enable(&to->partner->readable, !behind))
        relay_drop(to, DROP_NO_MEMORY);
}

void relay_flush(void *connection)
{
    relay_connection *to = connection;
    to->backlog.taken += deliver(to, sw_queue_head(&to->backlog), sw_queue_len(&to->backlog));
    sw_queue_tidy(&to->backlog);
    await_next(to);
}

static void pass_on(relay_connection *to, const char *bytes, size_t len)
{
    size_t done = deliver(to, bytes, len);
    if (done == len)
        return;
    sw_buffer_add(&to->backlog.bytes, bytes + done, len - done);
    await_next(to);
}

static void pass_on_end(relay_connection *from)
{
    from->ended = true;
    rt_event_enable(&from->readable, false);
    shutdown(from->partner->fd, SHUT_WR);
    if (from->partner->ended)
        relay_close(from);
}

void relay_copy_from(relay_connection *c)
{
    char bytes[READ_SIZE];
    ssize_t n = read(c->fd, bytes, sizeof bytes);
    if (n > 0)
        pass_on(c->partner, bytes, (size_t)n);
    else if (n == 0 || errno != EAGAIN)
        pass_on_end(c);
}
