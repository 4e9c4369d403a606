"""Holds the man pages, --help and the completions to the option tables."""
import re
import shutil
import subprocess

import pytest

from harness import PROJECT

MAN = PROJECT / "man"
FILTERS = {"--host", "--tag", "--source"}


def spellings(command):
    names = {"--" + option["name"] for option in command["options"]}
    return names | {"-" + option["letter"] for option in command["options"] if option["letter"]}


def with_subcommands(command):
    return set().union(spellings(command), *map(spellings, command["commands"]))


def documented(page):
    """The options that head an item of a list."""
    items = "\n".join(re.findall(r"^\.It (?:Xo\n(?s:.*?)\n\.Xc|Fl .*)", page.read_text(), re.MULTILINE))
    return {"-" + name.replace("\\-", "-") for name in re.findall(r"\bFl ([\w\\-]+)", items)} - {"--"}


@pytest.fixture
def program(tool):
    return tool.json("help")


def test_man_pages_have_the_options_of_the_tables(program):
    shared = spellings(program) | FILTERS
    assert documented(MAN / "dedupbak.1") == shared
    faults = []
    for command in program["commands"]:
        page = MAN / f"dedupbak-{command['name']}.1"
        own = with_subcommands(command)
        if not page.exists():
            faults.append(f"{page.name} is missing")
            continue
        faults += [f"{page.name} lacks {name}" for name in own - shared - documented(page)]
        faults += [f"{page.name} invents {name}" for name in documented(page) - own - spellings(program)]
    assert not faults, "\n".join(faults)


def test_the_main_page_lists_the_commands(program):
    listed = re.findall(r"^\.It Xr dedupbak-(\w+) 1", (MAN / "dedupbak.1").read_text(), re.MULTILINE)
    assert sorted(listed) == [command["name"] for command in program["commands"]]


def leaves(program):
    for command in program["commands"]:
        for leaf in command["commands"] or [command]:
            yield [command["name"]] + ([leaf["name"]] if command["commands"] else []), leaf


def test_help_is_whole_and_fits_a_terminal(tool, program):
    overview = tool.run("--help").out
    assert max(map(len, overview.splitlines())) <= 80
    for words, command in leaves(program):
        text = tool.run(*words, "--help").out
        assert f"\n  {words[0]} " in overview and text == tool.run("help", *words).out
        assert spellings(command) | spellings(program) <= set(re.findall(r"-[\w-]+", text))
        assert [line for line in text.splitlines() if len(line) > 80] == []
        letters = [option["letter"] for option in command["options"] + program["options"] if option["letter"]]
        assert len(letters) == len(set(letters)), words


BASH_DRIVER = """source "$1"; shift
for line; do
    read -ra COMP_WORDS <<<"${line//=/ = }"
    [[ $line == *" " ]] && COMP_WORDS+=("")
    COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
    _dedupbak
    echo "${COMPREPLY[*]}"
done"""
FISH_DRIVER = """source $argv[1]
for line in $argv[2..]
    echo (complete -C $line | string replace -r '\\t.*' '' | string replace -r '.*=' '')
end"""
# Outside the line editor, stand-ins show what the script asks of the completion system.
ZSH_DRIVER = """compdef() { }; _arguments() { print -r -- ${${${(M)${@#\\*}:#--*}%%[=[]*}} }
source $1; shift
for name; do _dedupbak_$name 2>&1; done"""


def ask_shell(tool, shell, driver, lines):
    if not shutil.which(shell):
        pytest.skip(f"needs {shell}")
    script = tool.work / "completions"
    script.write_bytes(tool.run("completion", shell).stdout)
    name = [] if shell == "fish" else [shell]
    done = subprocess.run([shell, "-c", driver, *name, script, *lines], **tool.launch_options(), text=True)
    assert done.stderr == ""
    return [set(line.split()) for line in done.stdout.splitlines()]


def long_options(program):
    return [{name for name in spellings(command) | spellings(program) if name.startswith("--")}
            for _, command in leaves(program)]


@pytest.mark.parametrize("shell", ["bash", "fish"])
def test_completions_offer_commands_options_and_values(tool, program, shell):
    driver = BASH_DRIVER if shell == "bash" else FISH_DRIVER
    cases = {
        "dedupbak ": {command["name"] for command in program["commands"]},
        "dedupbak -r key snap": {"snapshots"},
        "dedupbak --repo=x key -q ": {"list", "add", "remove", "passwd"},
        "dedupbak init --chunker f": {"fixed", "file"},
        "dedupbak init --digest=d": {"dcf", "dba"},
        "dedupbak completion z": {"zsh"},
        "dedupbak ls -l la": {"latest"},
    }
    lines = [" ".join(["dedupbak", *words, "--"]) for words, _ in leaves(program)]
    assert ask_shell(tool, shell, driver, [*cases, *lines]) == [*cases.values(), *long_options(program)]


def test_zsh_completions_have_the_options(tool, program):
    names = ["_".join(words) for words, _ in leaves(program)]
    assert ask_shell(tool, "zsh", ZSH_DRIVER, names) == long_options(program)
