import os

from harness import write_tree


def test_each_version_is_listed_once(repo, source):
    ids = []
    for day, content in enumerate(["first", "first", "second!", None, "first", "third"], start=1):
        write_tree(source, {"docs/other": "x", "docs/report.txt": content or ""})
        os.utime(source / "docs/report.txt", (day, day))
        if not content:
            (source / "docs/report.txt").unlink()
        ids.append(repo.backup(source, "--time", f"2024-01-0{day}", "--allow-shrink"))
    found = repo.json("find", "report.*")
    assert [(each["first_snapshot"], each["snapshot"], each["snapshots"]) for each in found] == [
        (ids[2], ids[2], 1), (ids[0], ids[4], 3), (ids[5], ids[5], 1)]
    assert [repo.run("cat", each["snapshot"], each["path"]).out for each in found] == [
        "second!", "first", "third"]
    assert found[1]["mtime"] == "1970-01-01T00:00:05Z"
    assert f"{ids[4][:8]}  2024-01-01 to 2024-01-05" in repo.run("find", "report.*").out
    assert [each["snapshots"] for each in repo.json("find", "other")] == [6]


def test_patterns(repo, source):
    repo.backup(write_tree(source, dict.fromkeys(["A.txt", "d/A.txt", "d/e/b.txt", "#draft#", "!x"], "")))

    def found(*words):
        return [os.path.relpath(each["path"], source) for each in repo.json("find", *words)]

    assert found("A.txt") == found("-i", "a.TXT") == ["A.txt", "d/A.txt"]
    assert found("a.txt") == [] and "'*a.txt*'" in repo.run("find", "a.txt").err
    assert found("/A.txt") == found(source / "A.txt") == ["A.txt"]
    assert found("d/**/*.txt") == ["d/A.txt", "d/e/b.txt"]
    assert found("e") == found("e/") == ["d/e"]
    assert found("#*") == ["#draft#"] and found("!x") == ["!x"]
    repo.run("find", "", status=2)


def test_series_share_versions_and_hosts_do_not(repo, source):
    write_tree(source, {"d/file": "same"})
    repo.backup(source, "--host", "alpha")
    newest = repo.backup(source / "d", "--host", "alpha")
    other = repo.backup(source, "--host", "beta")
    assert [(each["host"], each["snapshot"], each["snapshots"]) for each in repo.json("find", "file")] == [
        ("alpha", newest, 2), ("beta", other, 1)]
    assert "beta" in repo.run("find", "file").out
    assert len(repo.json("find", "file", "--host", "beta")) == 1
