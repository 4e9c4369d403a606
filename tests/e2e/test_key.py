import fcntl
import os

from harness import write_tree


def test_passwords_come_and_go_and_the_data_stays(repo, source):
    repo.backup(write_tree(source, {"file": "text"}))
    assert [key["has_password"] for key in repo.json("key", "list")] == [False]
    assert "--new-password-file" in repo.run("key", "add", status=6).err

    first = repo.json("key", "add", "--new-password-command", "echo one")["id"]
    repo.run("snapshots", status=6)
    repo.env["DEDUPBAK_PASSWORD"] = "one"
    write_tree(repo.work, {"new": "two\n"})
    second = repo.json("key", "add", "--new-password-file", "new")["id"]
    assert {key["id"]: key["current"] for key in repo.json("key", "list")} == {first: True, second: False}
    assert "in use" in repo.run("key", "remove", first, status=2).err

    repo.env["DEDUPBAK_PASSWORD"] = "two"
    repo.run("key", "remove", first[:8])
    third = repo.json("key", "passwd", "--new-password-command", "echo three")["id"]
    repo.run("snapshots", status=6)
    repo.env["DEDUPBAK_PASSWORD"] = "three"
    assert [line[:8] for line in repo.run("key", "list", "-q").out.splitlines()] == [third[:8]]
    assert repo.run("cat", "latest", "file").out == "text"


def test_an_unknown_key_is_named(repo):
    for prefix in ("", "zz"):
        assert f"no key '{prefix}'" in repo.run("key", "remove", prefix, status=1).err


def test_two_who_remove_each_others_key_leave_one(tool):
    repo = tool.sibling("repo", password="one")
    [first] = (key["id"] for key in repo.json("key", "list"))
    second = repo.json("key", "add", "--new-password-command", "echo two")["id"]
    turn = os.open(repo.path / "meta", os.O_RDONLY)
    fcntl.flock(turn, fcntl.LOCK_EX)
    removals = {password: repo.start("key", "remove", key, env={"DEDUPBAK_PASSWORD": password})
                for password, key in (("one", second), ("two", first))}
    has_waited = [b"waiting" in removal.stderr.readline() for removal in removals.values()]
    os.close(turn)

    errors = {password: removal.communicate()[1] for password, removal in removals.items()}
    [repo.env["DEDUPBAK_PASSWORD"]] = (password for password in removals if removals[password].returncode == 0)
    assert all(has_waited) and b"removed meanwhile" in b"".join(errors.values())
    assert len(repo.json("key", "list")) == 1
