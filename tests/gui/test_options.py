"""Every setting can be changed in the window, and survives the options dialogs."""

import re
from dataclasses import fields, replace

import pytest
from PySide6.QtWidgets import QCheckBox, QLabel, QWidget

from fsgui import FitSettings, SynthesisSettings, Weighting
from fsgui.gui.dialogs.options import FitOptionsDialog, SynthesisOptionsDialog, dialog_rows
from fsgui.gui.dialogs.priors import PriorsDialog
from fsgui.gui.panels.apodization_panel import ApodizationPanel
from fsgui.gui.state import AppState
from fsgui.gui.widgets import editors
from fsgui.settings import Corrections
from support.driver import click, pick, settle, type_into
from support.settings import ExtendedSettings, each_field, with_other_value

ROWS = [
    pytest.param(settings_class, name, id=f"{settings_class.__name__}.{name}")
    for settings_class in (ExtendedSettings, SynthesisSettings)
    for name in dialog_rows(settings_class())
]


@pytest.fixture
def open_options(qtbot):
    """Gives the dialog for these settings, and a function that presses OK and gives the settings that result."""
    parent = QWidget()
    qtbot.addWidget(parent)

    def show(settings):
        state, is_fit = AppState(parent), isinstance(settings, FitSettings)
        attribute = "fit_settings" if is_fit else "synthesis_settings"
        setattr(state, attribute, settings)
        dialog = (FitOptionsDialog if is_fit else SynthesisOptionsDialog)(parent, state)
        dialog.show()

        def confirm():
            click(dialog.ok)
            assert dialog.problem.text() == ""
            return getattr(state, attribute)

        return dialog, confirm

    return show


def type_number(field, number):
    field.clear()
    if number is not None:
        type_into(field, repr(number))


def enter(editor, value):
    match editor:
        case editors.NumberEditor():
            type_number(editor, value and value / editor.per_unit_shown)
        case editors.IntervalEditor():
            for field, end in zip((editor.low, editor.high), value or (None, None), strict=True):
                type_number(field, end)
        case editors.ChoiceEditor():
            pick(editor, value)
        case editors.SwitchEditor():
            click(editor)
        case editors.TiesEditor():
            for name in {*value} ^ {*editor.names()}:
                click(editor.boxes[name])
        case editors.PredictionEditor():
            editor.path.setText(value.file if value else "")


@each_field()
def test_ok_keeps_a_field_to_its_last_digit(open_options, settings_class, name, tmp_path):
    settings = with_other_value(settings_class, name, tmp_path)
    _, confirm = open_options(settings)
    assert confirm() == settings


@pytest.mark.parametrize(("settings_class", "name"), ROWS)
def test_a_row_sets_its_field_and_resets_it(open_options, settings_class, name, tmp_path):
    default, other = settings_class(), with_other_value(settings_class, name, tmp_path)
    for before, wanted in ((default, other), (other, default)):
        dialog, confirm = open_options(before)
        value = getattr(wanted, name)
        enter(dialog.editors[name], value)
        found = confirm()
        assert getattr(found, name) == (pytest.approx(value, rel=1e-15) if isinstance(value, float) else value)
        assert replace(found, **{name: value}) == wanted


def test_a_frequency_that_is_inexact_in_mhz_does_not_make_the_fit_stale(open_options):
    freq_hz = next(f for f in (1.06e9 + k / 7 for k in range(1000)) if f / 1e6 * 1e6 != f)
    _, confirm = open_options(FitSettings(freq_ref_hz=freq_hz))
    assert confirm().freq_ref_hz == freq_hz


def test_a_constant_fraction_stays_until_an_index_is_typed(open_options):
    constant = FitSettings(fixed_alpha="stokes-i")
    assert open_options(constant)[1]() == constant
    dialog, confirm = open_options(constant)
    type_into(dialog.editors["fixed_alpha"], "0")
    assert confirm().fixed_alpha == 0


@pytest.mark.parametrize(
    ("settings", "name", "text", "problem"),
    [
        (SynthesisSettings(), "clean_gain", " ", "“RMClean gain” is empty"),
        (FitSettings(), "foreground_rm", "ten", "“Remove an RM of”: 'ten' is not a number"),
        (ExtendedSettings(), "passes", "2.5", "Give a whole number from 1 to 9"),
    ],
)
def test_a_bad_entry_keeps_the_dialog_open_and_says_why(open_options, settings, name, text, problem):
    dialog, _ = open_options(settings)
    type_into(dialog.editors[name], text)
    click(dialog.ok)
    assert dialog.isVisible()
    assert problem in dialog.problem.text()


@pytest.mark.parametrize("settings", [FitSettings(), SynthesisSettings()])
def test_no_two_rows_share_a_shortcut_key(open_options, settings):
    dialog, _ = open_options(settings)
    texts = " ".join(widget.text() for kind in (QLabel, QCheckBox) for widget in dialog.findChildren(kind))
    keys = re.findall(r"&(\w)", texts.lower())
    assert len(keys) == len(set(keys)) > 3


def test_every_field_without_a_row_has_a_control_elsewhere(fitted):
    state, area, apodization = fitted.state, fitted.area, fitted.findChild(ApodizationPanel)
    priors = PriorsDialog(fitted, state, lambda: None)
    pick(priors.rows["rm_1"][0], "uniform")
    priors.seed.setValue(7)
    click(priors.ok)
    priors.deleteLater()
    settle(fitted)
    fitted.menus.actions["auto"].trigger()
    click(area.models.graph.nodes[8])
    area.models.components.setValue(1)
    click(area.models.fit_noise)
    type_into(area.models.floor, "1\r")
    pick(area.results.criterion, "aic")
    area.results.average.setChecked(True)
    click(area.rm.clean)
    apodization.taper.setValue(0.3)
    pick(apodization.window_shape, "tukey")
    pick(apodization.scheme, "briggs")
    apodization.robust.setValue(1)
    apodization.taper_fit.setChecked(True)
    settle(fitted)

    assert state.rm_settings.corrections() == state.fit_settings.corrections()
    for settings, elsewhere in (
        (state.fit_settings, dialog_rows(FitSettings())),
        (state.synthesis_settings, {*dialog_rows(SynthesisSettings()), *Corrections.declarations()}),
        (state.synthesis_settings.weighting, ()),
    ):
        assert settings.changed_fields().keys() == {field.name for field in fields(settings)} - {*elsewhere}
    assert state.fit_settings.weighting == Weighting(taper=0.3, window="tukey", scheme="briggs", robust=1)
    assert (area.models.options.text(), area.rm.options.text()) == ("Options…", "Options…")
