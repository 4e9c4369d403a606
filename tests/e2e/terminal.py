"""Runs the binary with a terminal of its own."""
import fcntl
import os
import pty
import select
import struct
import termios


class Terminal:
    def __init__(self, tool, *args, columns=80, env=None, **streams):
        self.master, self.slave = pty.openpty()
        fcntl.ioctl(self.slave, termios.TIOCSWINSZ, struct.pack("HHHH", 24, columns, 0, 0))
        self.seen = b""
        self.answered = 0
        streams = {"stdin": self.slave, "stdout": self.slave, "stderr": self.slave, **streams}
        self.process = tool.start(*args, env={"TERM": "xterm", **(env or {})}, start_new_session=True,
                                  preexec_fn=lambda: fcntl.ioctl(self.slave, termios.TIOCSCTTY, 0), **streams)

    def read(self, timeout):
        ready = select.select([self.master], [], [], timeout)[0]
        self.seen += os.read(self.master, 65536) if ready else b""
        return bool(ready)

    def wait_for(self, text):
        while text.encode() not in self.seen[self.answered:]:
            assert self.read(60), self.seen
        self.answered = self.seen.index(text.encode(), self.answered) + len(text.encode())

    def answer(self, question, keys):
        self.wait_for(question)
        os.write(self.master, keys.encode())

    def finish(self, status=0):
        """Gives all that was shown."""
        while self.process.poll() is None:
            self.read(0.01)
        while self.read(0):
            pass
        echoes = termios.tcgetattr(self.slave)[3] & termios.ECHO
        os.close(self.master)
        os.close(self.slave)
        assert self.process.returncode == status, self.seen
        assert echoes, "the terminal was left without echo"
        return self.seen.decode()
