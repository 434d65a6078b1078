"""Life from catalogue ratings, and the margin that is left. The readings are simulated."""

import math

import pytest
from msgspec.structs import replace

from couplingwatch.service.pipeline.fmeca.worksheet import worksheet
from couplingwatch.service.runtime.sinks.influx.payloads import coupling_fields
from support.harness import Bench, command
from support.logbook import Told, record
from support.plants import BARE, PLANT, edited, el_dorado, message, runs, stream

RATED = BARE + 'ratings = { torque = "1000 N*m", angle = "0.25 deg", axial = "2 mm" }\n'
BY_CURRENT = RATED.replace(
    '"TORQUE", measures = "torque", unit = "N*m"', '"AMPS", measures = "current", unit = "A"'
)
BY_CURRENT = BY_CURRENT.replace("channel =", 'motor = { power = "500 kW", current = "80 A" }\nchannel =')


def test_an_id_and_a_serial_are_enough_for_hours_and_records():
    bench = Bench(BARE).post(stream(SPEED=runs((61, 6000))))
    coupling = bench.coupling
    assert (coupling.operating_hours, coupling.cycles) == (1, 360_000)
    assert (
        coupling.damage,
        coupling.failure_probability,
        coupling.rating_share,
        coupling.strength_share,
    ) == (None,) * 4
    record(bench, "failed", mode="over-torque")
    assert [each.severity for each in bench.alarms] == ["shutdown"]


@pytest.mark.parametrize(
    ("share", "of_strength", "damage", "probability"),
    [(1.0, 0.667, 0, 9.14e-6), (1.25, 0.833, 0, 0.0271), (1.5, 1.0, 100, 1)],
)
def test_a_share_of_the_rating_held_for_1e9_cycles(share, of_strength, damage, probability):
    """Stocco's method D on titanium: the larger of Phi((S - Z - C / sqrt(N)) / s) and 1 - 2^-D."""
    ends = [message(each, SPEED=6000, TORQUE=1000 * share) for each in (0, 1e9 / 12000, 1e9 / 6000)]
    coupling = Bench(RATED).post(ends).coupling
    assert (coupling.cycles, coupling.rating_share) == pytest.approx((1e9, share))
    assert coupling.strength_share == pytest.approx(of_strength, abs=5e-4)
    assert (coupling.damage, coupling.failure_probability) == pytest.approx((damage, probability), rel=2e-3)
    assert coupling.stress_source.startswith("an estimate from the ratings, with angle unknown")


def test_the_largest_share_leads_and_each_says_what_is_left():
    text = RATED + 'loads = { offset = "1 mm", spacer_length = "300 mm" }'
    coupling = Bench(text).post(stream(SPEED=runs((5, 6000), (3, 0)), TORQUE=runs((5, 400), (3, 0)))).coupling
    angle_share = math.degrees(math.atan(1 / 300)) / 0.25
    assert coupling.rating_shares == pytest.approx({"torque": 0.4, "angle": angle_share})
    assert coupling.margin == (
        "The angle is at 76 % of its rating; 0.059 deg more would use it up.",
        "The torque is at 40 % of its rating; 600 N m more would use it up.",
        "Not known, and so left out: the axial travel.",
    )


def test_hours_above_the_rating_and_torque_peaks_are_counted_and_one_peak_does_no_damage():
    torque = runs((6, 800), (3, 1100), (6, 800), (1, 2500), (6, 800))
    bench = Bench(RATED.replace(" }\n", ', peak_torque = "2000 N*m" }\n')).post(
        stream(10, SPEED=6000, TORQUE=torque)
    )
    assert (bench.coupling.hours_above_rating, bench.coupling.peak_torque_events) == (pytest.approx(4 / 6), 1)
    assert (bench.coupling.damage, {each.severity for each in bench.events} - {"advisory"}) == (0, set())


def test_motor_current_gives_a_rough_torque_that_never_stops_a_plant():
    rated_nm = 500e3 / (200 * math.pi)
    bench = Bench(BY_CURRENT).post(stream(SPEED=6000, AMPS=runs((4, 480), (60, 40))))
    assert (bench.coupling.rating_share, bench.events) == (pytest.approx(rated_nm / 2000), [])
    assert "roughly from the motor current" in bench.coupling.stress_source
    overloaded = Bench(BY_CURRENT).post(stream(60, SPEED=6000, AMPS=runs((200, 155))))
    assert (overloaded.coupling.damage > 1, overloaded.alarms[0].severity) == (True, "warning")


def test_an_alignment_report_changes_the_share_and_its_trend():
    bench = Bench(RATED + 'loads = { angle = "0.1 deg" }').post(stream(60, SPEED=runs((400, 6000))))
    assert "held steady over 2 running weeks" in bench.coupling.margin[-1]
    record(bench, "realigned", angle="0.2 deg")
    coupling = bench.post(message(400 * 60, SPEED=6000)).coupling
    assert (coupling.rating_share, coupling.share_trend) == pytest.approx((0.8, 0.4))
    assert "risen from 40 % to 80 %" in coupling.margin[-1]


def test_the_mtbf_is_not_reliable_while_shutdown_advice_stands():
    bench = Bench(routes=[told := Told()]).post(el_dorado()[:200])
    assert bench.coupling.mtbf_reliable
    assert (bench.post(el_dorado()).coupling.mtbf_reliable, told.figures[-1].mtbf_reliable) == (False, False)
    record(bench, "baseline-accepted")
    assert (bench.coupling.mtbf_reliable, told.figures[-1].mtbf_reliable) == (True, True)


def test_the_margin_of_a_stated_stress_and_of_a_makers_figures():
    stated = Bench(edited(stress="55000 psi", scf=1)).coupling
    assert (stated.strength_share, "100 % higher" in stated.margin[0]) == (pytest.approx(0.5), True)
    maker = BARE + (
        'material = "maraging-250"\nscf = 1\nloads = { angle = "0.2 deg", torque = "2000 N*m" }\n'
        'stress_per = { angle = "1500 MPa per deg", torque = "0.1 MPa per N*m", '
        'ultimate_strength = "2000 MPa" }'
    )
    # 300 / (1 - 400 / 2000) is 375 MPa, of 758.4: 0.404 deg, or a steady 1,209 MPa from 6,044 N m.
    assert "0.2 deg more angle or 4,000 N m more torque" in Bench(maker).coupling.margin[0]


@pytest.mark.parametrize("kind", ["gear", "grid", "elastomer"])
def test_a_coupling_that_wears_gets_a_share_and_its_own_modes_but_no_fatigue_figure(kind):
    bench = Bench(f'{RATED}kind = "{kind}"').post(stream(SPEED=runs((61, 6000)), TORQUE=1600))
    coupling = bench.coupling
    assert (coupling.rating_share, coupling.hours_above_rating) == pytest.approx((1.6, 1))
    assert (coupling.damage, coupling.strength_share) == (None, None)
    assert [(each.kind, each.severity) for each in bench.alarms] == [("rating", "advisory")]
    assert coupling.mtbf_record != "maker"
    with bench.store.read() as connection:
        modes = {each.mode for each in worksheet(connection, bench.pipeline.plant)}
    assert len(modes) >= 3
    assert "fatigue crack" not in modes


def test_hours_from_before_the_ratings_were_known_say_so_until_they_are_corrected():
    bench = Bench(BARE).post(stream(60, SPEED=runs((11, 6000)), TORQUE=1500)).restart(RATED)
    assert (bench.coupling.damage, "10.0 h were counted while" in bench.coupling.notes[-1]) == (0, True)
    record(bench, "corrected", "K-101")
    assert bench.coupling.damage == pytest.approx(0.36)


def test_what_if_works_with_ratings(plant_file):
    plant_file.write_text(RATED + 'loads = { angle = "0.1 deg" }')
    result = command("what-if", plant_file, "--angle", "0.375 deg", "--json").json
    assert (result["now"]["rating_share"], result["what_if"]["strength_share"]) == pytest.approx((0.4, 1))
    assert result["what_if"]["damage_per_year"] == pytest.approx(8760 * 360_000 / 1e7)
    plant_file.write_text(RATED + 'kind = "gear"')
    assert "120 %" in command("what-if", plant_file, "--torque", "1200 N*m").out
    plant_file.write_text(BARE)
    assert "has no ratings" in command("what-if", plant_file, "--angle", "0.1 deg").err


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (PLANT + 'kind = "gear"', "wears out"),
        (BARE + 'stress = "100 MPa"', "needs a material"),
        (BARE + 'ratings = { torque = "2 kN*m", peak_torque = "1 kN*m" }', "peak_torque is below"),
        (BARE + 'ratings = { angle = "0.25" }', "a number and its unit"),
        (RATED + 'loads = { torque = "1000 kN*m" }', "check the loads and their units"),
    ],
)
def test_check_explains_what_is_wrong(plant_file, text, words):
    plant_file.write_text(text)
    assert words in command("check", plant_file).err


@pytest.mark.parametrize(
    ("rating", "strength", "shown"),
    [(0.8, 0.5, "rating"), (0.4, 1.1, "strength"), (0.0, None, "rating"), (None, 0.5, "strength")],
)
def test_the_share_in_use_is_the_larger_one_in_influxdb_too(rating, strength, shown):
    figures = replace(Bench(BARE).coupling, rating_share=rating, strength_share=strength)
    share = rating if shown == "rating" else strength
    assert (figures.share_of, coupling_fields(figures)["share_in_use"]) == (shown, share)
