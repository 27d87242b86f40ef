"""What each side's terminal really shows, by an emulator that is not the program's."""

import os
import random

import pytest

from harness.clock import SECOND
from harness.wait import settle, wait_until

from .emulator import Emulator
from .testbed import ESCAPE, PROMPT

SIZE = 80, 24


def full_screen(columns, rows):
    """As an editor draws: the alternate screen, colours, lines, wide text, margins and modes."""
    body = "".join(
        f"\x1b[{row}H\x1b[3{row % 8};1m{row:03}\x1b[m " + f"row{row} ".ljust(columns - 5, ".") + "$"
        for row in range(3, rows + 1)
    )
    head = "\x1b[?1049h\x1b[?1h\x1b=\x1b[?1000h\x1b[H"
    head += "\x1b[38;5;208;48;2;1;2;3m\u65e5\u672c e\u0301\x1b[m"
    return f"{head}\x1b[2H\x1b[2;4mfaint\x1b[m{body}\x1b[3;{rows - 1}r\x1b[5;9H\x1b[7m"


class Session:
    """A host whose program prints whatever the test gives it."""

    def __init__(self, testbed, clock, size=SIZE, technician_size=None):
        self.testbed, self.clock, self.emulator = testbed, clock, Emulator(testbed)
        self.drawn, self.is_panned = b"", False
        script = "stty raw -echo; exec cat pipe"
        self.host = testbed.host("--", "sh", "-c", script, size=size, env=clock.env)
        os.mkfifo(self.host.files / "pipe")
        self._pipe = testbed.enter_context((self.host.files / "pipe").open("r+b", buffering=0))
        self.admit(technician_size or size)

    def admit(self, size):
        self.technician = self.testbed.admit(self.host, "files", size=size, env=self.clock.env)

    def draw(self, text):
        self.drawn += text.encode()
        self._pipe.write(text.encode())

    def expected(self):
        """What the program would have drawn on a terminal of its own."""
        return self.emulator.render(self.drawn, self.host.size)

    def check(self, side, aspect=lambda picture: picture, wanted=None):
        """Once a key has sent the notices away. Returns the picture."""
        wanted = aspect(self.expected()) if wanted is None else wanted

        def look():
            self.clock.sleep(2 * SECOND)
            side.type("" if side is self.technician and self.is_panned else " ")
            side.wait_until_quiet(0.05)
            return self.emulator.look(side)

        picture = settle(look, lambda picture: aspect(picture) == wanted)
        assert aspect(picture) == wanted
        return picture

    def replace_technician(self, size):
        self.technician.menu("quit")
        self.host.expect("Ctrl-] makes a new code")
        self.host.type(ESCAPE)
        self.host.read_invitation()
        self.admit(size)


def lines_of(picture):
    return picture.lines


def test_a_technician_who_joins_sees_the_present_screen_and_no_history(testbed, clock):
    session = Session(testbed, clock)
    session.draw("secret\r\n" + "".join(f"line {n}\r\n" for n in range(40)) + "\x1b[32mprompt> ")
    session.check(session.host)
    session.replace_technician(SIZE)
    assert "They will see what is on the screen now" in session.host.text
    session.check(session.technician)
    for hidden in ("secret", "line 16", session.host.code):
        assert hidden not in session.technician.text


def test_one_who_joins_in_an_editor_sees_what_is_behind_it_only_once_it_ends(testbed, clock):
    session = Session(testbed, clock)
    session.draw("behind\r\nprompt> " + full_screen(*SIZE))
    session.check(session.host)
    session.replace_technician(SIZE)
    session.check(session.technician)
    session.draw("typed\x1b[23H\nscrolled within the margins")
    session.check(session.technician)
    assert "behind" not in session.technician.text
    session.draw("\x1b[r\x1b[?1049lback")
    for side in (session.technician, session.host):
        assert session.check(side).lines[:2] == ["behind", "prompt> back"]


def test_the_menu_a_transfer_and_a_prompt_leave_nothing_behind(testbed, clock):
    session = Session(testbed, clock)
    host, technician = session.host, session.technician
    session.draw(full_screen(*SIZE))
    session.check(technician)
    (host.files / "wanted").write_text("x")
    technician.type(ESCAPE)
    technician.expect("xenia> ")
    assert "xenia>" in session.emulator.look(technician).text
    session.draw("drawn under the menu")
    technician.type("get wanted\r")
    for side in (host, technician):
        side.expect('"wanted", 1 bytes, sha256')
        assert "sha256" in session.emulator.look(side).text
    technician.menu("scope shell")
    host.expect(PROMPT)
    assert "Allow? [y/N]" in session.emulator.look(host).text
    host.type("n\r")
    technician.expect("you have the scope files again")
    session.check(host)
    session.check(technician)


@pytest.mark.parametrize("size", [SIZE, (100, 30), (60, 24)], ids=["same", "larger", "narrower"])
def test_the_scrollback_gets_every_line_and_no_notice(testbed, clock, size):
    session = Session(testbed, clock, technician_size=size)
    numbers = [str(n) for n in range(500)]
    for start in range(0, 500, 100):
        session.draw("".join(f"{n}\r\n" for n in numbers[start : start + 100]))
        session.technician.expect(numbers[start + 99])
    for side in (session.host, session.technician):
        picture = session.check(side, lambda picture: picture.text.split())
        everything = [line for line in picture.history + picture.lines if line]
        assert everything[everything.index("0") :] == numbers


def test_a_notice_goes_by_itself(testbed, clock):
    session = Session(testbed, clock)
    session.draw("text")
    session.host.expect("(?s)text.*approved")
    clock.sleep(6 * SECOND)
    session.draw("more")  # which sets the timer anew, by the clock that has moved
    session.host.expect("more")
    wait_until(lambda: session.emulator.look(session.host).text.split() == ["textmore"], "it to go")


def test_a_smaller_window_shows_a_true_part_and_follows_the_cursor(testbed, clock):
    session = Session(testbed, clock, (130, 40), (110, 35))
    technician = session.technician
    session.draw(full_screen(130, 40))
    whole = session.expected().lines

    def check(top, left, columns, rows):
        part = [line[left : left + columns].rstrip() for line in whole[top : top + rows]]
        return session.check(technician, lambda picture: picture.lines[2:], part[2:]).state

    assert check(0, 0, 110, 35)["cursor_y"] == 4
    session.draw("\x1b[40;125H")
    state = check(5, 20, 110, 35)
    assert (state["cursor_x"], state["cursor_y"], state["mouse_any_flag"]) == (104, 34, 0)
    session.draw("\x1b[H")
    check(0, 0, 110, 35)
    technician.resize(60, 20)
    check(0, 0, 60, 20)
    session.is_panned = True
    technician.menu("pan down")
    technician.menu("pan right")
    check(20, 60, 60, 20)
    session.is_panned = False
    technician.resize(130, 40)
    session.check(technician)


def test_both_sides_agree_after_the_host_resizes(testbed, clock):
    session = Session(testbed, clock, technician_size=(100, 30))
    session.draw("".join(f"line {n}\r\n" for n in range(30)) + "last")
    session.technician.expect("last")
    session.host.resize(40, 10)
    wanted = [*(f"line {n}" for n in range(21, 30)), "last"]
    session.check(session.host, lines_of, wanted)
    session.check(session.technician, lines_of, wanted + [""] * 20)


def test_the_shared_screen_returns_after_a_shell_of_ones_own(testbed):
    host, technician = testbed.session("shell")
    technician.menu("shell")
    technician.expect("this shell is your own")
    technician.type("echo own$((1))\r")
    technician.expect("own1")
    host.prove_shell()
    technician.type("exit\r")
    technician.expect("this is the shared terminal")
    emulator = Emulator(testbed)
    wait_until(lambda: emulator.look(technician).lines[:3] == emulator.look(host).lines[:3], "it")


def random_output(rng, columns, rows):
    """Of the sequences on which terminals agree. Each line of text starts from a known place."""
    pieces = (
        lambda: "".join(rng.choices("abc XYZ.\u00e9", k=rng.randrange(2 * columns))) + "\r",
        lambda: "\r\n" * rng.randrange(4),
        lambda: f"\x1b[{rng.randint(1, rows)};{rng.randint(1, columns)}H",
        lambda: f"\x1b[{rng.randrange(3)}K",
        lambda: f"\x1b[{rng.randint(1, 3)}{rng.choice('CDXST')}",
        lambda: f"\x1b[{rng.choice(('', '1', '4', '7', '22', '31', '92', '38;5;99', '39'))}m",
        lambda: f"\x1b[{rng.randint(1, 5)};{rng.randint(8, rows)}r",
        lambda: f"\x1b[6;3H\x1b[{rng.randint(1, 2)}{rng.choice('LMP@')}\r",
        lambda: f"\rx\x1b[{rng.randint(1, columns - 2)}b",
        lambda: rng.choice(("\x1b7", "\x1b8", "\x1bM", "\x1bD", "\x1bE", "\r\t")),
    )
    return "".join(rng.choice(pieces)() for _ in range(150))


@pytest.mark.parametrize("seed", range(3))
def test_the_model_agrees_with_the_emulator(testbed, clock, seed):
    """A larger window is painted from the model, and a new technician from a snapshot of it."""
    rng = random.Random(seed)
    session = Session(testbed, clock, (30, 10), (40, 12))
    for _ in range(4):
        session.draw(random_output(rng, 30, 10))
        session.check(session.technician, lambda picture: picture.lines[:10])
    session.host.type(ESCAPE)
    session.technician.expect("consent was revoked")
    session.technician.resize(30, 10)
    session.technician.menu("scope input")
    session.host.answer("y")
    session.technician.expect("approved")
    session.draw(random_output(rng, 30, 10))
    session.check(session.technician, lambda picture: (picture.lines, picture.state))
