"""What people write in the configuration, and in files of variables."""
import pytest

from harness import write_tree
from jobs import config_path, snapshot_ids, use_private_schedulers, write_job


@pytest.fixture
def repo(repo):
    use_private_schedulers(repo)
    write_tree(repo.home / "docs", {"letter": "Dear Ann"})
    return repo


@pytest.mark.parametrize("home", ["~", "$HOME", "${HOME}"])
def test_the_home_directory_has_several_spellings(repo, home):
    write_job(repo, f"source = {home}/docs")
    assert repo.run("run", "home").err == ""
    assert repo.run("cat", "latest", "letter").out == "Dear Ann"


def test_lines_that_most_likely_mean_something_else_are_remarked_on_until_quoted(repo):
    remarks = [
        *[("exclude", value, "not a list") for value in (
            "*.iso, *.log", "*.iso,*.log", "*.iso *.log", "[*.iso, *.log]", "[a, b]", "cache;tmp")],
        ("exclude", "*.iso #large", "no comment"), ("exclude", "“*.iso”", "typographic"),
        ("tag", "home,weekly", "not a list"), ("host", "$(hostname)", "plain text"),
        ("source", "~/a ~/b", "not a list"), ("source", "/home/$USER/b", "variables"),
        ("source", "~/*.txt", "wildcards"), ("source", "~ann/docs", "only ~/"),
        ("source", "Documents", "is relative"), ("environment", "PATH=$PATH:/opt", "neither variables"),
        ("environment", "A='x'", "keeps its quotes"), ("environment", "A=1 B=2", "not a list"),
        ("copy-to", "b2:bucket", "taken for a directory"),
        ("max-age", "2", "counts seconds"), ("limit-upload", "500", "counts bytes")]
    write_job(repo, *(f"{key} = {value}" for key, value, _ in remarks))
    told = repo.run("status").err.splitlines()
    assert len(told) == len(remarks)
    for number, (line, (_, _, cause)) in enumerate(zip(told, remarks), 3):
        assert f"line {number}: " in line and cause in line
    write_job(repo, *(f'{key} = "{value}"' for key, value, _ in remarks))
    assert repo.run("status").err == ""


def test_ordinary_lines_draw_no_remark(repo):
    write_tree(repo.home / "Smith, Ann #2 $5", {"x": "x"})
    patterns = ["My Documents", "*.[oa]", "[Tt]emp", "[Bb]uil[dt]", "*,v", "$RECYCLE.BIN", "#*#", "!keep me"]
    write_job(repo, "source = ~/Smith, Ann #2 $5", "source = ~/docs  # mine", "environment = X=-o a=b",
              "limit-upload = 2M", *(f"exclude = {pattern}" for pattern in patterns))
    assert repo.run("status").err == ""


def test_a_run_remarks_on_its_lines_and_on_the_defaults(repo):
    write_job(repo, "source = ~/docs", "copy-keeps-all = yes", "[defaults]", "tag = a, b")
    told = repo.run("run", "home").err
    assert "line 4: copy-keeps-all has no effect" in told and "line 6: tag = a, b" in told


@pytest.mark.parametrize("text", [
    "[job home]\nsource = ~/docs\nkeep-dayly = 7\nHOOK",
    "[job home]\nHOOK\nsource = ~/docs\nkeep-daily = seven",
    "[job other]\n/forgotten/key\n[job home]\nsource = ~/docs\nHOOK",
    "[job home]\nHOOK\n[job other\non-failure = false",
    "HOOK\n[jb home]\nsource = ~/docs",
])
def test_a_job_that_a_mistake_stops_tells_its_owner(repo, text):
    hook = 'environment = TO=told\non-failure = echo "$DEDUPBAK_JOB $DEDUPBAK_ERROR" >~/$TO'
    write_tree(config_path(repo).parent, {"config": text.replace("HOOK", hook)})
    repo.run("run", "home", "--rehearse", status=2)
    assert not (repo.home / "told").exists()
    message = repo.run("run", "home", status=2).err.removeprefix("dedupbak: ")
    assert (repo.home / "told").read_text() == f"home {message}" and snapshot_ids(repo) == []


@pytest.mark.parametrize("form", ['"{}"', "'{}'", "{}\r", '"{}"\r'])
def test_variables_lose_what_no_shell_has_taken_off(repo, form):
    write_job(repo, "source = ~/docs")
    moved = config_path(repo).rename(repo.home / "jobs")
    snapshot = repo.json("run", "home", env={"DEDUPBAK_CONFIG": form.format(moved)})["snapshot"]
    assert repo.json("snapshots", env={"DEDUPBAK_REPO": form.format(repo.location)})[0]["id"] == snapshot
