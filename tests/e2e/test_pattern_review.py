"""A pattern takes effect as it was meant, or a warning gives the form to use."""
import pytest

from backup_support import saved_names
from harness import write_tree

FILES = {"letter.txt", "Downloads/big.iso", "code/app/build/out", "Photos [2020]/cat.jpg", "tmp/draft"}


@pytest.fixture
def docs(repo):
    top = write_tree(repo.home / "docs", dict.fromkeys(FILES, "x"))
    (repo.home / "shortcut").symlink_to("docs")
    return top


def back_up(repo, *lines):
    (repo.work / "patterns").write_text("".join(f"{line}\n" for line in lines))
    return repo.json("backup", "docs", "--exclude-from", repo.work / "patterns", "--allow-shrink",
                     cwd=repo.home, env={"OUT": "Downloads"})["warnings"]


def test_paths_work_as_scripts_spell_them(repo, docs):
    for line in ("$HOME/docs/Downloads", "${HOME}/docs//Downloads/", f"{docs}/./Downloads", "\t Downloads"):
        assert back_up(repo, "  # large things", line) == []
        assert saved_names(repo) == FILES - {"Downloads/big.iso"}, line


def test_a_path_that_is_spelled_another_way_gets_a_form_that_works(repo, docs):
    for line in ("docs/Downloads", "./docs/Downloads/*.iso", "../home/docs/Downloads", f"{docs}/Downloads"[1:],
                 f"{repo.home}/shortcut/Downloads", f"{docs}/code/../Downloads"):
        [warning] = back_up(repo, line)
        assert back_up(repo, warning.split("; write ")[1]) == []
        assert saved_names(repo) == FILES - {"Downloads/big.iso"}, line


def test_other_notations_are_explained(repo, docs):
    advice = {
        "- Downloads": "pattern alone", "+ letter.txt": "!PATTERN", "sh:**/*.iso": "prefix",
        r"re:.*\.iso$": "regular", '"Downloads"': "quotes", "Downloads # large": "comment",
        "*.{iso,img}": "braces", "*.iso,*.img": "list", r"code\app": "write /", "$OUT/big.iso": "variable",
        "Photos [2020]": "backslash", "/letter.txt/": "last slash", "app/build": "**/app/build", docs: "a source"}
    warnings = back_up(repo, *advice)
    assert len(warnings) == len(advice) and saved_names(repo) == FILES
    for warning, (line, words) in zip(warnings, advice.items()):
        assert f" {line} " in warning and words in warning
    [warning] = back_up(repo, "Downloads", "!Downloads/big.iso")
    assert "DIRECTORY/*" in warning


def test_a_system_path_that_hits_the_source_is_warned_of_until_that_is_meant(repo, docs):
    [warning] = back_up(repo, "/tmp/*", "/proc")
    assert f"left out {docs}/tmp/*" in warning and "./tmp/*" in warning
    assert back_up(repo, "./tmp/*") == [] and saved_names(repo) == FILES - {"tmp/draft"}
    write_tree(docs, {"etc": None, "usr": None})
    assert back_up(repo, "/tmp/*") == []


def test_leaving_out_everything_is_warned_of(repo, docs):
    assert back_up(repo, f"{docs}/*") == [f"the patterns left out everything in {docs}"]


def test_a_generic_list_is_quiet(repo, docs):
    assert back_up(repo, "/proc", "/sys/*", "/home", "/var/cache", "~/.cache", "/home/*/.thumbnails", "*.o", "*~",
                   "~$*", "$RECYCLE.BIN/", "[Tt]humbs.db", ".git/objects", "node_modules/", "Icon[\r]", "!keep.me",
                   "System Volume Information", r"\#*\#", "**/target/", "code", "code/app/build", "docs/_build",
                   "usr/lib", "letter.txt/", "*.py[cod]", "*$py.class", "* (conflicted copy *)*") == []


def test_an_ignore_file_with_paths_from_elsewhere_is_warned_of(repo, docs):
    write_tree(docs, {".dedupbakignore": f"*.o\n/tmp\n~/docs/code\n{docs}/Downloads\n  letter.txt\n"})
    assert [".dedupbakignore" in each for each in back_up(repo)] == [True] * 3


def test_an_endless_list_of_paths_is_refused(repo):
    endless = ("sh", "-c", 'yes letter.txt | "$@"', "sh")
    assert "list of paths is too long" in repo.run("backup", "--files-from", "-", prefix=endless, status=2).err
