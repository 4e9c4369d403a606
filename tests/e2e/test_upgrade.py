"""A repository changes its format only when told to, and release 1.0 then keeps out."""
import shutil
import subprocess

from damage import repository_files
from harness import assert_restores, random_bytes, wait_until, write_tree
from test_deltas import cost, edited, text

FEATURES = ["fine-padding", "deltas", "large-chunks"]


def features(repo):
    return repo.json("stats")["repository"]["features"]


def test_format_1_stays_usable_by_release_1(tool, source, as_release_1):
    repo = tool.sibling("repo", "--format", "1")
    old = as_release_1(repo)
    for day, each in enumerate([repo, old, repo, repo]):
        each.backup(write_tree(source, {"text": edited(text(), seed=day), "photo": random_bytes(900000)}))
    repo.run("forget", "latest~3")
    repo.run("prune", "--max-unused", "0")
    repo.run("repair")
    assert old.run("check", "--read-data").err == ""
    assert_restores(old, "latest", source)
    assert features(repo) == [] and "format 1" in repo.run("stats").out


def test_an_upgrade_replaces_only_the_configuration(tool, source, as_release_1):
    repo = tool.sibling("repo", "--format", "1")
    old = as_release_1(repo)
    first = cost(old, write_tree(source, {"file": text()}))
    before = repository_files(repo)
    assert repo.json("upgrade", "--dry-run") == {"dry_run": True, "format": 1, "features_added": FEATURES}
    assert repository_files(repo) == before
    assert repo.json("upgrade") == {"dry_run": False, "format": 2, "features_added": FEATURES}
    after = repository_files(repo)
    assert {name for name in before | after if before.get(name) != after.get(name)} == {"config", "config.copy"}
    assert repo.json("upgrade")["features_added"] == []
    assert "format 1" not in repo.run("stats").out

    assert 10 * cost(repo, write_tree(source, {"file": edited(text())})) < first
    before = repository_files(repo)
    for command in ["backup", source], ["prune"], ["repair"], ["forget", "latest"], ["restore", "latest"]:
        assert 'needs the feature "fine-padding"' in old.run(*command, status=1).err.replace("deltas", "fine-padding")
    assert repository_files(repo) == before


def test_what_was_chosen_at_init_is_kept(tool):
    sized = tool.sibling("sized", "--chunk-size", "8K", "--no-delta")
    assert features(sized) == ["fine-padding"]
    assert sized.json("upgrade")["features_added"] == ["deltas"]
    assert features(tool.sibling("like", "--like", sized.path)) == FEATURES[:2]
    old = tool.sibling("old", "--format", "1", "--chunk-size", "64K")
    assert old.json("upgrade", "--no-delta")["features_added"] == ["fine-padding"]
    assert "choose 1 or 2" in tool.run("init", "new", "--format", "3", status=2).err


def test_an_upgrade_that_was_cut_short_leaves_format_1(tool, source, as_release_1):
    repo = tool.sibling("repo", "--format", "1")
    shutil.copy(repo.path / "config", tool.work / "config")
    repo.run("upgrade")
    shutil.copy(tool.work / "config", repo.path / "config")
    assert features(repo) == []
    as_release_1(repo).backup(write_tree(source, {"file": "content"}))
    assert repo.json("upgrade")["features_added"] == FEATURES


def test_an_upgrade_waits_for_a_backup_of_release_1(tool, as_release_1):
    repo = tool.sibling("repo", "--format", "1")
    running = as_release_1(repo).start("backup", "--stdin", "dump", stdin=subprocess.PIPE)
    running.stdin.write(text())
    running.stdin.flush()
    wait_until(lambda: repo.run("prune", "--wait", "0", "--allow-empty", status=None).returncode == 5)
    repo.run("upgrade", "--wait", "0", status=5)
    running.communicate()
    assert running.returncode == 0
    repo.run("upgrade")
    assert repo.run("cat", "latest", "dump").stdout == text()


def test_a_configuration_from_before_the_upgrade_is_warned_of(tool, source):
    repo = tool.sibling("repo", "--format", "1")
    older = (repo.path / "config").read_bytes()
    repo.run("upgrade")
    for content in text(), edited(text()):
        repo.backup(write_tree(source, {"file": content}))
    write_tree(repo.path, {"config": older, "config.copy": older})
    assert "run 'dedupbak upgrade'" in repo.run("check").err
    repo.run("upgrade")
    assert repo.run("check").err == ""


def test_it_says_what_becomes_of_deltas(tool):
    repo = tool.sibling("repo", "--format", "1")
    first = repo.run("upgrade", "--no-delta")
    assert "Left off: deltas" in first.out and "Release 1.0 refuses" in first.out and first.err == ""
    assert "Left off: deltas" in repo.run("upgrade", "--no-delta").out
    assert repo.run("upgrade").out == "Turned on: deltas.\n"
    assert "deltas are on already" in repo.run("upgrade", "--no-delta").err
