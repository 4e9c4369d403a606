"""`browse`, in tmux."""
import os
import re
import shlex
import shutil
import signal
import subprocess
import tempfile
import time

import pytest

from harness import write_tree

pytestmark = pytest.mark.skipif(not shutil.which("tmux"), reason="needs tmux")


class Browser:
    """In a tmux server of its own, which shows the exit status at the end."""

    def __init__(self, socket, tool, args, size, env, cwd):
        self.socket = socket
        self.options = tool.launch_options(env=env, cwd=cwd)
        command = shlex.join(tool.command_line(["browse", *args]))
        self.tmux("new-session", "-d", "-x", size[0], "-y", size[1], "sh", "-c",
                  f'{command}; echo "status $? $(stty -a | grep -o " echo ")"; cat')

    def tmux(self, *words):
        done = subprocess.run(["tmux", "-u", "-f", "/dev/null", "-S", self.socket, *map(str, words)], **self.options)
        assert done.returncode == 0, done.stderr
        return done.stdout.decode()

    def see(self, *patterns, without=None):
        """Waits for a screen that has them all, and gives it."""
        deadline = time.monotonic() + 60
        while True:
            screen = self.tmux("capture-pane", "-p")
            if all(re.search(each, screen, re.M) for each in patterns) and not (without and without in screen):
                return screen
            assert time.monotonic() < deadline, f"{patterns} did not appear in\n{screen}"
            time.sleep(0.02)

    def press(self, *keys):
        self.tmux("send-keys", *keys)
        return self

    def confirm(self, *patterns):
        self.press("y").see("Press Enter", *patterns)
        self.press("Enter").see("Enter (open|preview)")

    def quit(self, status=0):
        return self.press("q").see(f"status {status} +echo")


@pytest.fixture
def browse(tool):
    if not tool.json("--version")["features"].get("browse", True):
        pytest.skip("built without ncursesw")
    started = []
    # The path of a socket must be short.
    with tempfile.TemporaryDirectory() as folder:
        def start(repo, *args, size=(80, 24), env=None, cwd=None):
            started.append(Browser(f"{folder}/{len(started)}", repo, args, size, env, cwd or repo.work))
            return started[-1]
        yield start
        for browser in started:
            browser.tmux("kill-server")


def make_history(repo, source):
    """The letter has two versions, of which the first comes back; the draft is deleted."""
    write_tree(source, {"docs/draft": "thoughts\n", "large": "x" * 5000, "small": "x" * 500})
    for day, letter in enumerate(["Dear Ann\n", "Dear Bob\n", "Dear Ann\n"], 1):
        write_tree(source, {"docs/letter": f"{letter}\tregards\n"})
        if day == 3:
            (source / "docs" / "draft").unlink()
        repo.backup(source, "--time", f"2024-01-0{day}")
    return source


@pytest.fixture
def history(repo, source):
    return make_history(repo, source)


def test_it_starts_here_and_shows_versions_and_text(repo, history, browse):
    browser = browse(repo, cwd=history / "docs")
    browser.see(r"source/docs +3 snapshots of", r"9 B .* 1  draft  deleted$", r"18 B .* 2  letter$",
                "last saved on 2024-01-02")
    browser.press("Down", "Enter").see(r"2024-01-01 to 2024-01-03 .*latest\n.* 2024-01-02 00:00 ",
                                       "2 versions. This one is in 2 snapshots")
    browser.press("c").see("The live file is the same")
    browser.press("Down", "Enter").see(r"^Dear Bob\n {8}regards$")
    browser.press("q", "c").see(r"^-Dear Bob\n\+Dear Ann$")
    browser.press("q", "q", "Up", "c").see("there is no live file")
    browser.press("Left").see("docs/$", "large$")
    browser.press("?").see("remove that from history")
    browser.press("q").quit()


def test_sorting_by_size_filtering_and_finding(repo, history, browse):
    browser = browse(repo, history)
    browser.see("3 names")
    browser.press("s").see(r"\[#{10}\].*large\n.*\[# {9}\].*small\n.*\[ {10}\].*docs/")
    browser.press("/", "SMA", "Enter").see("small", "1 name with 'SMA'", without="large")
    browser.press("Escape").see("large")
    browser.press("f", "nothing", "Enter").see("nothing matches")
    browser.press("f", "RAF", "Enter").see("docs/draft  deleted")
    browser.press("Enter").see("docs/draft ", "Deleted since")
    browser.press("Enter").see("^thoughts$")


def test_restoring_what_is_marked_asks_for_the_password_once(tool, source, browse):
    repo = tool.sibling("locked", password="secret")
    history = make_history(repo, source)
    second = repo.json("snapshots")[1]["id"][:8]
    browser = browse(repo, "--repo", repo.location, history / "docs", size=(500, 24),
                     env={"DEDUPBAK_PASSWORD": None, "DEDUPBAK_REPO": None})
    browser.see("[Pp]assword")
    browser.press("secret", "Enter").see("letter")
    browser.press("Space", "Enter", "Down", "Space", "Left").see(r"^ \* .*draft", r"^ \. .*letter", "2 marked")
    browser.press("r").see(f"dedupbak restore {second} {history}/docs/draft {history}/docs/letter --repo")
    browser.confirm("Restored")
    restored = repo.work / f"restore-{second}" / "docs"
    assert (restored / "draft").read_text() == "thoughts\n" and "Bob" in (restored / "letter").read_text()
    assert "Ann" in (history / "docs" / "letter").read_text()
    browser.press("Enter", "Down", "r", "i").see("REPLACES", "letter --in-place")
    browser.confirm()
    assert "Bob" in (history / "docs" / "letter").read_text()
    browser.press("q").quit()


def test_removing_a_name_and_a_version(repo, history, browse):
    before = repo.json("snapshots")
    browser = browse(repo, history / "docs", size=(500, 24))
    browser.see("letter")
    browser.press("x").see(rf"dedupbak rewrite --all --host \S+ --source {history} --exclude {history}/docs/draft$")
    browser.press("n", "Space", "Enter", "Down", "Space").see("2 marked")
    assert repo.json("snapshots") == before
    browser.press("x").see(f"dedupbak rewrite {before[1]['id'][:8]} --exclude {history}/docs/letter$")
    browser.press("y").see("Press Enter")
    browser.press("Enter").see("source/docs ", " 1  letter$", without="draft")
    assert [(each["path"], each["snapshots"]) for each in repo.json("find", "docs/*")] == \
        [(f"{history}/docs/letter", 2)]
    browser.quit()


def test_hostile_names_are_tamed_and_removed_exactly(repo, source, browse):
    hostile = [b"*", b"[ab]", b"\x1b]0;title\x07", b"new\n$ line", b"space ", b"\xff'$HOME{a,b}\\",
               "日本語".encode() * 20]
    repo.backup(write_tree(source, {**{name: name for name in hostile}, "z/a": "a", "z/b": "b"}))
    repo.backup(write_tree(source, {"a": "1", "space": "2"}))
    browser = browse(repo, source, env={"LANG": "C"})
    browser.see(r"\\x1b\]0;title\\x07$", r"new\\n\$ line$", r"\\xff'", "日本語[日本語]*~$")
    assert "title" not in browser.tmux("display-message", "-p", "#{pane_title}")
    browser.press("Down", "Space", "Space", "Space", "Down", "Space", "Down", "Space", "Space", "Space", "x")
    assert browser.see("Remove from history").count("\n$") == 1
    browser.press("y").see("Press Enter")
    assert repo.run("ls", "latest").out.split("\n") == ["a", "space", "z/", "z/a", "z/b", ""]


def test_series_are_kept_apart(repo, history, browse, tmp_path):
    other = write_tree(tmp_path / "other", {"photo": "\0\1"})
    both = repo.backup(history, other)
    repo.backup(other)
    browser = browse(repo, cwd="/usr")
    browser.see("photo", "one of 3 series")
    browser.press("p").see("binary data")
    browser.press("Tab", "End").see("Host and sources")
    browser.press("Enter").see("3 snapshots", "large")
    browser.press("End", "x").see("rewrite [0-9a-f]{8} [0-9a-f]{8} [0-9a-f]{8} ")
    browser.confirm()
    assert repo.run("cat", both, "source/small").out and len(repo.json("find", "small", "--source", other)) == 1
    browser.see("3 snapshots", without="small")


def test_a_long_directory_resizing_and_no_color(repo, source, browse):
    write_tree(source, {f"d/{number:05}": "" for number in range(0, 10_000, 2)})
    repo.backup(source)
    (source / "d" / "09996").rename(source / "d" / "09997")
    repo.backup(source)
    browser = browse(repo, source / "d")
    browser.see("5,001 names", without="Reading")
    browser.press("End").see(r"09994\n.*09996  deleted\n.*09997\n.*09998\n")
    assert "[31m" in browser.tmux("capture-pane", "-p", "-e")
    for width, height in ((3, 2), (40, 8)):
        browser.tmux("resize-window", "-x", width, "-y", height)
    browser.see(r"Size  Name\n.*09994\n.*\n.*\n.*09998\n.*\n Enter open.*~$")
    plain = browse(repo, source, env={"NO_COLOR": "1"})
    plain.see("d/$")
    plain.press("Enter", "End").see("deleted")
    assert not re.search(r"\[(\d+;)*3[0-8]", plain.tmux("capture-pane", "-p", "-e"))


def test_a_signal_leaves_the_terminal_in_order(repo, history, browse):
    browser = browse(repo, history)
    browser.see("large")
    shell = browser.tmux("display-message", "-p", "#{pane_pid}").strip()
    with open(f"/proc/{shell}/task/{shell}/children") as children:
        os.kill(int(children.read()), signal.SIGTERM)
    browser.see("status 1 +echo", without="large")


@pytest.mark.damages_repository
def test_damage_is_shown_and_hides_no_more_than_it_must(repo, source, browse):
    repo.backup(write_tree(source, {"old": "1"}))
    lost = [path for folder in ("meta", "parity") for path in (repo.path / folder).rglob("*") if path.is_file()]
    repo.backup(write_tree(source, {"new": "2"}), "--no-delta")
    for path in lost:
        path.unlink()
    browser = browse(repo, source)
    browser.see("new$", "cannot list all of")
    assert "warning: cannot list all of" in browser.quit(4)


def test_mistakes_are_explained(repo, source, browse):
    assert "needs a terminal" in repo.run("browse", status=2).err
    assert "no JSON" in repo.run("browse", "--json", status=2).err
    browse(repo).see("no snapshot to browse", "status 1")
    make_history(repo, source)
    browse(repo, "/no/such").see("no snapshot covers", "status 1")
    browse(repo, "docs/lettre").see("source/docs ", "has 'lettre' here")


def test_a_file_beyond_the_limit_is_not_compared(repo, source, browse):
    repo.backup(write_tree(source, {"file": "text"}))
    os.truncate(source / "file", (16 << 20) + 1)
    browser = browse(repo, source)
    browser.see("1 name")
    browser.press("c").see("too large to compare here, over 16.0 MiB")
    browser.quit()
