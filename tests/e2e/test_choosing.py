"""Naming snapshots and repositories, and what is said when another one is taken than was meant."""
import pytest

from harness import random_bytes, write_tree
from jobs import snapshot_ids


@pytest.fixture
def days(repo, source):
    """Snapshots of 1, 5, 5 and 9 March, each with a note that says which it is."""
    return [repo.backup(write_tree(source, {"note": str(number)}), "--time", f"2024-03-{time}", "--tag", "a,weekly")
            for number, time in enumerate(("01T10:00", "05T10:00", "05T18:00", "09T10:00"))]


def test_the_ways_to_name_a_snapshot(repo, days):
    for number, choices in enumerate((
            ["oldest", "1 Mar 2024", "20240301", "latest~3", f"{days[2][:8]}~2"],
            ["5 March 2024 10am", "latest^^", "HEAD~2", "latest-2"],
            ["previous", "latest^", "2024/3/5", f"{days[3]}^"],
            ["LATEST", "last", "2024-03"])):
        for choice in choices:
            result = repo.run("cat", choice, "note")
            assert (result.out, result.err) == (str(number), ""), choice


def test_what_names_no_snapshot_gets_the_form_to_use(repo, source, days):
    for choice, advice in {
            "03/04/2024": "2024-04-03 or 2024-03-04", "lastest": "mean 'latest'", "3w": "'3w ago'",
            "latest:note": "latest note", "/mnt/borg::monday": "--repo", "a,weekly": "latest --tag a,weekly",
            "source": f"latest --source {source}", "3m ago": "mo for months"}.items():
        assert advice in repo.run("ls", choice, status=2).err, choice
    assert "did you mean 'a,weekly'" in repo.run("snapshots", "--tag", "weekly").err
    assert f"did you mean '{source}'" in repo.run("forget", "--keep-last", 1, "--source", source / "note").err
    assert f"dedupbak -r {repo.path} prune" in repo.run("forget", days[0], "-r", repo.path).out
    assert f"forget --undo {days[0][:8]}" in repo.run("ls", days[0][:8], status=1).err


def test_another_day_is_named_and_never_forgotten(repo, days):
    assert "2024-03-01 10:00" in repo.run("cat", "2024-03-03", "note").err
    assert days[0][:8] in repo.run("forget", "2024-03-03", status=1).err
    assert "newest of its 2" in repo.run("forget", "2024-03-05").err
    assert snapshot_ids(repo) == days[:2] + days[3:]


def test_other_series_are_named_until_one_is_chosen(repo, tmp_path):
    letters, photos = [write_tree(tmp_path / name, {"file": name}) for name in ("letters", "photos")]
    repo.backup(letters)
    newest = repo.backup(photos)
    assert f"--source {letters}" in repo.run("restore", "latest", "--to", "out").err
    for words in (["latest", "--source", photos], [newest], ["latest", "-q"]):
        assert repo.run("ls", *words).err == ""


def test_a_stream_is_chosen_by_its_name(repo):
    for name in ("shop.sql", "wiki.sql"):
        repo.backup("--stdin", name, input=name)
    assert repo.run("cat", "latest", "shop.sql", "--source", "shop.sql").out == "shop.sql"
    repo.backup(write_tree(repo.work, {"shop.sql": "a file"}) / "shop.sql")
    assert repo.run("cat", "latest", "shop.sql", "--source", "shop.sql").out == "a file"


def test_a_comma_in_a_new_tag_is_remarked_on(repo, source):
    assert "repeat --tag" in repo.run("backup", source, "--tag", "home,weekly").err
    assert repo.run("snapshots", "--tag", "home,weekly").err == ""


def test_slips_of_the_shell_are_caught(repo, source):
    write_tree(source, {"a.iso": "", "b.iso": "", "c": ""})
    assert "in quotes" in repo.run("backup", ".", "--exclude", "a.iso", "b.iso", cwd=source).err
    assert "write 30000K" in repo.run("backup", "-n", ".", "--limit-download", 30000, cwd=source).err
    ids = [repo.backup(source, "--tag=--json") for _ in range(2)]
    assert "--keep-tag needs" in repo.run("forget", "--keep-last", 1, "--keep-tag", "--dry-run", status=2).err
    assert snapshot_ids(repo, "--tag=--json") == ids
    repo.run("restore", ids[0], "--to=~/out")
    assert (repo.home / "out" / "c").exists()


def test_a_jobs_repository_is_pointed_to_and_never_to_be_made_anew(tool, source):
    config = tool.home / ".config" / "dedupbak"
    job = f"[job nightly]\nsource = {source}\nrepository = {tool.work}/usb/repo\n"
    tool.backup(source)
    write_tree(config, {"config": job})
    assert f"--repo {tool.work}/usb/repo" in tool.run("snapshots").err
    complaint = tool.run("snapshots", "-r", tool.work / "usb/repo", status=7).err
    assert "mounted" in complaint and "init" not in complaint.replace(str(tool.work), "")
    write_tree(config, {"config": f"{job}[job local]\nsource = {source}\n"})
    assert tool.run("snapshots").err == ""


def test_an_address_of_another_program_makes_no_directory(tool):
    for address, form in {"b2:bucket": "s3://", "gs:b:/": "rclone:", "nas:backups": "sftp://",
                          "ann@nas:b": "sftp://", "file:///x": "path alone", r"\\nas\share": "mounted"}.items():
        assert form in tool.run("init", "--no-encrypt", "-r", address, status=2).err
    assert [path.name for path in tool.work.iterdir()] == ["home"]
    tool.run("init", "--no-encrypt", "-r", "before-12:30")
    tool.run("init", "--no-encrypt", "-r", "./b2:bucket")
    tool.run("snapshots", "-r", "b2:bucket")


@pytest.mark.parametrize("program, files", [
    ("restic", {"config": random_bytes(155), "keys/" + "7" * 64: "{}", "data/00": None}),
    ("Borg", {"config": "[repository]\nversion = 1\n", "data/0/1": "BORG_SEG"}),
    ("Kopia", {"kopia.repository.f": "{}"}),
])
def test_a_repository_of_another_program_is_named_and_left_alone(tool, source, program, files):
    theirs = write_tree(tool.work / "theirs", files)
    before = sorted(theirs.rglob("*"))
    for words in (["init", "--no-encrypt"], ["backup", source], ["repair"]):
        assert f"repository of {program}" in tool.run(*words, "-r", theirs, status=1).err
    assert sorted(theirs.rglob("*")) == before
