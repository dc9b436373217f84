"""Each setting is declared once, and survives every way in and out. The window's part is in gui/test_options.py."""

import ast
import json
import shlex
from argparse import ArgumentParser
from dataclasses import fields
from pathlib import Path

import pytest

import fsgui
from fsgui import FitSettings, InputError, SynthesisSettings, Weighting
from fsgui.cli.arguments import options
from fsgui.cli.arguments.flags import add_flags, given
from fsgui.cli.main import build_parser
from fsgui.export.scripts import Origin, as_commands, as_python
from fsgui.export.workspace_file import write_workspace
from fsgui.reading.options import ReadOptions
from fsgui.settings import kinds
from fsgui.settings.declaration import setting
from fsgui.workspace.document import Workspace
from fsgui.workspace.entry import Entry
from fsgui.workspace.project_source import ProjectSource
from support.settings import ExtendedSettings, each_field, with_other_value
from support.sources import thin_spectrum
from support.workspaces import read_workspace

CLASSES = [FitSettings, SynthesisSettings, Weighting]


def parsed(command, *words):
    arguments = build_parser().parse_args([command, *words])
    return options.synthesis_settings(arguments) if command == "rmsynth" else options.fit_settings(arguments)


def both(settings):
    return (settings, SynthesisSettings()) if isinstance(settings, FitSettings) else (FitSettings(), settings)


def copied(write, settings, **more):
    return write(Origin(Path("source.txt"), ReadOptions(), None, False), thin_spectrum(), *both(settings), **more)


def in_script(script, settings_class):
    calls = [node for node in ast.walk(ast.parse(script)) if isinstance(node, ast.Call)]
    (call,) = [node for node in calls if ast.unparse(node.func) == f"fsgui.{settings_class.__name__}"]
    return eval(ast.unparse(call), {"fsgui": fsgui})


@pytest.mark.parametrize("settings_class", CLASSES)
def test_every_field_is_declared_and_documented(settings_class):
    names = {field.name for field in fields(settings_class)}
    assert names == settings_class.declarations().keys()
    assert {name for name in names if f"\n{name} : " not in settings_class.__doc__} == set()


@each_field()
def test_a_field_survives_the_command_line(settings_class, name, tmp_path):
    settings = with_other_value(settings_class, name, tmp_path)
    commands = ["fit", "sample"] if settings_class is FitSettings else ["rmsynth"]
    # As people type them: the flag and its value apart.
    words = [part for word in settings.command_words() for part in word.split("=", 1)]
    for command in commands:
        assert parsed(command, "source.txt", *words) == settings


@each_field()
def test_a_field_survives_a_copied_command(settings_class, name, tmp_path):
    settings = with_other_value(settings_class, name, tmp_path)
    lines = copied(as_commands, settings, sampled="1").splitlines()
    fit, synthesis = both(settings)
    assert [parsed(*shlex.split(line)[1:]) for line in lines] == [fit, synthesis, fit]


@each_field()
def test_a_field_survives_a_copied_script(settings_class, name, tmp_path):
    settings = with_other_value(settings_class, name, tmp_path)
    assert in_script(copied(as_python, settings), settings_class) == settings


@each_field()
def test_a_field_survives_a_workspace(settings_class, name, tmp_path):
    saved = both(with_other_value(settings_class, name, tmp_path))
    write_workspace(tmp_path / "work.fsgui", Workspace([ProjectSource.of(Entry(thin_spectrum()))], *saved))
    found = read_workspace(tmp_path / "work.fsgui")
    assert (found.fit_settings, found.synthesis_settings) == saved


@pytest.mark.parametrize("settings_class", CLASSES)
def test_every_field_refuses_nonsense(settings_class):
    for field in fields(settings_class):
        with pytest.raises(InputError, match="nonsense"):
            settings_class(**{field.name: "nonsense"})


def test_the_released_flags_keep_their_names_and_meanings():
    shared = (
        "source.txt --rm-range -90:70 --error-floor 0.01 --channel-width 2 --foreground-rm -5 "
        "--taper 0.3 --window tukey --weights briggs --robust -1 "
    )
    in_both = {"rm_range": (-90, 70), "error_floor": 0.01, "channel_width_hz": 2e6, "foreground_rm": -5}
    in_both["weighting"] = Weighting(taper=0.3, window="tukey", scheme="briggs", robust=-1)
    fit = (
        "--types 1,2 --max-components 3 --search paper --criterion aic --noise fitted --channels centre "
        "--shape stokes-i --tie rm --freq-ref 1.4GHz --alpha-range 2 --fix-alpha stokes-i --unsigned-delta-rm "
        "--average --prior rm=normal:40:5 --seed 7"
    )
    assert parsed("fit", *(shared + fit).split()) == FitSettings(
        types=(1, 2), max_components=3, search="paper", criterion="aic", noise="fitted", channels="centre",
        shape="stokes-i", tie="rm", freq_ref_hz=1.4e9, alpha_range=(-2, 2), fixed_alpha="stokes-i",
        signed_delta_rm=False, average=True, priors={"rm": "normal:40:5"}, seed=7, **in_both,
    )  # fmt: skip
    synthesis = (
        "--error-scale 2 --rm-step 3 --exclude-rm 10 --divide-by-stokes-i --clean --clean-gain 0.2 --clean-snr 6 "
        "--clean-deep-snr 2 --clean-by snr"
    )
    assert parsed("rmsynth", *(shared + synthesis).split()) == SynthesisSettings(
        error_scale=2, rm_step=3, exclude_rm=10, divide_by_stokes_i=True, clean=True, clean_gain=0.2, clean_snr=6,
        clean_deep_snr=2, clean_by="snr", **in_both,
    )  # fmt: skip


def test_the_seed_of_a_simulation_is_not_the_samplers():
    assert parsed("montecarlo", "--seed", "7") == FitSettings()


def test_copies_state_the_criterion_even_at_its_default():
    default = FitSettings().criterion
    fit, synthesis, sample = copied(as_commands, FitSettings(), sampled="1").splitlines()
    assert fit == f"fsgui fit source.txt --criterion={default}"
    assert synthesis == "fsgui rmsynth source.txt"
    assert f"--criterion={default}" in sample
    assert f"fsgui.FitSettings(criterion={default!r})" in copied(as_python, FitSettings())


@pytest.mark.parametrize(("default", "kind"), [(False, kinds.Switch()), (None, kinds.Number(0, 1))])
def test_a_default_that_no_flag_gives_cannot_be_always_stated(default, kind):
    with pytest.raises(ValueError, match="drop always_stated"):
        setting(default, kind, "anything", label=None, always_stated=True)


@pytest.mark.parametrize(
    ("names", "kept"),
    [
        ("criterion average", (True, True, True)),
        ("priors seed", (False, True, True)),
        (
            "types max_components search noise freq_ref_hz alpha_range fixed_alpha signed_delta_rm weighting.taper "
            "tie error_floor channel_width_hz",
            (False, False, True),
        ),
        ("rm_range channels shape foreground_rm frion", (False, False, False)),
    ],
)
def test_what_a_change_invalidates(names, kept, tmp_path):
    for name in names.split():
        new, old = with_other_value(FitSettings, name, tmp_path), FitSettings()
        assert (new.gives_same_fits(old), new.gives_same_optima(old), new.chooses_alike(old)) == kept, name


def test_a_new_setting_needs_only_its_declaration():
    parser = ArgumentParser()
    add_flags(parser, ExtendedSettings)
    words = ["--mode=mild", "--mirror", "--no-polish", "--turn=-30.5", "--passes=4"]
    settings = ExtendedSettings(**given(parser.parse_args(words), ExtendedSettings))
    assert settings == ExtendedSettings(mode="mild", mirror=True, polish=False, turn=-30.5, passes=4)
    assert settings.command_words()[:5] == words
    assert ExtendedSettings().command_words()[0] == "--passes=3"
    assert "100% an angle, in deg (default: 0)" in " ".join(parser.format_help().split())
    assert "turn : number from -180 to 180, in deg" in ExtendedSettings.__doc__
    assert ExtendedSettings.from_dict(json.loads(json.dumps(settings.to_dict()))) == settings
    assert ExtendedSettings.from_dict(FitSettings().to_dict()) == ExtendedSettings()
    assert not settings.chooses_alike(ExtendedSettings())
    assert not ExtendedSettings(turn=1).gives_same_optima(ExtendedSettings())
    with pytest.raises(InputError, match=r"turn is 200\. Give a number from -180 to 180"):
        ExtendedSettings(turn=200)
