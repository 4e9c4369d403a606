import os
import shutil

import pytest

from harness import assert_restores, random_bytes, write_tree

SECRET = random_bytes(60_000, seed=7)


def ids(repo, *options):
    return [snapshot["id"] for snapshot in repo.json("snapshots", *options)]


def paths(repo, snapshot="latest"):
    return [entry["path"] for entry in repo.json("ls", snapshot)]


def all_bytes(*tops):
    return b"".join(path.read_bytes() for top in tops for path in top.rglob("*") if path.is_file())


@pytest.fixture
def history(repo, source):
    """Three snapshots, of which the last two hold a version of the secret each."""
    write_tree(source, {"a/note": "one", "keys/public": "public", "z": "last"})
    made = [repo.backup(source, "--time", "2024-01-01", "--tag", "daily")]
    for day, content in ((2, SECRET), (3, SECRET + b"more")):
        write_tree(source, {"keys/secret": content, "a/note": f"day {day}"})
        made.append(repo.backup(source, "--time", f"2024-01-0{day}", "--tag", "daily"))
    return made


def test_a_file_goes_and_all_else_stays(repo, source, history):
    before = repo.json("snapshots")
    result = repo.json("rewrite", "--all", "--exclude", source / "keys" / "secret")
    after = repo.json("snapshots")
    assert [(each["old"], each["snapshot"]) for each in result["rewritten"]] == \
        list(zip(history, ids(repo)))[1:]
    assert after[0] == before[0]
    for old, new in zip(before[1:], after[1:]):
        assert new["id"] != old["id"] and (new["files"], old["files"]) == (3, 4)
        assert all(new[field] == old[field] for field in ("time", "host", "root", "sources", "tags"))
    times = (source / "keys").stat()
    (source / "keys" / "secret").unlink()
    os.utime(source / "keys", ns=(times.st_atime_ns, times.st_mtime_ns))
    assert_restores(repo, "latest", source)
    repo.run("forget", "--undo", history[1])
    assert repo.run("cat", history[1], "keys/secret").stdout == SECRET


def test_a_dry_run_tells_what_goes_and_what_comes_back(repo, source, history):
    stored = all_bytes(repo.path)
    plan = repo.json("rewrite", "--all", "-e", "secret", "--dry-run")
    assert plan["removed"] == [{"path": f"{source}/keys/secret", "type": "file", "versions": 2, "files": 1,
                                "bytes": len(SECRET) + 4}]
    assert [each["snapshot"] for each in plan["rewritten"]] == [None, None] and plan["still_held"] == []
    said = repo.run("rewrite", "--all", "-e", "keys/", "-n")
    assert f"{source}/keys/  2 files  3 versions" in said.out and not said.err
    assert all_bytes(repo.path) == stored
    assert len(SECRET) < plan["bytes_freed"] < 1.6 * len(SECRET)


def test_after_a_prune_the_repository_holds_no_more_than_if_it_had_never_been_saved(repo, source):
    clean = repo.sibling("clean", "--like", repo.location)
    for content in (SECRET, SECRET[:30_000] + b"edit" + SECRET[30_000:]):
        write_tree(source, {"kept": random_bytes(30_000), "vault/key": content})
        repo.backup(source)
        clean.backup(source, "--exclude", "vault/")
    repo.run("rewrite", "--all", "--exclude", "vault/")
    repo.run("prune", "--max-unused", 0)
    assert repo.json("stats")["chunks"] == clean.json("stats")["chunks"]
    assert repo.json("backup", source)["bytes_added"] > len(SECRET)
    assert_restores(repo, "latest", source)


def test_a_removed_version_does_not_stay_as_the_base_of_a_delta(repo, source):
    lines = [f"line {number} of {number * number}\n" for number in range(300)]
    first = repo.backup(write_tree(source, {"kept": "kept", "settings": "".join(["password = 1\n", *lines])}))
    repo.backup(write_tree(source, {"settings": "".join(lines)}))
    repo.run("rewrite", first, "--exclude", "settings")
    repo.run("prune", "--max-unused", 0)
    assert_restores(repo, "latest", source)
    assert repo.json("backup", "--stdin", "again", input="".join(["password = 1\n", *lines]))["chunks_new"] > 0


def test_paths_from_inside_the_tree_start_there(repo, source):
    repo.backup(write_tree(source, dict.fromkeys(["key", "note", "a[1]/key", "a[1]/note", "b/key", "b/.x"], "1")))
    repo.run("rewrite", "latest", "-e", "./key", "-e", "../b/*", "-e", "!./../b/.x", cwd=source / "a[1]")
    assert paths(repo) == ["a[1]", "a[1]/note", "b", "b/.x", "key", "note"]
    repo.run("rewrite", "latest", "-e", "./note")
    assert paths(repo) == ["a[1]", "a[1]/note", "b", "b/.x", "key"]


def test_the_file_cache_loses_only_the_removed(repo, source):
    write_tree(source, {"kept": "kept", "vault/passphrases.txt": "secret"})
    while repo.json("backup", source)["files_unchanged"] < 2:
        pass
    repo.run("forget", repo.backup(source / "kept", source / "vault"))
    assert b"passphrases" in all_bytes(repo.home)
    repo.run("rewrite", "--all", "--exclude", "vault/")
    assert b"passphrases" not in all_bytes(repo.home)
    assert repo.json("backup", source)["files_unchanged"] == 1


def test_content_that_stays_elsewhere_is_named(repo, source, history):
    assert f"as {source}/keys/secret" not in repo.run("rewrite", "latest", "-e", "secret", "-n").err
    assert repo.json("rewrite", "latest", "-e", "public", "-n")["still_held"] == [f"{source}/keys/public"]
    repo.backup(write_tree(source, {"a/copy": SECRET}))
    said = repo.run("rewrite", "--all", "--exclude", "keys")
    assert said.err.count("the same content stays") == 1 and f"as {source}/a/copy" in said.err


def test_equal_directories_are_judged_by_their_paths(repo, source):
    write_tree(source, {"one/sub/file": "same", "one/sub/other": "other"})
    shutil.copytree(source / "one", source / "two")
    repo.backup(source)
    repo.backup(source / "two")
    repo.run("rewrite", "--all", "--exclude", source / "one" / "sub" / "file", "--exclude", "/sub/other")
    assert paths(repo, "latest~1") == ["one", "one/sub", "one/sub/other", "two", "two/sub", "two/sub/file",
                                       "two/sub/other"]
    assert paths(repo) == ["sub", "sub/file"]


def test_it_needs_no_file_data(repo, history, tmp_path):
    (repo.path / "data").rename(tmp_path / "away")
    (repo.path / "data").mkdir()
    repo.run("rewrite", "--all", "--exclude", "secret")
    shutil.copytree(tmp_path / "away", repo.path / "data", dirs_exist_ok=True)
    assert "keys/secret" not in paths(repo)


def test_tags_and_host_change_and_the_order_stays(repo, source):
    for number in range(6):
        repo.backup(write_tree(source, {"n": str(number)}), "--time", "2024-01-01", "--host", "oak", "--tag", "old")
    other = repo.backup(source, "--host", "ash")
    order = [repo.run("cat", each, "n").out for each in ids(repo, "--host", "oak")]
    repo.run("rewrite", "--all", "--host", "oak", "--set-host", "elm", "--add-tag", "new", "--remove-tag", "old")
    assert [repo.run("cat", each, "n").out for each in ids(repo, "--host", "elm")] == order
    assert [each["tags"] for each in repo.json("snapshots")] == [["new"]] * 6 + [[]] and ids(repo)[-1] == other


@pytest.mark.parametrize("by_id", [False, True])
def test_running_it_again_finishes(repo, history, by_id):
    """As after a kill: the newest has its successor, and is not forgotten yet."""
    command = ["rewrite", *(history[1:] if by_id else ["latest", "latest~1"]), "--exclude", "secret"]
    repo.run("rewrite", "latest", "--exclude", "secret")
    repo.run("forget", "--undo", history[2])
    repo.run(*command)
    assert [len(paths(repo, each)) for each in ids(repo)] == [5, 5, 5]
    assert repo.json(*command)["rewritten"] == []


def test_copy_does_not_bring_the_old_ones_back(repo, history):
    mirror = repo.sibling("mirror")
    repo.run("copy", "--to", mirror.location)
    repo.run("rewrite", "--all", "--exclude", "secret", "--set-host", "elm")
    repo.run("prune")
    assert mirror.json("copy", "--to", repo.location)["copied"] == []
    assert repo.json("copy", "--to", mirror.location)["copied"] == []
    assert len(ids(repo)) == len(ids(mirror)) == 3


def test_no_guard_takes_it_for_a_loss(repo, source, tmp_path):
    write_tree(source, {"kept": "kept", **{f"junk/{number}": str(number) for number in range(40)}})
    repo.backup(source)
    elsewhere = {name: tmp_path / "other" / name for name in ("XDG_CACHE_HOME", "XDG_STATE_HOME")}
    repo.run("rewrite", "--all", "--exclude", "junk", env=elsewhere)
    repo.run("prune", env=elsewhere)
    for command in (["check"], ["backup", source, "--exclude", "junk"], ["prune"]):
        assert repo.run(*command, "-q").err == ""


def test_restoring_with_delete_spares_what_was_removed(repo, source):
    write_tree(source, {"kept": "1", "image.iso": "2", "spare.iso": "3", "sub/.dedupbakignore": "*.log\n",
                        "sub/a.log": "4"})
    repo.backup(source, "--exclude", "spare.iso")
    repo.run("rewrite", "latest", "-e", "*.iso", "-e", "!spare.iso", "-e", ".dedupbakignore")
    write_tree(source, {"extra": "5"})
    repo.run("restore", "latest", "--in-place", "--delete")
    assert sorted(path.name for path in source.rglob("*")) == \
        [".dedupbakignore", "a.log", "image.iso", "kept", "spare.iso", "sub"]


def test_what_takes_no_effect_is_remarked_on(repo, history, tmp_path):
    (tmp_path / "generic").write_text("*.swp\nsecret\n")
    said = repo.run("rewrite", "--all", "-e", "secrte", "--remove-tag", "dayly")
    assert "'secrte' matches nothing" in said.err and "the tag 'dayly'" in said.err and ids(repo) == history
    assert repo.run("rewrite", "--all", "--exclude-from", "generic").err == ""
    assert "keys/secret" not in paths(repo)
    (tmp_path / "borg").write_text("re:^keys/pub\n")
    assert "'re:^keys/pub' matches nothing" in repo.run("rewrite", "--all", "--exclude-from", "borg").err


@pytest.mark.parametrize("words, status, complaint", [
    (["-e", "z"], 2, "or give --all"),
    (["--all", "keys/secret"], 2, "goes after --exclude"),
    (["latest", "--tag", "daily"], 2, "nothing to change"),
    (["latest", "--add-tag", "a", "--remove-tag", "a"], 2, "both added and removed"),
    (["latest", "--set-host", ""], 2, "host name is empty"),
    (["--all", "--exclude", "*"], 2, "no file would be left"),
    (["--all", "--host", "nobody", "--add-tag", "a"], 1, "no snapshot fits"),
    (["latest", "latest~9", "--add-tag", "a"], 1, "latest~9"),
])
def test_mistakes_change_nothing(repo, history, words, status, complaint):
    assert complaint in repo.run("rewrite", *words, status=status).err
    assert ids(repo) == history


@pytest.mark.damages_repository
def test_a_lost_listing_stops_it(repo, history):
    for path in (repo.path / "meta").rglob("*"):
        if path.is_file():
            path.unlink()
    assert "nothing was changed" in repo.run("rewrite", "--all", "-e", "secret", status=4).err
    assert ids(repo) == history


def test_release_1_goes_on_with_rewritten_snapshots(tool, source, as_release_1):
    old = as_release_1(tool).sibling("shared")
    old.backup(write_tree(source, {"kept": "kept", "secret": SECRET}))
    mirror = old.sibling("mirror")
    old.run("copy", "--to", mirror.location)
    tool.run("-r", old.location, "rewrite", "latest", "--exclude", "secret")
    old.run("prune", "--max-unused", 0)
    assert mirror.json("copy", "--to", old.location)["copied"] == [] and paths(old) == ["kept"]


def test_a_choice_that_may_not_be_the_one_meant(repo, source, history):
    said = repo.run("rewrite", "2024-01-09", "-e", "secret", status=1).err
    assert f"has no snapshot; the last before that day is {history[2][:8]}" in said and ids(repo) == history
    said = repo.run("rewrite", "--all", "--tag", "dialy", "-e", "secret", status=1).err
    assert "did you mean 'daily'" in said
    assert repo.run("rewrite", "2024-01-02", "--add-tag", "keep").err == ""
    assert "repeat --add-tag" in repo.run("rewrite", "2024-01-02", "--add-tag", "a,b").err
    repo.backup(write_tree(repo.work / "other", {"file": "content"}))
    assert f"other series too, such as --source {source}" in repo.run("rewrite", "latest", "--add-tag", "x").err


def test_a_path_that_misses_is_given_the_form_to_use(repo, source, history):
    (repo.work / "link").symlink_to(source)
    for typed in f"{source.name}/keys/secret", f"./{source.name}/keys/secret", repo.work / "link/keys/secret":
        assert repo.run("rewrite", "--all", "-e", typed).err.endswith(f"write {source}/keys/secret\n")
    assert "'dedupbak forget' drops whole" in repo.run("rewrite", "--all", "-e", f"{source}/").err
    assert ids(repo) == history
