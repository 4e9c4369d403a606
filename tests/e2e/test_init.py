"""Making repositories, finding them, and getting their passwords."""
import subprocess

import pytest

from damage import lose_local_state
from harness import assert_restores, write_tree
from jobs import write_job
from terminal import Terminal


def test_settings_are_kept(tool):
    made = tool.json("init", "repo", "--no-encrypt", "--chunker", "fixed", "--chunk-size", "4K",
                     "--compression", "zlib:4", "--parity", "7.5%", "--digest", "none")
    assert made == {"id": made["id"], "location": str(tool.work / "repo"), "encrypted": False,
                    "chunker": "fixed", "chunk_size": 4096, "compression": "zlib:4", "parity_percent": 7.5,
                    "digest": "none", "format": 2, "features": ["fine-padding", "deltas"]}
    assert tool.json("stats", "-r", "repo")["repository"] == made


@pytest.mark.parametrize("words, status", [
    ([], 2), (["--encrypt"], 6), (["--encrypt", "--no-encrypt"], 2), (["--password-file", "absent"], 6),
    (["--password-file", "/dev/null"], 6), (["--password-command", "echo half; false"], 6),
    (["--no-encrypt", "--parity", "51"], 2), (["--no-encrypt", "--chunk-size", "1"], 2),
    (["--no-encrypt", "--digest", "bloom"], 2), (["--no-encrypt", "--like", "absent"], 7),
    (["--no-encrypt", "--like", "other", "--chunker", "fixed"], 2), (["--no-encrypt", "-r", "other"], 2),
])
def test_a_refusal_leaves_nothing(tool, words, status):
    tool.run("init", "repo", *words, status=status)
    assert not (tool.work / "repo").exists()


def test_a_repository_is_never_replaced(repo, source):
    snapshot = repo.backup(source)
    assert "already" in repo.run("init", "--no-encrypt", status=1).err
    assert "already" in Terminal(repo, "init").finish(status=1)
    assert [each["id"] for each in repo.json("snapshots")] == [snapshot]


def test_a_source_is_not_mistaken_for_the_place_of_a_repository(tool, source):
    write_tree(source, {"letter": "text"})
    assert "other files" in tool.run("init", source, "--no-encrypt", status=2).err
    assert [path.name for path in source.iterdir()] == ["letter"]
    tool.run("init", write_tree(tool.work / "disk", {"lost+found": None}), "--no-encrypt")


def test_only_a_backup_makes_the_default_repository_and_no_other(tool, source):
    tool.run("backup", "mistyped", status=1)
    tool.run("snapshots", status=7)
    tool.run("backup", source, "-r", "unmounted", status=7)
    assert not (tool.work / "unmounted").exists()
    notice = tool.run("backup", source).err
    assert str(tool.home / ".local/share/dedupbak/repo") in notice and "no password" in notice
    assert tool.run("backup", source).err == ""
    assert len(tool.json("snapshots")) == 2


def test_the_default_repository_takes_a_supplied_password(tool, source):
    assert "encrypted" in tool.run("backup", source, env={"DEDUPBAK_PASSWORD": "secret"}).err
    tool.run("snapshots", status=6)


def test_option_then_environment_then_configuration(tool):
    for name in ("typed", "inherited", "configured"):
        tool.sibling(name)
    write_tree(tool.home, {".config/dedupbak/config": f"[defaults]\nrepo = {tool.work}/configured\n"})

    def used(*words, **env):
        return tool.json("stats", *words, env=env)["repository"]["location"].rpartition("/")[2]

    assert used() == used(DEDUPBAK_REPO="") == "configured"
    assert used(DEDUPBAK_REPO="inherited") == "inherited"
    assert used("-r", "typed", DEDUPBAK_REPO="inherited") == "typed"
    write_tree(tool.home, {".config/dedupbak/config": "nonsense"})
    tool.run("stats", status=2)
    assert used("-r", "typed") == "typed"


def test_every_way_to_a_password(tool):
    repo = tool.sibling("repo", password="two words")
    file = write_tree(tool.work, {"password": "two words\r\n"}) / "password"
    unset = {"DEDUPBAK_PASSWORD": None}
    assert "--password-file" in repo.run("snapshots", env=unset, status=6).err
    assert "wrong password" in repo.run("snapshots", env={"DEDUPBAK_PASSWORD": "two"}, status=6).err
    repo.run("snapshots", "--password-file", file, env={"DEDUPBAK_PASSWORD": "outranked"})
    repo.run("snapshots", env={**unset, "DEDUPBAK_PASSWORD_FILE": file})
    repo.run("snapshots", env={**unset, "DEDUPBAK_PASSWORD_COMMAND": f"cat {file}"})
    configuration = f"[defaults]\nrepo = {repo.path}\npassword-file = {file}"
    write_tree(tool.home, {".config/dedupbak/config": configuration})
    repo.run("snapshots", env=unset)


def test_children_do_not_get_the_password(repo):
    repo.backup("--command", "seen", "--", "sh", "-c", "env; cat /proc/$PPID/environ",
                env={"DEDUPBAK_PASSWORD": "hunter2"})
    seen = repo.run("cat", "latest", "seen").out
    assert "DEDUPBAK_REPO" in seen and "hunter2" not in seen


def test_prompts(tool):
    terminal = Terminal(tool, "init", "repo")
    for question, keys in (("New password", "\n"), ("New password", "hunter2\n"), ("same again", "typo\n"),
                           ("New password", "hunter2\n"), ("same again", "hunter2\n")):
        terminal.answer(question, keys)
    shown = terminal.finish()
    assert "is empty" in shown and "differ" in shown and "hunter2" not in shown

    terminal = Terminal(tool, "backup", "-r", "repo", "--stdin", "dump", stdin=subprocess.PIPE)
    terminal.process.stdin.write(b"data, not a password\n")
    terminal.process.stdin.close()
    terminal.answer("Password for", "wrong\n")
    terminal.answer("Password for", "hunter2\n")
    assert "try again" in terminal.finish()

    for keys, status in (("hun\x03", 1), ("\x04", 6), ("a\nb\nc\n", 6)):
        terminal = Terminal(tool, "snapshots", "-r", "repo")
        terminal.answer("Password for", keys)
        terminal.finish(status)


def test_like_takes_the_same_password_or_its_own(tool):
    first = tool.sibling("first", "--chunk-size", "16K", password="one")
    like = ["init", "--like", first.path]
    assert tool.json(*like, "second", env={"DEDUPBAK_PASSWORD": "one"})["chunk_size"] == 16384
    assert "--other-password-file" in tool.run(*like, "third", env={"DEDUPBAK_PASSWORD": "two"}, status=6).err
    write_tree(tool.work, {"password": "one"})
    assert "gives away" in tool.run(*like, "third", "--no-encrypt", "--other-password-file", "password").err


@pytest.mark.parametrize("way", ["command", "configuration", "other"])
def test_any_way_to_a_password_warns_of_a_repository_without_one(tool, repo, way):
    other = tool.sibling("other")
    words = {"command": ["snapshots", "--password-command", "touch asked"], "configuration": ["snapshots"],
             "other": ["copy", "--to", other.location, "--other-password-file", "password"]}[way]
    if way == "configuration":
        write_job(repo, "source = /nowhere", "password-file = password")
    lose_local_state(repo)
    assert f"{(other if way == 'other' else repo).location} has none" in repo.run(*words).err
    assert not (repo.work / "asked").exists()


def test_a_folder_on_a_disk_that_is_not_mounted_is_not_empty(repo, source):
    snapshot = repo.backup(write_tree(source, {"letter": "Dear Ann"}))
    (repo.path / "snapshots").rename(repo.work / "unmounted")
    (repo.path / "snapshots").symlink_to(repo.work / "mounted")
    assert "broken link" in repo.run("prune", status=1).err
    (repo.work / "unmounted").rename(repo.work / "mounted")
    assert_restores(repo, snapshot, source)
