import logging

import pytest

from meritmesh.files.cases import load_case
from tests.support.samples import MATPOWER


def test_one_bus_with_the_units_in_service(read):
    case, notes = read("c.m", MATPOWER)
    assert case.demand_mw == 100 + 1.5 + 200
    assert [(unit.id, unit.p_min, unit.p_max) for unit in case.units] == [("G1", 10, 250), ("G3", -20, 120)]
    assert case.units[0].curve().at(100) == 100 + 2000 + 100
    assert [case.units[1].curve().at(mw) for mw in (-20, 50, 100, 120)] == [-200, 500, 2000, 2600]
    assert notes == ("c.m: read as one bus, so line limits are ignored, and so are line losses.",)


def test_load_case_logs_the_notes(read, caplog):
    _, notes = read("c.m", MATPOWER + "mpc.dcline = [1 2 1]; mpc.A = [];")
    load_case("c.m")
    assert caplog.record_tuples == [("meritmesh", logging.WARNING, note) for note in notes]
    assert notes[1] == "c.m: also left out: DC lines."


@pytest.mark.parametrize(
    "text",
    [
        MATPOWER.replace("mpc", "grid"),
        MATPOWER.replace("function mpc", "function [baseMVA, bus, gen, branch, areas, gencost]").replace(
            "mpc.", ""
        ),
        MATPOWER.partition("\n")[2],
        MATPOWER.replace("0;\n\t", "0\n\t"),
        MATPOWER.replace("0;\n\t", "0; "),
        MATPOWER.replace("\t0", ", 0"),
        MATPOWER.replace("\t250\t", " ... a remark; ]\n 500/2 "),
        MATPOWER.replace("mpc.gen = [\n", "mpc.gen = [ # Octave's comment\n% 1 0 0 0 0 1 100 1 9 9;\n"),
        MATPOWER.replace("];\nmpc.bus_name", "2 0 0 1 9 0 0 0 0 0;" * 4 + "];\nmpc.bus_name"),
        MATPOWER.replace("3\t0.01\t20\t100\t0", "4\t0\t0.01\t20\t100"),
        MATPOWER + "%{\nmpc.bus(:, 3) = 0;\n%{\n%}\nmpc.gen = [];\n%}\n",
        MATPOWER + "return;\nmpc.bus(:, 3) = 0;",
        MATPOWER + "end\nfunction other\nmpc.bus(:, 3) = 0;",
        MATPOWER + "fixed = 0;\nif fixed\n if x, y = 1; end\n mpc.gen(k, 9) = 0;\nend",
        MATPOWER + "mpc.branch(:, 3) = magic(4)'; mpc.bus(:, 4) = rand(3, 1);",
    ],
    ids=range(15),
)
def test_other_ways_to_write_the_same_case(read, text):
    assert read("c.m", text).case == read("c.m", MATPOWER).case


@pytest.mark.parametrize(
    ("statements", "demand_mw"),
    [
        (
            "[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, ...\n PD, QD] = idx_bus;\n"
            "mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;",
            1.8,
        ),
        (
            "define_constants; pf = 0.8;\nmpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(pf));\n"
            "mpc.bus(:, PD) = mpc.bus(:, PD) * pf;",
            241.5,
        ),
        ("mpc.bus(:, 3:4) = mpc.baseMVA .* mpc.bus(:, 3:4) * 10^-2 * 2;", 601.5),
        ("mpc.bus(2, 3) = 50; mpc.bus(end, 2) = 1;", 1159.5),
        ("peak = 0; if peak, mpc.bus(1, 3) = 0; else, mpc.bus(2, 3) = 0; end", 101.5),
    ],
)
def test_arithmetic_after_the_matrices_is_followed(read, statements, demand_mw):
    assert read("c.m", MATPOWER + statements).case.demand_mw == pytest.approx(demand_mw)


@pytest.mark.parametrize(
    "statement",
    [
        "mpc = scale_load(2, mpc);",
        "mpc.bus(:, 3) = mpc.bus(:, 3) * rand;",
        "mpc.bus(:, 3) = mpc.bus(:, 3) / mpc.bus(:, 4);",
        "mpc.bus(:, 3) = 2^3^2;",
        "mpc.bus(:, 3) *= 2;",
        "mpc.bus(:, 1) = [];",
        "mpc.bus(7) = 0;",
        "mpc.gen(end+1, :) = mpc.gen(1, :);",
        "mpc.gen = mpc.gen(1:2, :);",
        "mpc.gen = [1 0 0 0 0 1 100 1 9 0]';",
        "mpc.('bus')(1, 3) = 0;",
        "[mpc.gen, x] = deal(1, 2);",
        "k = 1; for k = 1:2, mpc.bus(k, 3) = 0; end",
        "k = 2; if nargin, k = 3; end, mpc.bus(1, 3) = k;",
        "k = 2; k(1) = 3; mpc.bus(1, 3) = k;",
        "k = 0; if k, else mpc.bus(1, 3) = 0; end",
        "if nargin, return; end",
        "system('touch ran');",
    ],
)
def test_what_cannot_be_followed_is_refused_by_its_line(refusal, statement):
    assert refusal("c.m", MATPOWER + statement).startswith("c.m:23: only MATLAB can tell what `")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("mpc.gencost", "mpc.other", ": this power-flow case has no costs"),
        ("\t200\t40", "\t200,5\t40", ":7: this row of bus has 7 entries"),
        ("\t200\t40", "\t2OO\t40", ":7: '2OO' in bus is not a number"),
        ("\t200\t40", "\tNaN\t40", ":7: PD is nan"),
        ("\t2\t1\t200", "\t1\t1\t200", ":7: bus 1 is listed twice"),
        ("\n\t3\t0\t0\t50", "\n\t8\t0\t0\t50", ":14: unit G4: there is no bus 8"),
        ("\t250\t10", "\t5\t10", ":11: unit G1: p_min 10 MW is above p_max 5 MW"),
        ("\t3\t0.01", "\t5\t0.01", ":17: unit G1: the cost has a term above the cubic"),
        ("\t3\t0.01", "\t7\t0.01", ":17: unit G1: n is 7, but 6 numbers follow"),
        ("\t50\t500", "\t150\t500", ":19: unit G3: the cost's points do not rise"),
        ("\t2\t0\t0\t1\t7\t0\t0\t0\t0\t0;\n", "", ":17: gencost has 3 rows for 4 generators"),
        ("\t100\t1\t", "\t100\t0\t", ":11: no generator is in service"),
        ("];\nmpc.gencost", "\nmpc.gencost", ":10: this [ is never closed"),
        (
            "mpc.baseMVA = 100",
            "x = " + "(" * 99,
            ":4: a case may have 20,000 statements, with brackets 32 deep",
        ),
        ("mpc.baseMVA = 100", "mpc.load3p = [1 2 3]", ":4: three-phase data"),
    ],
)
def test_bad_cases(refusal, old, new, message):
    assert refusal("c.m", MATPOWER.replace(old, new)).startswith(f"c.m{message}")


def test_an_infinite_limit_becomes_one_that_the_optimum_does_not_reach(read):
    # G3 takes power at 10 $/MWh, and G1 makes 2,500 MW before its own price is as high.
    text = MATPOWER.replace("\t250\t", "\tInf\t").replace("\t-20;", "\t-Inf;").replace("0.01\t20", "0.001\t5")
    case, notes = read("c.m", text)
    assert (case.units[0].p_max, case.units[1].p_min) == (10_000, -10_000)
    assert notes[1] == "c.m: 10,000 MW stands for Inf in the limits of G1 and 1 more."


def test_a_cost_with_no_lower_bound_is_refused(refusal):
    text = MATPOWER.replace("\t250\t", "\tInf\t").replace("\t-20;", "\t-Inf;").replace("0.01\t20", "0\t5")
    assert "G1 has no Pmax and G3 has no Pmin" in refusal("c.m", text)


@pytest.mark.parametrize("statement", ["save('c.mat', 'mpc');", "savecase('d.m', mpc)", "runopf(mpc);"])
def test_saving_or_solving_a_case_does_not_change_it(read, statement):
    assert read("c.m", MATPOWER + statement) == read("c.m", MATPOWER)


def test_a_cubic_polynomial(read):
    unit = read("c.m", MATPOWER.replace("\t3\t0.01\t20\t100\t0", "\t4\t0.5\t0.01\t20\t100")).case.units[0]
    assert unit.curve().at(10) == 500 + 1 + 200 + 100
