"""What all commands share: parsing, output, signals."""
import json
import os
import re
import signal
import subprocess
import time

import pytest

from harness import name_bytes, random_bytes, write_tree
from terminal import Terminal

AWKWARD_NAMES = [b"\x1b[31mred", b"new\nline", b"\xff\xfe", b"\xc2\x9bC1", "\u202egpj.exe".encode(),
                 "\ufffd".encode(), "\ufffdff".encode(), b"\xed\xa0\x80", b"\xc0\xaf", b"cut\xe2\x82",
                 b'"\\', b"%s%n", b"\x7f", "caf\u00e9 \u5907\U0001f600".encode()]


@pytest.mark.parametrize("words, complaint", [
    (["bakcup"], "did you mean 'backup'"),
    (["snapshot"], "did you mean 'snapshots'"),
    (["list"], "did you mean 'snapshots'"),
    (["key", "ad"], "did you mean 'add'"),
    (["zzzzzz"], "see 'dedupbak --help'"),
    (["key"], "list, add, remove or passwd"),
    (["ls", "--lnog"], "did you mean '--long'"),
    (["ls", "latest", "-repo", "x"], "did you mean '--repo'"),
    (["restore", "latest", "--target", "x"], "did you mean '--to'"),
    (["ls", "latest", "--target", "x"], "see 'dedupbak ls --help'"),
    (["ls", "latest", "--no-recursive"], "see 'dedupbak ls --help'"),
    (["upgrade", "--delta"], "see 'dedupbak upgrade --help'"),
    (["--verison"], "did you mean '--version'"),
    (["-V"], "did you mean '--version'"),
    (["check", "--read-data", "10"], "did you mean '--read-data=10'"),
    (["check", "10"], "usage: dedupbak check [OPTION...]"),
    (["restore"], "'latest' is the newest"),
    (["ls", "-Z"], "unknown option '-Z'"),
    (["--long", "ls"], "go after its name"),
    (["ls"], "usage: dedupbak ls SNAPSHOT [PATH]"),
    (["ls", "a", "b", "c"], "unexpected operand 'c'"),
    (["ls", "latest", "--depth"], "--depth needs a value"),
    (["ls", "latest", "--depth", "-1"], "'-1' is not a count"),
    (["ls", "latest", "--long=yes"], "takes no value"),
    (["snapshots", "--wait", "soon"], "not a duration"),
    (["snapshots", "--limit-upload", "fast"], "not a size"),
    (["snapshots", "--threads", "99999"], "too many"),
    (["snapshots", "-r", ""], "empty"),
    (["snapshots", "-r", "a", "-r", "b"], "given twice"),
    (["snapshots", "--password-file", "a", "--password-command", "b"], "do not go together"),
])
def test_mistakes_are_explained(tool, words, complaint):
    result = tool.run(*words, status=2)
    assert complaint in result.err and result.out == ""
    error = tool.json(*words, status=2)["error"]
    assert (error["kind"], error["status"]) == ("usage", 2) and complaint in error["message"]


def test_a_stray_space_after_a_password_is_pointed_out(tool):
    repo = tool.sibling("repo", password="secret")
    assert "ends with a space" in repo.run("snapshots", env={"DEDUPBAK_PASSWORD": "secret "}, status=6).err


def test_a_password_that_protects_nothing_is_pointed_out(repo, source):
    write_tree(source, {"file": "text"})
    assert "does not protect" in repo.run("backup", source, "--password-command", "echo secret").err
    assert repo.run("backup", source).err == ""


def test_a_destination_without_its_option_is_explained(repo, source):
    repo.backup(write_tree(source, {"file": "text"}))
    assert "goes after --to" in repo.run("restore", "latest", "recovered", status=1).err


def test_an_unknown_snapshot_points_to_the_list(repo, source):
    repo.backup(write_tree(source, {"file": "text"}))
    assert "'dedupbak snapshots' lists" in repo.run("ls", "2001-01-01", status=1).err


@pytest.mark.damages_repository
def test_no_command_takes_an_older_snapshot_for_the_latest_unnoticed(repo, source):
    older = repo.backup(write_tree(source, {"file": "old"}))
    newest = repo.backup(write_tree(source, {"file": "new"}))
    for record in repo.path.rglob(f"*{newest}*"):
        record.chmod(0o600)
        record.write_bytes(b"")
    other = repo.sibling("other")
    for command, *rest in (["cat", "file"], ["ls"], ["export"], ["diff"], ["copy", "--to", other.path]):
        assert "may be newer" in repo.run(command, "latest", *rest, status=3).err
        assert "may be newer" not in repo.run(command, older[:8], *rest).err
    assert "give an ID" in repo.run("forget", "latest", status=4).err
    assert repo.run("cat", older, "file").out == "old"


def test_json_counts_even_after_a_mistake(tool):
    assert "error" in json.loads(tool.run("ls", "--nonsense", "--json", status=2).out)


def test_the_value_of_an_unknown_option_is_not_echoed(tool):
    assert "hunter2" not in tool.run("snapshots", "--password=hunter2", status=2).err


def test_options_go_anywhere_and_dashes_end_them(repo, source):
    repo.backup(write_tree(source, {"-l": "dash"}))
    place, unset = str(repo.path), {"DEDUPBAK_REPO": None}
    expected = repo.run("ls", "-l", "latest").out
    for words in (["-r", place, "ls", "latest", "--long"], ["ls", f"-lr{place}", "latest"],
                  ["ls", "latest", f"--repo={place}", "-ql"]):
        assert repo.run(*words, env=unset).out == expected
    assert repo.run("cat", "latest", "--", "-l").out == "dash"


def test_without_a_command_it_shows_them(tool):
    assert "snapshots" in tool.run(status=2).out


def test_version(tool):
    version = tool.json("--version")
    assert tool.run("--version").out.startswith(f"dedupbak {version['version']}\n")
    assert {"s3", "mount"} <= version["features"].keys()


def test_names_survive_json_and_are_tamed_in_text(repo, source):
    repo.backup(write_tree(source, dict.fromkeys(AWKWARD_NAMES, "x")))
    paths = [entry["path"] for entry in repo.json("ls", "latest")]
    assert [name_bytes(path) for path in paths] == sorted(AWKWARD_NAMES)
    assert "caf\u00e9 \u5907\U0001f600" in paths
    lines = repo.run("ls", "latest").stdout.decode("utf-8").split("\n")[:-1]
    assert len(lines) == len(AWKWARD_NAMES) and all(line.isprintable() for line in lines)
    assert {r"\x1b[31mred", r"new\nline", r"\xff\xfe", r"\u009bC1", r"\u202egpj.exe"} <= set(lines)
    assert r"'\x1b]0;x'" in repo.run("cat", "latest", "\x1b]0;x", status=1).err


def test_lost_output_is_a_failure(repo, source):
    repo.backup(write_tree(source, {"file": random_bytes(1 << 20)}))
    with open("/dev/full", "wb") as full:
        for words in (["ls", "latest"], ["snapshots", "--json"], ["cat", "latest", "file"], ["--help"]):
            assert "No space left" in repo.run(*words, stdout=full, status=1).err


def test_a_reader_that_left_is_no_cause_for_a_message(repo, source):
    repo.backup(write_tree(source, {"file": random_bytes(1 << 20)}))
    read_end, write_end = os.pipe()
    os.close(read_end)
    for words in (["ls", "latest"], ["cat", "latest", "file"]):
        assert repo.run(*words, stdout=write_end, status=1).err == ""
    os.close(write_end)


def test_closed_descriptors_harm_nothing(repo, source):
    closing = ["sh", "-c", 'exec "$@" <&- >&- 2>&-', "sh"]
    write_tree(source, {"file": "text"})
    repo.run("backup", "-q", source, prefix=closing)
    repo.run("snapshots", prefix=closing, status=1)
    assert repo.run("cat", "latest", "file").out == "text"


def start_stuck_cat(repo, source, **options):
    """It has written its first bytes, and waits for them to be read."""
    repo.backup(write_tree(source, {"file": random_bytes(1 << 20) * 64}))
    process = repo.start("cat", "latest", "file", **options)
    process.stdout.peek(1)
    return process


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_stops_the_work(repo, source, number):
    process = start_stuck_cat(repo, source, preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL))
    process.send_signal(number)
    _, complaint = process.communicate()
    assert process.returncode == 1 and b"interrupted" in complaint


def test_a_second_signal_ends_it_at_once(repo, source):
    with start_stuck_cat(repo, source) as process:
        while process.poll() is None:
            process.terminate()
            time.sleep(0.1)
    assert process.returncode == -signal.SIGTERM


def test_nohup_is_honoured(repo, source):
    process = start_stuck_cat(repo, source, preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_IGN))
    process.send_signal(signal.SIGHUP)
    process.communicate()
    assert process.returncode == 0


def test_colour_is_for_terminals_that_want_it(repo, source):
    repo.backup(source)
    assert "\x1b[" in Terminal(repo, "snapshots").finish()
    assert "\x1b" not in Terminal(repo, "snapshots", env={"NO_COLOR": "1"}).finish()
    assert "\x1b" not in Terminal(repo, "snapshots", env={"TERM": "dumb"}).finish()
    assert "\x1b" not in repo.run("snapshots", env={"TERM": "xterm"}).out


def test_progress_fits_the_terminal_and_is_erased(repo):
    terminal = Terminal(repo, "backup", "--stdin", "dump", columns=30, stdin=subprocess.PIPE)
    for _ in range(500):
        terminal.process.stdin.write(bytes(1 << 20))
        if terminal.read(0.02) and b"B/s" in terminal.seen:
            break
    terminal.process.stdin.close()
    shown = terminal.finish()
    lines = re.findall("\r([^\r\n]*)\x1b\\[K", shown)
    assert any("B/s" in line for line in lines) and max(map(len, lines)) < 30
    assert lines[-1] == ""
