import pytest
from qtpy.QtCore import QObject, Qt

from napari_gibbs.jobs.options import options_of
from napari_gibbs.segmentation.settings import SegmentSettings
from napari_gibbs.widgets.controls.option_form import OptionForm


@pytest.fixture
def form(qapp):
    parent = QObject()
    made = OptionForm(SegmentSettings, {}, parent)
    made.controls["means"].set_count(2)
    yield made  # noqa: PT022 (the parent must outlive the test)


def type_in(qtbot, box, text):
    box.selectAll()
    qtbot.keyClicks(box, text)
    qtbot.keyClick(box, Qt.Key.Key_Return)


def test_defaults_ranges_and_help_come_from_the_settings(form):
    assert form.settings() == SegmentSettings()
    for name, option in options_of(SegmentSettings).items():
        assert option.help in form.controls[name].toolTip()
    assert form.controls["n_classes"].maximum() == options_of(SegmentSettings)["n_classes"].high


def test_a_fitted_value_shows_and_is_pinned_only_on_request(form, qtbot):
    control = form.controls["smoothness"]
    assert control.box.text() == "auto"
    with qtbot.assertNotEmitted(form.changed):
        form.show_fitted({"smoothness": 0.712345})
        control.box.interpretText()  # as on leaving the box
    assert (control.box.text(), form.settings().smoothness) == ("0.712", None)
    control.pin.click()
    assert form.settings().smoothness == 0.712
    control.box.stepUp()
    form.show_fitted({"smoothness": 2.0})
    assert form.settings().smoothness == pytest.approx(0.762)
    control.pin.click()
    assert (control.box.text(), form.settings().smoothness) == ("0.712", None)


@pytest.mark.parametrize("text", ["1.25e-07", "-1000", "65535", "0"])
def test_typing_a_grey_in_any_unit_pins_it(form, qtbot, text):
    type_in(qtbot, form.controls["means"].numbers[1].box, text)
    assert form.settings().means == (None, pytest.approx(float(text), rel=1e-9))


def test_a_whole_number_stays_whole(form, qtbot):
    type_in(qtbot, form.controls["sweeps"].box, "123456")
    assert form.settings().sweeps == 123456


def test_typing_nonsense_pins_nothing(form, qtbot):
    for text in ("abc", "99", "nan"):
        type_in(qtbot, form.controls["smoothness"].box, text)
    assert form.settings() == SegmentSettings()


def test_a_switch_that_can_be_fitted_has_three_states(form):
    states = []
    for index in range(form.controls["bias"].count()):
        form.controls["bias"].setCurrentIndex(index)
        states.append(form.settings().bias)
    assert states == [None, True, False]


def test_errors_name_the_controls_by_their_labels(form):
    form.controls["model"].set_value("gpmf")
    form.controls["class_variances"].set_value(True)
    with pytest.raises(ValueError, match=form.options["class_variances"].label):
        form.settings()
